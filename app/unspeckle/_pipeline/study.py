"""The one path from a clip and settings to filtered frames. Any thread may call it."""

import copy
import threading
from collections import deque
from collections.abc import Callable, Generator, Hashable, Iterable, Iterator
from concurrent.futures import Future, wait
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from unspeckle._arrays import DEFAULT_DYNAMIC_RANGE_DB, Array, Floats, Mask, Picture
from unspeckle._errors import Cancelled, ReadError
from unspeckle._filters.context import never
from unspeckle._filters.frame import filter_frame
from unspeckle._filters.temporal import REACH_FRAMES, compound
from unspeckle._imaging.calibration import TRACES, Calibration
from unspeckle._imaging.clip import Clip
from unspeckle._imaging.grey import GreyMap, Scale, peak_and_window
from unspeckle._imaging.tissue import Tissue, find_tissue
from unspeckle._measure.shapes import MaskEdit
from unspeckle._pipeline.cache import CACHE_BYTES, Cache
from unspeckle._pipeline.grid import Grid
from unspeckle._pipeline.result import Output, Result, Source
from unspeckle._pipeline.settings import Settings
from unspeckle._pipeline.timing import timed_without_compiling
from unspeckle._threads import pool, run_all, thread_count

_IsCancelled = Callable[[], bool]


@dataclass(frozen=True, kw_only=True)
class Corrections:
    """What the user has said about a clip, overriding what was found or assumed."""

    mask_edits: tuple[MaskEdit, ...] = ()
    spacing_mm: tuple[float, float] | None = None  # row, column; calibrated by hand
    dynamic_range_db: float = DEFAULT_DYNAMIC_RANGE_DB  # that a picture's grey levels span

    def __post_init__(self) -> None:
        if min(self.spacing_mm or (1,)) <= 0 or not 1 <= self.dynamic_range_db <= 200:
            raise ValueError("spacing must be above 0, and dynamic range from 1 to 200 dB")


class Study:
    """An open clip with its tissue, scale and cache."""

    def __init__(self, clip: Clip, cache_bytes: int = CACHE_BYTES) -> None:
        self.clip = clip
        self.grid = Grid(clip)
        self.projection = self.grid.projection
        self.cache = Cache(cache_bytes)
        self.corrections = Corrections()
        self.reference: Callable[[int], Array] | None = clip._acquisition.read_truth
        self.first_good_frame = self._first_good_frame()
        self._is_screen = clip.domain == "display" and clip._acquisition.geometry is None
        self._tissues: dict[tuple[MaskEdit, ...], Tissue] = {}
        self._tissue_lock = threading.Lock()
        self._peak, self.grey = 1.0, GreyMap()
        if clip.domain == "envelope":
            self._peak, self.grey = peak_and_window(self.frame(self.first_good_frame))

    def corrected(self, corrections: Corrections) -> "Study":
        """The same clip and cache under other corrections. Work under way keeps the old ones."""
        if corrections == self.corrections:
            return self
        study = copy.copy(self)
        study.corrections = corrections
        return study

    def with_reference(self, reference: Callable[[int], Array] | None) -> "Study":
        study = copy.copy(self)
        study.reference = reference or self.clip._acquisition.read_truth
        return study

    @property
    def scale(self) -> Scale:
        return Scale(self.clip.domain, self._peak, self.corrections.dynamic_range_db)

    @property
    def calibration(self) -> Calibration:
        found = self.projection.calibration
        if self.corrections.spacing_mm is None:
            return found
        by_hand = Calibration.uniform(self.projection.shape, self.corrections.spacing_mm)
        traces = tuple(r for r in found.regions if r.kind in TRACES)
        return replace(by_hand, regions=by_hand.regions + traces)

    def frame(self, index: int) -> Array:
        return self.cache.get(("frame", index), lambda: self.clip.frame(index))

    def source(self, index: int) -> Source:
        key = ("source", index, self.corrections.mask_edits)
        return self.cache.get(key, lambda: self._prepare(self.frame(index)))

    def result(
        self,
        index: int,
        settings: Settings,
        is_cancelled: _IsCancelled = never,
        parallel: bool = False,
    ) -> Result:
        """Raises ReadError for a damaged frame. `parallel` spends every core on this one frame."""
        source = self.source(index)
        plain = replace(settings, temporal=0.0, blend=1.0)

        def compute() -> Output:
            if settings == plain:
                return self._filter(source, settings, is_cancelled, parallel)
            return self._finish(
                self.result(index, plain, is_cancelled, parallel), settings, is_cancelled
            )

        output = self.cache.get(self._key(index, settings), compute, is_cancelled)
        return Result(index, settings, source, output)

    def has_source(self, index: int) -> bool:
        return ("source", index, self.corrections.mask_edits) in self.cache

    def has_result(self, index: int, settings: Settings) -> bool:
        return self._key(index, settings) in self.cache

    def results(
        self, settings: Settings, indices: Iterable[int], is_cancelled: _IsCancelled = never
    ) -> Generator[Result | ReadError, None, None]:
        """Results in order, computed a few frames ahead on every core; errors for damaged ones."""
        abandoned = threading.Event()
        ahead: deque[Future[Result | ReadError]] = deque()

        def compute(index: int) -> Result | ReadError:
            if is_cancelled():
                raise Cancelled
            try:
                return self.result(index, settings, lambda: abandoned.is_set() or is_cancelled())
            except ReadError as error:
                return error

        if self._is_screen:
            self._tissue()  # here, so that the pool is not full of threads waiting for it
        try:
            for index in indices:
                ahead.append(pool().submit(compute, index))
                if len(ahead) > 2 * thread_count():
                    yield ahead.popleft().result()
            while ahead:
                yield ahead.popleft().result()
        finally:
            abandoned.set()
            wait([future for future in ahead if not future.cancel()])

    def original_picture(self, index: int, grey: GreyMap | None = None) -> Picture:
        if self._is_screen:
            return (grey or self.grey).apply(self.frame(index))
        return self.grey_picture(self.frame(index), grey)

    def picture(self, result: Result, grey: GreyMap | None = None) -> Picture:
        """The filtered frame as shown, with text, traces and colour put back."""
        if not self._is_screen:
            return self.grey_picture(result.filtered, grey)
        picture, box = self.frame(result.index).copy(), result.source.box
        if result.output.tissue_values.size:
            brightness = result.filtered_within(box)
            picture[box] = self._tissue().repaint(picture[box], brightness, result.mask[box])
        return (grey or self.grey).apply(picture)

    def grey_picture(self, values: Array, grey: GreyMap | None = None) -> Picture:
        """Values on the data grid, windowed and scan-converted."""
        return self.projection.to_picture((grey or self.grey).apply(self.scale.levels(values)))

    def tissue_picture_mask(self) -> Mask:
        """The steady tissue field on the picture, with whatever is drawn over it."""
        if self._is_screen:
            return self._tissue().area
        return self.projection.mask_to_picture(self._grid_area())

    def _first_good_frame(self) -> int:
        for index in range(len(self.clip) - 1):
            with suppress(ReadError):
                self.frame(index)
                return index
        self.frame(len(self.clip) - 1)
        return len(self.clip) - 1

    def _key(self, index: int, settings: Settings) -> Hashable:
        return (index, settings, self.corrections.mask_edits, self.corrections.dynamic_range_db)

    def _grid_area(self) -> Mask:
        return self.grid.edited(np.ones(self.grid.shape, bool), self.corrections.mask_edits)

    def _tissue(self) -> Tissue:
        edits = self.corrections.mask_edits
        with self._tissue_lock:
            if () not in self._tissues:
                run_all([self._find_tissue, self._decode_until_tissue_is_found])
            if edits not in self._tissues:
                found = self._tissues[()]
                self._tissues.clear()
                edited = found.with_area(self.grid.edited(found.area, edits))
                self._tissues.update({(): found, edits: edited})
            return self._tissues[edits]

    def _find_tissue(self) -> None:
        self._tissues[()] = find_tissue(self.clip)

    def _decode_until_tissue_is_found(self) -> None:
        """Work for a second core. A video would have to seek back and forth between the two."""
        for index in () if self.clip._acquisition.is_video else range(len(self.clip)):
            if () in self._tissues or self.cache.held_bytes > self.cache.limit_bytes / 4:
                return
            with suppress(ReadError):
                self.frame(index)

    def _prepare(self, frame: Array) -> Source:
        if not self._is_screen:
            return Source(frame, self._grid_area())
        tissue = self._tissue()
        return Source(tissue.brightness(frame), tissue.mask_for(frame))

    def _filter(
        self, source: Source, settings: Settings, is_cancelled: _IsCancelled, parallel: bool
    ) -> Output:
        box, mask = source.box, source.mask[source.box]
        uniform = self.grid.mask_of(settings.uniform_roi)[box] if settings.uniform_roi else None
        filtered, seconds = timed_without_compiling(
            lambda: filter_frame(
                source.values[box],
                settings.declaration,
                settings.values,
                domain=self.clip.domain,
                dynamic_range_db=self.corrections.dynamic_range_db,
                mask=None if mask.all() else mask,
                uniform_roi=uniform,
                is_cancelled=is_cancelled,
                parallel=parallel,
            )
        )
        return Output(filtered.image[mask], filtered.convergence, seconds)

    def _finish(self, plain: Result, settings: Settings, is_cancelled: _IsCancelled) -> Output:
        """Apply the options that any method takes: compounding over time, then the blend."""
        image = plain.filtered
        if settings.temporal:
            image = compound(
                image,
                list(self._neighbours(plain, is_cancelled)),
                domain=self.clip.domain,
                strength=settings.temporal,
                dynamic_range_db=self.corrections.dynamic_range_db,
                mask=plain.mask,
            )
        values: Array = image[plain.mask]
        share = np.float32(settings.blend)
        if share < 1:
            original = plain.original[plain.mask]
            if self.clip.domain == "envelope":  # blend what is seen, which is the logarithm
                values = np.power(np.abs(original), 1 - share) * np.power(np.abs(values), share)
            else:
                values = original * (1 - share) + values * share
        return replace(plain.output, tissue_values=values)

    def _neighbours(self, plain: Result, is_cancelled: _IsCancelled) -> Iterator[Floats]:
        first = max(plain.index - REACH_FRAMES, 0)
        for index in range(first, min(plain.index + REACH_FRAMES + 1, len(self.clip))):
            if index != plain.index:
                with suppress(ReadError):
                    other = self.result(index, plain.settings, is_cancelled)
                    yield np.where(other.mask, other.filtered, np.float32(np.nan))
