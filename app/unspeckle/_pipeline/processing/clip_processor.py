"""The one path from a clip and settings to filtered frames. Any thread may call it."""

import copy
import threading
from collections.abc import Callable, Generator, Hashable, Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import TypeVar

import numpy as np

from unspeckle._arrays import Array, Floats, Mask, Picture
from unspeckle._errors import Cancelled, ReadError
from unspeckle._filters.context import Memory
from unspeckle._filters.preprocessing.frame import filter_frame
from unspeckle._filters.temporal import REACH_FRAMES, compound
from unspeckle._imaging.calibration import TRACES, Calibration
from unspeckle._imaging.clip import SourceClip
from unspeckle._imaging.grey import GreyMap, Scale, peak_and_window
from unspeckle._imaging.volume import Cut
from unspeckle._pipeline.processing.cache import CACHE_BYTES, Cache
from unspeckle._pipeline.processing.corrections import Corrections
from unspeckle._pipeline.processing.frame_adapters import projected, surface_of
from unspeckle._pipeline.processing.grid import DataGrid
from unspeckle._pipeline.processing.result import Output, Result, Source
from unspeckle._pipeline.processing.settings import Settings
from unspeckle._pipeline.processing.timing import timed_without_compiling
from unspeckle._runtime.ahead import in_order
from unspeckle._runtime.cancelling import IsCancelled, never

_Value = TypeVar("_Value")
_WATCHED_BYTES = 64 * 1024**2


def _cached_frame(clip: SourceClip, cache: Cache, index: int) -> Array:
    return cache.get(("frame", index), lambda: clip.precise_frame(index))


class PausedFrameCache:
    """The frame that is at rest on screen, if any, and the work that a slider can use again."""

    def __init__(self) -> None:
        self.frame: int | None = None
        self.work = Cache(_WATCHED_BYTES)
        self._longest_s: dict[str, float] = {}

    def turn_to(self, frame: int | None) -> None:
        if frame != self.frame:
            self.frame = frame
            self.work.clear()
            self._longest_s = {}

    def fair_seconds(self, frame: int, method: str, seconds: float) -> float:
        """A run that reuses kept work would flatter its method, so the longest one counts."""
        if frame == self.frame:
            seconds = self._longest_s[method] = max(seconds, self._longest_s.get(method, 0))
        return seconds


class ClipProcessor:
    """An open clip with its tissue, scale and cache."""

    place = ""  # which part of a volume the frames are, in words

    def __init__(self, clip: SourceClip, cache_bytes: int = CACHE_BYTES) -> None:
        self.clip = clip
        self.grid = DataGrid(clip)
        self.projection = self.grid.projection
        self.cache = Cache(cache_bytes)
        self._frame = partial(_cached_frame, clip, self.cache)
        self.corrections = Corrections()
        self.watched = PausedFrameCache()
        self.reference: Callable[[int], Array] | None = clip.acquisition.read_truth
        self.first_good_frame = self._first_good_frame()
        self._surface = surface_of(clip, self.grid, self.cache, self._frame)
        self._peak, self.grey = 1.0, GreyMap()
        if clip.domain == "envelope":
            self._peak, self.grey = peak_and_window(self.frame(self.first_good_frame))

    def corrected(self, corrections: Corrections) -> "ClipProcessor":
        """The same clip and cache under other corrections. Work under way keeps the old ones."""
        if corrections == self.corrections:
            return self
        processor = copy.copy(self)
        processor.corrections = corrections
        return processor

    def with_reference(self, reference: Callable[[int], Array] | None) -> "ClipProcessor":
        processor = copy.copy(self)
        processor.reference = reference or self.clip.acquisition.read_truth
        return processor

    @property
    def whole(self) -> "ClipProcessor":
        """The processor that does the filtering: for a volume, the same for every plane."""
        return self

    def showing(self, cut: Cut) -> "ClipProcessor":
        """The same, on another plane of a volume."""
        return self

    def adopted(self, result: Result) -> Result:
        """A result of `whole`, as this processor shows it."""
        return result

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
        """As it is stored: a picture is uint8, or float32 grey levels if it is deep."""
        return self._frame(index)

    def source(self, index: int) -> Source:
        edits = self.corrections.mask_edits
        key = ("source", index, edits)
        return self.cache.get(key, lambda: self._surface.prepare(self.frame(index), edits))

    def result(
        self,
        index: int,
        settings: Settings,
        is_cancelled: IsCancelled = never,
        parallel: bool = False,
    ) -> Result:
        """Raises ReadError for a damaged frame. `parallel` spends every core on this one frame."""
        source = self.source(index)
        plain = replace(settings, temporal=0.0, blend=1.0, follow_motion=False)

        def compute() -> Output:
            if settings == plain:
                return self._filter(index, settings, is_cancelled, parallel)
            return self._finish(
                self.result(index, plain, is_cancelled, parallel), settings, is_cancelled
            )

        output = self.cache.get(self._key(index, settings), compute, is_cancelled)
        return Result(index, settings, source, output)

    def has_source(self, index: int) -> bool:
        return ("source", index, self.corrections.mask_edits) in self.cache

    def has_result(self, index: int, settings: Settings) -> bool:
        return self._key(index, settings) in self.cache

    def forget_result(self, index: int, settings: Settings) -> None:
        self.cache.forget(self._key(index, settings))

    def results(
        self, settings: Settings, indices: Iterable[int], is_cancelled: IsCancelled = never
    ) -> Generator[Result | ReadError, None, None]:
        """Results in order, computed a few frames ahead on every core; errors for damaged ones."""
        abandoned = threading.Event()

        def compute(index: int) -> Result | ReadError:
            if is_cancelled():
                raise Cancelled
            try:
                return self.result(index, settings, lambda: abandoned.is_set() or is_cancelled())
            except ReadError as error:
                return error

        self._surface.area(self.corrections.mask_edits)  # or the whole pool would wait for it
        yield from in_order(compute, indices, abandoned.set)

    def original_picture(self, index: int, grey: GreyMap | None = None) -> Picture:
        return self.grey_picture(self.frame(index), grey)

    def picture(self, result: Result, grey: GreyMap | None = None) -> Picture:
        """The filtered frame as shown, with text, traces and colour put back."""
        return self.grey_picture(self._painted(result), grey)

    def grey_picture(self, values: Array, grey: GreyMap | None = None) -> Picture:
        """Values on the data grid, windowed and scan-converted."""
        return projected(self.grid, (grey or self.grey).apply(self.scale.levels(values)), values, 0)

    def precise_pictures(self, result: Result) -> tuple[Floats, Floats]:
        """Both pictures, original first, in a GreyMap's units: neither windowed nor rounded."""
        original, filtered = (
            projected(self.grid, self.scale.levels(values).astype(np.float32), values, np.nan)
            for values in (self.frame(result.index), self._painted(result))
        )
        return np.asarray(original, np.float32), np.asarray(filtered, np.float32)

    def tissue_picture_mask(self) -> Mask:
        """The steady tissue field on the picture, with whatever is drawn over it."""
        return self.projection.mask_to_picture(self._surface.area(self.corrections.mask_edits))

    def _painted(self, result: Result) -> Array:
        return self._surface.paint(self.frame(result.index), result, self.corrections.mask_edits)

    def _first_good_frame(self) -> int:
        for index in range(len(self.clip) - 1):
            with suppress(ReadError):
                self.frame(index)
                return index
        self.frame(len(self.clip) - 1)
        return len(self.clip) - 1

    def _key(self, index: int, settings: Settings) -> Hashable:
        return (index, settings, self.corrections.mask_edits, self.corrections.dynamic_range_db)

    def _filter(
        self, index: int, settings: Settings, is_cancelled: IsCancelled, parallel: bool
    ) -> Output:
        source = self.source(index)
        box = source.box
        uniform = self.grid.mask_of(settings.uniform_roi)[box] if settings.uniform_roi else None
        neighbours = {
            other - index: np.where(near.mask[box], near.values[box], np.float32(np.nan))
            for other, near in self._around(index, settings.declaration._reach_frames, self.source)
        }
        filtered, seconds = timed_without_compiling(
            lambda: filter_frame(
                source.values[box],
                settings.declaration,
                settings.values,
                domain=self.clip.domain,
                dynamic_range_db=self.corrections.dynamic_range_db,
                mask=source.mask[box],
                uniform_roi=uniform,
                sampling=self._surface.sampling.from_row(box[0].start),
                neighbours=neighbours,
                fit_scale=settings.fit_scale,
                is_cancelled=is_cancelled,
                parallel=parallel,
                memory=self._memory(index, settings, is_cancelled),
            ),
            self.watched.work.clear,
        )
        seconds = self.watched.fair_seconds(index, settings.method, seconds)
        values = source.runs.packed(filtered.image, (box[0].start, box[1].start))
        return Output(values, filtered.convergence, seconds)

    def _memory(self, index: int, settings: Settings, is_cancelled: IsCancelled) -> Memory | None:
        """Part-done work is kept for the frame under the slider alone, since it is large."""
        if self.watched.frame != index:
            return None
        corrections = self.corrections.mask_edits, self.corrections.dynamic_range_db
        inputs = (index, *corrections, settings.method, settings.is_fitted, settings.uniform_roi)
        return lambda key, compute: self.watched.work.get((inputs, key), compute, is_cancelled)

    def _finish(self, plain: Result, settings: Settings, is_cancelled: IsCancelled) -> Output:
        """Apply the options that any method takes: compounding over time, then the blend."""
        image = plain.filtered
        if settings.temporal:
            result = partial(self.result, settings=plain.settings, is_cancelled=is_cancelled)
            image = compound(
                image,
                [
                    np.where(other.mask, other.filtered, np.float32(np.nan))
                    for _, other in self._around(plain.index, REACH_FRAMES, result)
                ],
                domain=self.clip.domain,
                strength=settings.temporal,
                dynamic_range_db=self.corrections.dynamic_range_db,
                mask=plain.mask,
                follow_motion=settings.follow_motion,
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

    def _around(
        self, index: int, reach: int, get: Callable[[int], _Value]
    ) -> Iterator[tuple[int, _Value]]:
        """The undamaged frames up to `reach` before and after this one."""
        for other in range(max(index - reach, 0), min(index + reach + 1, len(self.clip))):
            if other != index:
                with suppress(ReadError):
                    yield other, get(other)
