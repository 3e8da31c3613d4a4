"""A file played as if it were live, over and over."""

import itertools
import threading
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from unspeckle._arrays import Array
from unspeckle._errors import ReadError
from unspeckle._imaging.clip import SourceClip, mean_frame_time_ms
from unspeckle._network.live.source import FrameFormat, LiveFrame, SourceError, SourceWarning
from unspeckle._pipeline.preview.playback import slow_motion
from unspeckle._readers.interpretation.display_frames import Levels
from unspeckle._readers.opening import open_clip
from unspeckle._readers.options import ImportOptions

_MOST_LATENESS_S = 0.1  # after a longer hold-up the clock restarts, so that no burst follows


class FileSource:
    """A FrameSource that plays a file in a loop."""

    def __init__(self, path: Path, options: ImportOptions) -> None:
        self.path, self.name, self._options = path, str(path), options

    def frames(self, stop: threading.Event) -> Iterator[LiveFrame | SourceWarning]:
        try:
            with open_clip(self.path, self._options) as clip:
                for warning in clip.warnings:
                    cause = warning[0].lower() + warning[1:].rstrip(".")
                    yield SourceWarning(cause, lost_a_frame=False)
                yield from _played(clip, stop)
        except ReadError as error:
            raise SourceError(self.name, error.cause) from error


def _played(clip: SourceClip, stop: threading.Event) -> Iterator[LiveFrame | SourceWarning]:
    lap_ms, stretch = clip.frame_times_ms[-1] + mean_frame_time_ms(clip), slow_motion(clip)
    started_s, damaged = time.perf_counter(), set()
    for position in itertools.count():
        lap, index = divmod(position, len(clip))
        timestamp_s = (lap * lap_ms + clip.frame_times_ms[index]) / 1000
        frame: LiveFrame | SourceWarning
        try:
            pixels = _stored_frame(clip, index)
            frame = LiveFrame(pixels, _format_of(clip, pixels), timestamp_s)
        except ReadError as error:
            damaged.add(index)
            if len(damaged) == len(clip):
                raise
            frame = SourceWarning(error.cause)
        early_s = started_s + stretch * timestamp_s - time.perf_counter()
        if early_s < -_MOST_LATENESS_S:
            started_s -= early_s
        if stop.wait(max(early_s, 0)):
            return
        yield frame


def _stored_frame(clip: SourceClip, index: int) -> Array:
    frame, deep, scanned = (
        clip.precise_frame(index),
        clip.acquisition.deep,
        clip.acquisition.scanned,
    )
    if deep:
        frame = frame * np.float32((deep.white - deep.black) / 255) + np.float32(deep.black)
    if scanned is not None and frame.dtype.kind == "f":
        frame = np.where(scanned, frame, np.float32(np.nan))
    return frame


def _format_of(clip: SourceClip, pixels: Array) -> FrameFormat:
    found = clip.acquisition
    return FrameFormat(
        shape=pixels.shape,
        domain=clip.domain,
        stored_type=found.deep.stored_type if found.deep else pixels.dtype.name,
        levels=Levels(found.deep.black, found.deep.white) if found.deep else Levels(),
        calibration=found.calibration,
        geometry=found.geometry,
        is_lossy=found.is_lossy,
    )
