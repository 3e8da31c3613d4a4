"""Buffered frames as ordinary clips and processors. Averaging over time uses past frames only."""

import bisect
import copy
import itertools
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from unspeckle._arrays import Array, Mask
from unspeckle._imaging.clip import Acquisition, SourceClip
from unspeckle._measure.shapes import MaskEdit
from unspeckle._network.live.source import FrameFormat
from unspeckle._pipeline.live.buffer import BufferedFrame
from unspeckle._pipeline.processing.cache import CACHE_BYTES, Cache
from unspeckle._pipeline.processing.clip_frames import ClipFrames, PausedFrameCache
from unspeckle._pipeline.processing.clip_processor import ClipProcessor
from unspeckle._pipeline.processing.corrections import Corrections
from unspeckle._pipeline.processing.frame_adapters import FrameAdapter, adapter_for, prepared
from unspeckle._pipeline.processing.result import Result, Source
from unspeckle._pipeline.processing.settings import Settings
from unspeckle._runtime.cancelling import IsCancelled

# These stand where a file's name would.
_SOURCE_PATH, _RECORDING_PATH = Path("Live source"), Path("Live recording")
_OLDEST_NEIGHBOUR_S = 1.0
_MOST_NEIGHBOURS = 4
_CLOCK_TOLERANCE_S = 1.0
_ONE_FRAME_CACHE_BYTES = 128 * 1024**2


def clip_of(frames: Sequence[BufferedFrame], frame_format: FrameFormat | None = None) -> SourceClip:
    """The frames must have one size. They are in the last one's format, unless one is given."""
    stated = frame_format or frames[-1].format

    def read_stored(index: int) -> Array:
        return frames[index].pixels()

    def read_picture(index: int) -> Array:
        return stated.levels.apply(read_stored(index))

    is_picture = stated.domain == "display"
    return SourceClip(
        path=_SOURCE_PATH,
        domain=stated.domain,
        rows=stated.shape[0],
        columns=stated.shape[1],
        frame_times_ms=frame_times_ms(frames),
        acquisition=Acquisition(
            format_name="Live source",
            read_frame=read_picture if is_picture else read_stored,
            deep=stated.levels.deep(read_stored, np.dtype(stated.stored_type))
            if is_picture
            else None,
            is_colour=len(stated.shape) == 3,
            is_lossy=stated.is_lossy,
            calibration=stated.calibration,
            geometry=stated.geometry,
        ),
    )


def frame_times_ms(frames: Sequence[BufferedFrame]) -> tuple[float, ...]:
    """By the source's clock if it runs forward and agrees with ours; else by arrival."""
    times_s = np.array([frame.arrived_s for frame in frames])
    stated_s = np.array([frame.timestamp_s for frame in frames], float)  # None becomes NaN
    steps_s = np.diff(stated_s)
    if ((steps_s > 0) & (np.abs(steps_s - np.diff(times_s)) <= _CLOCK_TOLERANCE_S)).all():
        times_s = stated_s if len(frames) > 1 else times_s
    return tuple((1000 * (times_s - times_s[0])).round(3).tolist())


class LiveProcessor(ClipProcessor):
    """Of frames that are in memory only."""

    has_file = False


def recording_processor(
    frames: Sequence[BufferedFrame],
    layout_starts: Sequence[int] = (0,),
    frame_format: FrameFormat | None = None,
    cache_bytes: int = CACHE_BYTES,
) -> LiveProcessor:
    """The frames as one clip. Each layout, from its index on, gets a tissue mask of its own."""
    clip = replace(clip_of(frames, frame_format), path=_RECORDING_PATH)
    return LiveProcessor(clip, frames=_RecordedFrames(clip, frames, layout_starts, cache_bytes))


class _RecordedFrames(ClipFrames):
    def __init__(
        self,
        clip: SourceClip,
        frames: Sequence[BufferedFrame],
        layout_starts: Sequence[int],
        cache_bytes: int,
    ) -> None:
        super().__init__(clip, cache_bytes)
        self._scans, self._starts = [frame.scan for frame in frames], layout_starts
        self._adapters = [self.adapter]
        if len(layout_starts) > 1:
            spans = itertools.pairwise((*layout_starts, len(frames)))
            parts = [clip_of(frames[start:stop]) for start, stop in spans]
            self._adapters = [
                adapter_for(part, self.grid, self.cache, part.precise_frame) for part in parts
            ]
            self.adapter = _AdapterByLayout(self._adapters, layout_starts)

    def source(self, index: int, corrections: Corrections) -> Source:
        adapter = self._adapters[_layout_at(self._starts, index)]
        key = ("source", index, corrections.mask_key)
        return self.cache.get(key, lambda: prepared(adapter, self.frame(index), corrections))

    def neighbours(self, index: int, reach: int) -> list[int]:
        first, times_ms = self._starts[_layout_at(self._starts, index)], self.clip.frame_times_ms
        found: list[int] = []
        # Timed from the scan's first frame, so that a repeat gets the very same picture.
        at = bisect.bisect_left(self._scans, self._scans[index])
        oldest_ms = times_ms[at] - 1000 * _OLDEST_NEIGHBOUR_S
        while len(found) < reach and at > first and times_ms[at - 1] >= oldest_ms:
            found.append(at - 1)
            at = bisect.bisect_left(self._scans, self._scans[at - 1])
        return found


def _layout_at(starts: Sequence[int], index: int) -> int:
    return bisect.bisect_right(starts, index) - 1


class _AdapterByLayout:
    """A FrameAdapter whose steady area is what all the layouts have in common."""

    def __init__(self, adapters: Sequence[FrameAdapter], starts: Sequence[int]) -> None:
        self._adapters, self._starts = adapters, starts
        self.sampling, self.prepare = adapters[0].sampling, adapters[0].prepare

    def area(self, edits: tuple[MaskEdit, ...]) -> Mask:
        return np.logical_and.reduce([adapter.area(edits) for adapter in self._adapters])

    def paint(self, frame: Array, result: Result, edits: tuple[MaskEdit, ...]) -> Array:
        return self._adapters[_layout_at(self._starts, result.index)].paint(frame, result, edits)


class Layout:
    """The tissue of a scanner's screen as it is laid out now, found from a few example frames.

    `start` is the number of the layout's first frame.
    """

    def __init__(
        self, start: int, examples: Sequence[BufferedFrame], earlier: "Layout | None" = None
    ) -> None:
        self.start, self.format = start, examples[-1].format
        clip = clip_of(examples)
        self._frames = ClipFrames(clip, _ONE_FRAME_CACHE_BYTES)
        if earlier and earlier.start == start:  # only a better mask, so shapes keep their samples
            self._frames.grid = earlier._frames.grid
        self._processor = LiveProcessor(clip, frames=self._frames)
        self.area = self._processor.tissue_picture_mask()
        self._frames.cache.clear()

    def processor_for(self, frame: BufferedFrame, earlier: list["SingleFrame"]) -> LiveProcessor:
        """A processor of this frame as a still. `earlier` is updated, for the next call."""
        past = [
            each
            for each in earlier
            if each.buffered.scan != frame.scan
            and each.buffered.number >= self.start
            and frame.arrived_s - each.buffered.arrived_s <= _OLDEST_NEIGHBOUR_S
        ][:_MOST_NEIGHBOURS]
        single = SingleFrame(self._frames, frame)
        earlier[:] = [single, *past]
        processor = self._processor.with_frames(single.with_past(past))
        processor.clip = single.clip
        assert isinstance(processor, LiveProcessor)
        return processor


class SingleFrame(ClipFrames):
    """A FrameProvider of one live frame, at index 0. Indices below 0 are the frames before it."""

    def __init__(self, layout: ClipFrames, frame: BufferedFrame) -> None:
        self.buffered, self.clip = frame, clip_of([frame])
        self.grid, self.adapter, self.first_good_frame = layout.grid, layout.adapter, 0
        self.cache, self.paused = Cache(_ONE_FRAME_CACHE_BYTES), PausedFrameCache()
        self._frame = partial(_only, self.clip.precise_frame(0))
        self._past: Sequence[SingleFrame] = ()

    def with_past(self, past: Sequence["SingleFrame"]) -> "SingleFrame":
        """A copy, since frames that held their own past would form an endless chain."""
        frames = copy.copy(self)
        frames._past = past
        return frames

    def neighbours(self, index: int, reach: int) -> list[int]:
        return [-1 - age for age in range(min(reach, len(self._past)))]

    def source(self, index: int, corrections: Corrections) -> Source:
        if index < 0:
            return self._past[-1 - index].source(0, corrections)
        return super().source(index, corrections)

    def result(
        self,
        index: int,
        settings: Settings,
        corrections: Corrections,
        is_cancelled: IsCancelled,
        parallel: bool = False,
    ) -> Result:
        if index < 0:
            earlier = self._past[-1 - index].result(0, settings, corrections, is_cancelled)
            return replace(earlier, index=index)
        return super().result(index, settings, corrections, is_cancelled, parallel)


def _only(frame: Array, _index: int) -> Array:
    return frame
