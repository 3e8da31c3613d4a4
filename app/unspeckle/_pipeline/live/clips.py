"""Buffered frames as an ordinary clip, with their true times."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from unspeckle._arrays import Array
from unspeckle._imaging.clip import Acquisition, SourceClip
from unspeckle._network.live.source import FrameFormat
from unspeckle._pipeline.live.buffer import BufferedFrame
from unspeckle._pipeline.processing.clip_processor import ClipProcessor

OLDEST_NEIGHBOUR_S = 1.0  # in an average over time
_SOURCE_PATH = Path("Live source")  # stands where a file's name would
_CLOCK_TOLERANCE_S = 1.0


def clip_of(frames: Sequence[BufferedFrame], frame_format: FrameFormat | None = None) -> SourceClip:
    """A clip of frames of one size, in `frame_format` or else the last frame's format."""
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
    """Times by the source's clock if it runs forward and agrees with ours; else by arrival."""
    times_s = np.array([frame.arrived_s for frame in frames])
    stated_s = np.array([frame.timestamp_s for frame in frames], float)  # None becomes NaN
    steps_s = np.diff(stated_s)
    if ((steps_s > 0) & (np.abs(steps_s - np.diff(times_s)) <= _CLOCK_TOLERANCE_S)).all():
        times_s = stated_s if len(frames) > 1 else times_s
    return tuple((1000 * (times_s - times_s[0])).round(3).tolist())


class LiveProcessor(ClipProcessor):
    """A ClipProcessor for frames that are only in memory."""

    has_file = False
