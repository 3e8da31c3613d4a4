"""One plane of a volume as a clip, so that panes, measurements and exports stay 2-D."""

import copy
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from unspeckle._arrays import Array, Mask
from unspeckle._filters.volume.filtering import filters_in_3d
from unspeckle._imaging.clip import SourceClip
from unspeckle._imaging.grey import rounded
from unspeckle._imaging.volume import PLANE_AXES, Cut, Plane, Voxel, deepens_through_slices
from unspeckle._measure.ellipsoids import Box
from unspeckle._pipeline.processing.cache import Cache
from unspeckle._pipeline.processing.corrections import Corrections
from unspeckle._pipeline.processing.frame_adapters import FrameAdapter, SignalAdapter
from unspeckle._pipeline.processing.frame_provider import first_readable
from unspeckle._pipeline.processing.grid import DataGrid
from unspeckle._pipeline.processing.result import Output, Result, Source
from unspeckle._pipeline.processing.settings import Settings
from unspeckle._pipeline.processing.voxels import (
    EVERYTHING,
    FilteredVolumeFrame,
    VolumeFrame,
    Voxels,
)
from unspeckle._runtime.cancelling import IsCancelled

_SIDE_SURVEYED = 64


@dataclass(frozen=True, eq=False)
class PlaneOutput(Output):
    """A plane's output, with the volume that it was cut from, before and after filtering."""

    moment: VolumeFrame
    filtered: FilteredVolumeFrame

    @property
    def nbytes(self) -> int:
        return self.moment.nbytes + self.filtered.nbytes


def slice_by_slice_note(settings: Iterable[Settings]) -> str:
    """Names the methods that have no 3-D form, if there are any."""
    methods = (each.declaration for each in settings)
    names = list(dict.fromkeys(method.label for method in methods if not filters_in_3d(method)))
    verb = "works" if len(names) == 1 else "work"
    return f"{', '.join(names)} {verb} slice by slice in plane A, not in 3-D." if names else ""


class VolumePlane:
    """The FrameProvider of one plane through each volume. The whole volume is always filtered."""

    def __init__(self, clip: SourceClip) -> None:
        self.clip, self.voxels, self.cut = clip, Voxels(clip), Cut()
        self.volume = self.voxels.volume
        self.cache: Cache = self.voxels.cache
        self.first_good_frame: int = first_readable(self.voxels.stored, len(clip))
        self._grids: dict[str, DataGrid] = {}
        self._turn_to_cut()
        is_turned = deepens_through_slices(self._sample())
        self.planes: tuple[Plane, ...] = ("A", "B2" if is_turned else "B", "C")
        self.upright_plane: Plane = "C" if is_turned else "A"

    def _sample(self) -> Array:
        stored = self.voxels.stored(self.first_good_frame)
        some = stored[tuple(slice(0, n, 1 + n // _SIDE_SURVEYED) for n in stored.shape)]
        return self.volume.coding.decoded(some)

    def sample_with_peak(self) -> Array:
        """Enough of the first volume's values to set a grey window by."""
        peak = np.fmax.reduce(self.voxels.stored(self.first_good_frame), axis=None, keepdims=True)
        return np.append(self._sample(), self.volume.coding.decoded(peak))

    @property
    def crosshair(self) -> Voxel:
        return self.volume.crosshair_of(self.cut)

    @property
    def position(self) -> int:
        """The index of the current slice, among the `slices` that are parallel to it."""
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

    def showing(self, cut: Cut) -> "VolumePlane":
        other = copy.copy(self)
        other.cut = cut
        other._turn_to_cut()
        return other

    def cut_at(self, position: int) -> Cut:
        """The parallel cut through another slice."""
        return self.volume.moved(self.cut, {self._axes[0]: position})

    def frame(self, index: int) -> Array:
        if self.slab:
            return self._source(index).values
        return self._flat(self.volume.coding.decoded(self.voxels.stored(index)[self._box]), None)

    def source(self, index: int, corrections: Corrections) -> Source:
        return self._source(index)

    def _source(self, index: int) -> Source:
        span = self._box[self._axes[0]]
        key = ("plane", index, self.cut.plane, span.start, span.stop, self.cut.projection)
        return self.cache.get(key, lambda: self._source_of(self.voxels.moment(index)))

    def has_source(self, index: int, corrections: Corrections) -> bool:
        return self.voxels.has_moment(index)

    def has_result(self, index: int, settings: Settings, corrections: Corrections) -> bool:
        return self.voxels.has_filtered(index, settings, corrections.dynamic_range_db)

    def result(
        self,
        index: int,
        settings: Settings,
        corrections: Corrections,
        is_cancelled: IsCancelled,
        parallel: bool = False,
    ) -> Result:
        filtered = self.voxels.filtered(index, settings, corrections.dynamic_range_db, is_cancelled)
        return self._cut_from(index, settings, self.voxels.moment(index), filtered)

    def cut_from(self, result: Result) -> Result:
        """This plane of the volume that another plane's result was cut from."""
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

    def _turn_to_cut(self) -> None:
        plane = self.cut.plane
        if plane not in self._grids:
            self._grids[plane] = DataGrid(self.plane_clip())
        self.grid: DataGrid = self._grids[plane]
        self.adapter: FrameAdapter = SignalAdapter(self.clip, self.grid)
        where = f"plane {plane[0]}, slice {self.position + 1} of {self.slices}"
        self.place: str = ", ".join(filter(None, [where, self.slab]))

    def _flat(self, values: Array, scanned: Mask | None) -> Array:
        """Project a slab's scanned voxels to one picture."""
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
        source = self._source(index)
        scanned = moment.scanned(self._box) if self.slab else None
        values = self._flat(filtered.values(self._box), scanned)[source.mask]
        output = PlaneOutput(values, filtered.convergence, filtered.seconds, moment, filtered)
        return Result(index, settings, source, output)
