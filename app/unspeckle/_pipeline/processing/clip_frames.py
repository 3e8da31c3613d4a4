"""The frames of a 2-D clip, decoded and filtered on demand, and cached."""

from collections.abc import Callable, Hashable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any, TypeVar

import numpy as np

from unspeckle._arrays import Array
from unspeckle._errors import Cancelled, ReadError
from unspeckle._filters.context import Memory
from unspeckle._filters.preprocessing.frame import NORMALISED, filter_frame
from unspeckle._filters.preprocessing.user_frame import run_user_method
from unspeckle._filters.temporal import REACH_FRAMES, compound
from unspeckle._imaging.clip import SourceClip
from unspeckle._pipeline.processing.cache import Cache
from unspeckle._pipeline.processing.corrections import Corrections
from unspeckle._pipeline.processing.frame_adapters import adapter_for, prepared
from unspeckle._pipeline.processing.frame_provider import first_readable
from unspeckle._pipeline.processing.grid import DataGrid
from unspeckle._pipeline.processing.imported_results import imported_result
from unspeckle._pipeline.processing.result import Output, Result, Source, blended
from unspeckle._pipeline.processing.settings import Settings
from unspeckle._pipeline.processing.timing import timed_without_compiling
from unspeckle._runtime.cancelling import IsCancelled

_Value = TypeVar("_Value")
_PAUSED_BYTES = 64 * 1024**2


def _cached_frame(clip: SourceClip, cache: Cache, index: int) -> Array:
    return cache.get(("frame", index), lambda: clip.precise_frame(index))


class PausedFrameCache:
    """Caches the intermediate results that a slider's next move can reuse.

    That is the frame at rest on screen or, during a drag in play, the next few as well.
    """

    def __init__(self) -> None:
        self.frames: tuple[int, ...] = ()
        self.work = Cache(_PAUSED_BYTES)
        self.analysed: set[tuple[int, str]] = set()  # frame and method
        self._longest_s: dict[str, float] = {}

    def turn_to(self, frames: tuple[int, ...]) -> None:
        if not set(frames) & set(self.frames):
            self._longest_s = {}
        if frames != self.frames:
            self.frames = frames
            self.analysed = {each for each in self.analysed.copy() if each[0] in frames}
            self.work.keep_only(lambda key: key[0][0] in frames)

    def longest_seconds(self, frame: int, method: str, seconds: float) -> float:
        """The longest time seen on the paused frames, since a run that reuses cached work is
        quicker.
        """
        if frame in self.frames:
            seconds = self._longest_s[method] = max(seconds, self._longest_s.get(method, 0))
        return seconds


class ClipFrames:
    """The FrameProvider of a 2-D clip. It is thread-safe."""

    place = ""

    def __init__(self, clip: SourceClip, cache_bytes: int) -> None:
        self.clip = clip
        self.grid = DataGrid(clip)
        self.cache = Cache(cache_bytes)
        self.paused = PausedFrameCache()
        # Not a method, or the adapter would form a cycle that keeps the cache alive.
        self._frame = partial(_cached_frame, clip, self.cache)
        self.first_good_frame = first_readable(self._frame, len(clip))
        self.adapter = adapter_for(clip, self.grid, self.cache, self._frame)

    def frame(self, index: int) -> Array:
        return self._frame(index)

    def source(self, index: int, corrections: Corrections) -> Source:
        key = ("source", index, corrections.mask_key)
        return self.cache.get(key, lambda: prepared(self.adapter, self.frame(index), corrections))

    def has_source(self, index: int, corrections: Corrections) -> bool:
        return ("source", index, corrections.mask_key) in self.cache

    def result(
        self,
        index: int,
        settings: Settings,
        corrections: Corrections,
        is_cancelled: IsCancelled,
        parallel: bool = False,
    ) -> Result:
        source, plain = self.source(index, corrections), settings.single_frame

        def compute() -> Output:
            if settings == plain:
                return self._filter(index, settings, corrections, is_cancelled, parallel)
            filtered = self.result(index, plain, corrections, is_cancelled, parallel)
            return self._finish(filtered, settings, corrections, is_cancelled)

        output = self.cache.get(result_key(index, settings, corrections), compute, is_cancelled)
        return Result(index, settings, source, output)

    def has_result(self, index: int, settings: Settings, corrections: Corrections) -> bool:
        return result_key(index, settings, corrections) in self.cache

    def analyse(
        self, index: int, settings: Settings, corrections: Corrections, is_cancelled: IsCancelled
    ) -> None:
        """Compute and cache the steps of filtering a frame that no slider changes."""

        def should_stop() -> bool:
            return (index, settings.method) in self.paused.analysed or is_cancelled()

        with suppress(Cancelled):
            self._filter(index, settings.single_frame, corrections, should_stop, parallel=False)
        if not is_cancelled():
            self.paused.analysed.add((index, settings.method))

    def forget(self, index: int, settings: Settings, corrections: Corrections) -> None:
        self.cache.forget(("frame", index))
        self.cache.forget(("source", index, corrections.mask_key))
        for stage in {settings, settings.single_frame}:
            self.cache.forget(result_key(index, stage, corrections))

    def _filter(
        self,
        index: int,
        settings: Settings,
        corrections: Corrections,
        is_cancelled: IsCancelled,
        parallel: bool,
    ) -> Output:
        source = self.source(index, corrections)
        if settings.user_method:
            return self._filter_by_user(index, source, settings, corrections, is_cancelled)
        box = source.box
        uniform = self.grid.mask_of(settings.uniform_roi)[box] if settings.uniform_roi else None
        neighbours = {
            other - index: np.where(near.mask[box], near.values[box], np.float32(np.nan))
            for other, near in self._around(
                index,
                settings.declaration.reach_frames,
                partial(self.source, corrections=corrections),
            )
        }
        filtered, seconds = timed_without_compiling(
            lambda: filter_frame(
                source.values[box],
                settings.declaration,
                settings.values,
                domain=self.clip.domain,
                dynamic_range_db=corrections.dynamic_range_db,
                mask=source.mask[box],
                uniform_roi=uniform,
                sampling=self.adapter.sampling.from_row(box[0].start),
                neighbours=neighbours,
                fit_scale=settings.fit_scale,
                is_cancelled=is_cancelled,
                parallel=parallel,
                memory=self._memory(index, settings, corrections, is_cancelled),
            ),
            self.paused.work.clear,
        )
        seconds = self.paused.longest_seconds(index, settings.method, seconds)
        values = source.runs.packed(filtered.image, (box[0].start, box[1].start))
        return Output(values, filtered.convergence, seconds)

    def _filter_by_user(
        self,
        index: int,
        source: Source,
        settings: Settings,
        corrections: Corrections,
        is_cancelled: IsCancelled,
    ) -> Output:
        """Run a user's method on the whole frame.

        Time spent waiting for its lock is not counted.
        """
        method, range_db = settings.user_method, corrections.dynamic_range_db
        assert method
        if method.read_result:
            image = imported_result(method, self.clip, index, source.values, source.mask, range_db)
            return Output(image[source.mask], (), 0.0)
        frame, domain = np.asarray(source.values, np.float32), self.clip.domain
        run = partial(
            run_user_method, frame, method, settings.values, domain, range_db, source.mask
        )
        image, seconds = method.in_turn(partial(timed_without_compiling, run), is_cancelled)
        return Output(image[source.mask], (), seconds)

    def _memory(
        self, index: int, settings: Settings, corrections: Corrections, is_cancelled: IsCancelled
    ) -> Memory | None:
        """The cache of intermediate results. They are large, so only paused frames have one."""
        if index not in self.paused.frames:
            return None
        inputs = (
            index,
            corrections.mask_key,
            corrections.dynamic_range_db,
            settings.method,
            settings.is_fitted,
            settings.uniform_roi,
        )

        def remembered(key: Hashable, compute: Callable[[], Any]) -> Any:
            kept = self.paused.work.get((inputs, key), compute, is_cancelled)
            if key != NORMALISED:
                self.paused.analysed.add((index, settings.method))
            return kept

        return remembered

    def _finish(
        self, plain: Result, settings: Settings, corrections: Corrections, is_cancelled: IsCancelled
    ) -> Output:
        """Apply the options that any method takes: compounding over time, then the blend."""
        image = plain.filtered
        if settings.temporal:
            result = partial(
                self.result,
                settings=plain.settings,
                corrections=corrections,
                is_cancelled=is_cancelled,
            )
            image = compound(
                image,
                [
                    np.where(other.mask, other.filtered, np.float32(np.nan))
                    for _, other in self._around(plain.index, REACH_FRAMES, result)
                ],
                domain=self.clip.domain,
                strength=settings.temporal,
                dynamic_range_db=corrections.dynamic_range_db,
                mask=plain.mask,
                follow_motion=settings.follow_motion,
            )
        values: Array = image[plain.mask]
        if settings.blend < 1:
            values = blended(plain.original[plain.mask], values, settings.blend, self.clip.domain)
        return replace(plain.output, tissue_values=values)

    def _around(
        self, index: int, reach: int, get: Callable[[int], _Value]
    ) -> Iterator[tuple[int, _Value]]:
        """The neighbours that are not damaged."""
        for other in self.neighbours(index, reach):
            with suppress(ReadError):
                yield other, get(other)

    def neighbours(self, index: int, reach: int) -> list[int]:
        """The frames to average with this one: up to `reach` before it and after it."""
        around = range(max(index - reach, 0), min(index + reach + 1, len(self.clip)))
        return [other for other in around if other != index]


def result_key(index: int, settings: Settings, corrections: Corrections) -> Hashable:
    return (index, settings, corrections.mask_key, corrections.dynamic_range_db)
