"""One layout of a live picture, and a processor for each of its frames as a still."""

import copy
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from unspeckle._arrays import Array
from unspeckle._pipeline.live.buffer import BufferedFrame
from unspeckle._pipeline.live.clips import OLDEST_NEIGHBOUR_S, LiveProcessor, clip_of
from unspeckle._pipeline.processing.cache import Cache
from unspeckle._pipeline.processing.clip_frames import ClipFrames, PausedFrameCache
from unspeckle._pipeline.processing.corrections import Corrections
from unspeckle._pipeline.processing.result import Result, Source
from unspeckle._pipeline.processing.settings import Settings
from unspeckle._runtime.cancelling import IsCancelled

_MOST_NEIGHBOURS = 4
_ONE_FRAME_CACHE_BYTES = 128 * 1024**2


class ScreenLayout:
    """The tissue of a scanner's screen as it is laid out now, found from a few example frames.

    `start` is the number of the layout's first frame.
    """

    def __init__(
        self, start: int, examples: Sequence[BufferedFrame], earlier: "ScreenLayout | None" = None
    ) -> None:
        self.start, self.format = start, examples[-1].format
        clip = clip_of(examples)
        self._frames = ClipFrames(clip, _ONE_FRAME_CACHE_BYTES)
        if earlier and earlier.start == start:  # only a better mask, so shapes keep their samples
            self._frames.grid = earlier._frames.grid
        self._processor = LiveProcessor(clip, frames=self._frames)
        self.area = self._processor.tissue_picture_mask()
        self._frames.cache.clear()

    def processor_for(self, frame: BufferedFrame, earlier: list["LiveStill"]) -> LiveProcessor:
        """A processor of this frame as a still. `earlier` is updated, for the next call."""
        past = [
            each
            for each in earlier
            if each.buffered.scan != frame.scan
            and each.buffered.number >= self.start
            and frame.arrived_s - each.buffered.arrived_s <= OLDEST_NEIGHBOUR_S
        ][:_MOST_NEIGHBOURS]
        single = LiveStill(self._frames, frame)
        earlier[:] = [single, *past]
        processor = self._processor.with_frames(single.with_past(past))
        processor.clip = single.clip
        assert isinstance(processor, LiveProcessor)
        return processor


class LiveStill(ClipFrames):
    """A FrameProvider of one live frame, at index 0. Indices below 0 are the frames before it."""

    def __init__(self, layout: ClipFrames, frame: BufferedFrame) -> None:
        self.buffered, self.clip = frame, clip_of([frame])
        self.grid, self.adapter, self.first_good_frame = layout.grid, layout.adapter, 0
        self.cache, self.paused = Cache(_ONE_FRAME_CACHE_BYTES), PausedFrameCache()
        self._frame = partial(_only, self.clip.precise_frame(0))
        self._past: Sequence[LiveStill] = ()

    def with_past(self, past: Sequence["LiveStill"]) -> "LiveStill":
        """A copy with past frames. Frames that held their own past would form an endless chain."""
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
