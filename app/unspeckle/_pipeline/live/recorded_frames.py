"""A finished run of live frames as one clip. Averaging over time uses past frames only."""

import bisect
import itertools
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from unspeckle._arrays import Array, Mask
from unspeckle._imaging.clip import SourceClip
from unspeckle._measure.shapes import MaskEdit
from unspeckle._network.live.source import FrameFormat
from unspeckle._pipeline.live.buffer import BufferedFrame
from unspeckle._pipeline.live.clips import OLDEST_NEIGHBOUR_S, LiveProcessor, clip_of
from unspeckle._pipeline.processing.cache import CACHE_BYTES
from unspeckle._pipeline.processing.clip_frames import ClipFrames
from unspeckle._pipeline.processing.corrections import Corrections
from unspeckle._pipeline.processing.frame_adapters import FrameAdapter, adapter_for, prepared
from unspeckle._pipeline.processing.result import Result, Source

_RECORDING_PATH = Path("Live recording")  # stands where a file's name would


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
        oldest_ms = times_ms[at] - 1000 * OLDEST_NEIGHBOUR_S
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
