"""One plane of a volume as a clip, so that panes, measurements and exports stay 2-D."""

import copy
from collections.abc import Callable, Generator, Iterable
from dataclasses import dataclass, replace

import numpy as np

from unspeckle._arrays import Array, Mask
from unspeckle._errors import Cancelled, ReadError, UnspeckleError
from unspeckle._filters.volume.filtering import filters_in_3d
from unspeckle._imaging.clip import SourceClip
from unspeckle._imaging.grey import peak_and_window, rounded
from unspeckle._imaging.volume import PLANE_AXES, Cut, Plane, Voxel, deepens_through_slices
from unspeckle._measure.ellipsoids import Box
from unspeckle._pipeline.processing.clip_processor import ClipProcessor
from unspeckle._pipeline.processing.corrections import Corrections
from unspeckle._pipeline.processing.frame_adapters import SignalAdapter
from unspeckle._pipeline.processing.grid import DataGrid
from unspeckle._pipeline.processing.result import Output, Result, Source
from unspeckle._pipeline.processing.settings import Settings
from unspeckle._pipeline.processing.voxels import (
    EVERYTHING,
    FilteredVolumeFrame,
    VolumeFrame,
    Voxels,
)
from unspeckle._runtime.cancelling import IsCancelled, never

_SIDE_SURVEYED = 64


class FilteringStopped(UnspeckleError):
    """The user has stopped the filtering of this volume."""


@dataclass(frozen=True, eq=False)
class PlaneOutput(Output):
    """It keeps the volume that it was cut from, before and after filtering."""

    moment: VolumeFrame
    filtered: FilteredVolumeFrame

    @property
    def nbytes(self) -> int:
        return self.moment.nbytes + self.filtered.nbytes


def processor_for(clip: SourceClip) -> ClipProcessor:
    return VolumeProcessor(clip) if clip.acquisition.volume else ClipProcessor(clip)


def slice_by_slice_note(settings: Iterable[Settings]) -> str:
    """Names the methods that have no 3-D form, if there are any."""
    methods = (each.declaration for each in settings)
    names = list(dict.fromkeys(method.label for method in methods if not filters_in_3d(method)))
    verb = "works" if len(names) == 1 else "work"
    return f"{', '.join(names)} {verb} slice by slice in plane A, not in 3-D." if names else ""


class VolumeProcessor(ClipProcessor):
    """Its frames are one cut through each moment. What is filtered is always the whole volume.

    `clip` stays the file's own, whatever the cut; `grid` and `projection` are the plane's.
    """

    def __init__(self, clip: SourceClip) -> None:
        self.voxels = Voxels(clip)
        self.volume, self.cut = self.voxels.volume, Cut()
        self._grids: dict[str, DataGrid] = {}
        self._whole: VolumeProcessor | None = None
        self._stopped: frozenset[Settings] = frozenset()
        super().__init__(clip)
        self.cache = self.voxels.cache
        self._turn_to_cut()
        stored, decoded = self.voxels.stored(self.first_good_frame), self.volume.coding.decoded
        some = decoded(stored[tuple(slice(0, n, 1 + n // _SIDE_SURVEYED) for n in stored.shape)])
        is_turned = deepens_through_slices(some)
        self.planes: tuple[Plane, ...] = ("A", "B2" if is_turned else "B", "C")
        self.upright_plane: Plane = "C" if is_turned else "A"
        if clip.domain == "envelope":
            peak = decoded(np.fmax.reduce(stored, axis=None, keepdims=True))
            self._peak, self.grey = peak_and_window(np.append(some, peak))

    @property
    def whole(self) -> "VolumeProcessor":
        return self._whole or self

    @property
    def crosshair(self) -> Voxel:
        return self.volume.crosshair_of(self.cut)

    @property
    def position(self) -> int:
        """Of the slice on show, among the `slices` that are parallel to it."""
        return self.crosshair[PLANE_AXES[self.cut.plane][0]]

    @property
    def slices(self) -> int:
        return self.volume.shape[PLANE_AXES[self.cut.plane][0]]

    @property
    def slab(self) -> str:
        """The projection in words, or nothing for a single slice."""
        span = self.volume.slices_of(self.cut)
        count, step_mm = span.stop - span.start, self.volume.spacing_mm[self._axes[0]]
        thickness = f" ({count * step_mm:.3g} mm)" if step_mm else ""
        return f"{self.cut.projection} of {count} slices{thickness}" if count > 1 else ""

    def plane_clip(self) -> SourceClip:
        """The cut as a clip of its own."""
        (_, down, across), found = self._axes, self.clip.acquisition
        is_grey = self.clip.domain == "display"
        acquisition = replace(
            found,
            read_frame=lambda index: rounded(self.frame(index)) if is_grey else self.frame(index),
            deep=found.deep and replace(found.deep, read=self.frame),
            calibration=self.volume.calibration_of(self.cut.plane),
            volume=None,
            lattice=None,
        )
        rows, columns = self.volume.shape[down], self.volume.shape[across]
        return replace(self.clip, rows=rows, columns=columns, acquisition=acquisition)

    def showing(self, cut: Cut) -> "VolumeProcessor":
        if cut == self.cut:
            return self
        processor = copy.copy(self)
        processor.cut, processor._whole = cut, self.whole
        processor._turn_to_cut()
        return processor

    def at_slice(self, position: int) -> "VolumeProcessor":
        return self.showing(self.volume.moved(self.cut, {self._axes[0]: position}))

    def corrected(self, corrections: Corrections) -> "VolumeProcessor":
        """A mask or a scale drawn on one plane says nothing of the others, and so is left out."""
        corrections = replace(corrections, mask_edits=(), spacing_mm=None)
        return self if corrections == self.corrections else self._anew(corrections=corrections)

    def with_reference(self, reference: Callable[[int], Array] | None) -> "VolumeProcessor":
        if reference:
            raise ReadError(self.clip.path, "a volume cannot be compared with a reference file")
        return self

    def stopping(self, settings: Iterable[Settings]) -> "VolumeProcessor":
        """The same, but with these settings `result` starts no work. Exports still do."""
        return self._anew(_stopped=frozenset(settings))

    def is_stopped(self, settings: Settings) -> bool:
        return settings in self._stopped

    def frame(self, index: int) -> Array:
        if self.slab:
            return self.source(index).values
        return self._flat(self.volume.coding.decoded(self.voxels.stored(index)[self._box]), None)

    def source(self, index: int) -> Source:
        span = self._box[self._axes[0]]
        key = ("plane", index, self.cut.plane, span.start, span.stop, self.cut.projection)
        return self.cache.get(key, lambda: self._source_of(self.voxels.moment(index)))

    def has_source(self, index: int) -> bool:
        return self.voxels.has_moment(index)

    def has_result(self, index: int, settings: Settings) -> bool:
        return self.voxels.has_filtered(index, settings, self.corrections.dynamic_range_db)

    def progress(self, index: int, settings: Settings) -> float:
        return self.voxels.progress(index, settings, self.corrections.dynamic_range_db)

    def result(
        self,
        index: int,
        settings: Settings,
        is_cancelled: IsCancelled = never,
        parallel: bool = False,
    ) -> Result:
        if settings in self._stopped and not self.has_result(index, settings):
            raise FilteringStopped("Filtering was stopped.")
        range_db = self.corrections.dynamic_range_db
        filtered = self.voxels.filtered(index, settings, range_db, is_cancelled)
        return self._cut_from(index, settings, self.voxels.moment(index), filtered)

    def results(
        self, settings: Settings, indices: Iterable[int], is_cancelled: IsCancelled = never
    ) -> Generator[Result | ReadError, None, None]:
        """One volume at a time, since several at once might not fit in memory."""
        processor = self.stopping(())
        for index in indices:
            if is_cancelled():
                raise Cancelled
            try:
                yield processor.result(index, settings, is_cancelled)
            except ReadError as error:
                yield error

    def adopted(self, result: Result) -> Result:
        output = result.output
        assert isinstance(output, PlaneOutput)
        return self._cut_from(result.index, result.settings, output.moment, output.filtered)

    @property
    def _axes(self) -> Voxel:
        return PLANE_AXES[self.cut.plane]

    @property
    def _box(self) -> Box:
        span = self.volume.slices_of(self.cut)
        return tuple(span if axis == self._axes[0] else EVERYTHING[axis] for axis in range(3))

    def _anew(self, **changes: object) -> "VolumeProcessor":
        whole = copy.copy(self.whole)
        vars(whole).update(changes)
        return whole.showing(self.cut)

    def _turn_to_cut(self) -> None:
        plane = self.cut.plane
        if plane not in self._grids:
            self._grids[plane] = DataGrid(self.plane_clip())
        self.grid = self._grids[plane]
        self.projection, self._surface = self.grid.projection, SignalAdapter(self.clip, self.grid)
        where = f"plane {plane[0]}, slice {self.position + 1} of {self.slices}"
        self.place = ", ".join(filter(None, [where, self.slab]))

    def _flat(self, values: Array, scanned: Mask | None) -> Array:
        """The slab's values as one picture, of what was scanned only."""
        values = values.transpose(self._axes)
        if len(values) == 1 or scanned is None:
            return np.ascontiguousarray(values[0])
        scanned = scanned.transpose(self._axes)
        counts = np.count_nonzero(scanned, axis=0)
        if self.cut.projection == "mean":
            sums = np.add.reduce(values, axis=0, dtype=np.float32, where=scanned)
            return np.ascontiguousarray(sums / np.maximum(counts, 1), np.float32)
        pick, start = (
            (np.maximum, -np.inf) if self.cut.projection == "maximum" else (np.minimum, np.inf)
        )
        picked = pick.reduce(values, axis=0, dtype=np.float32, where=scanned, initial=start)
        return np.ascontiguousarray(np.where(counts, picked, np.float32(0)))

    def _source_of(self, moment: VolumeFrame) -> Source:
        scanned = moment.scanned(self._box)
        mask = np.ascontiguousarray(scanned.transpose(self._axes).any(axis=0))
        return Source(self._flat(moment.values(self._box), scanned), mask)

    def _cut_from(
        self, index: int, settings: Settings, moment: VolumeFrame, filtered: FilteredVolumeFrame
    ) -> Result:
        source = self.source(index)
        scanned = moment.scanned(self._box) if self.slab else None
        values = self._flat(filtered.values(self._box), scanned)[source.mask]
        output = PlaneOutput(values, filtered.convergence, filtered.seconds, moment, filtered)
        return Result(index, settings, source, output)
