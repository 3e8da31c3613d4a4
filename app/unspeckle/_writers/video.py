"""MP4 that plays anywhere: H.264, 4:2:0, square pixels, each frame at its own time."""

from collections.abc import Iterable, Sequence
from fractions import Fraction
from itertools import chain, pairwise
from pathlib import Path

import av
import numpy as np
from av.video.reformatter import ColorRange, Colorspace, VideoReformatter

from unspeckle._arrays import Picture
from unspeckle._runtime.threads import thread_count
from unspeckle._writers.canvas import as_rgb

_TICKS_A_SECOND = 90_000
_LONGEST_SIDE_PX = 16_384  # the encoder's limit
_BT709 = 1
# Speckle is what codecs discard first, so the quality is high enough to keep the original's.
# Without B-frames, packets come out in the order in which they are shown.
_ENCODER_OPTIONS = {"crf": "14", "preset": "veryfast", "bf": "0"}


def write_mp4(
    path: Path,
    pictures: Iterable[Picture],
    *,
    frame_times_ms: Sequence[float],
    last_frame_ms: float,
    description: str,
) -> None:
    """Write pictures that have square pixels. An odd side gains one black row or column."""
    ticks = _rising_ticks([*frame_times_ms, frame_times_ms[-1] + last_frame_ms])
    durations = {start: end - start for start, end in pairwise(ticks)}
    time_base = Fraction(1, _TICKS_A_SECOND)
    rate = Fraction(len(durations) * _TICKS_A_SECOND, ticks[-1]).limit_denominator(1001)
    remaining = map(_with_even_sides, pictures)
    first = next(remaining)
    if max(first.shape) > _LONGEST_SIDE_PX:
        raise OSError(f"a video cannot be over {_LONGEST_SIDE_PX:,} pixels a side")
    muxer_options = {"movflags": "+faststart", "movie_timescale": str(_TICKS_A_SECOND)}
    try:
        with av.open(str(path.absolute()), "w", "mp4", container_options=muxer_options) as movie:
            movie.metadata["comment"] = description
            stream = movie.add_stream("libx264", rate, dict(_ENCODER_OPTIONS))
            assert isinstance(stream, av.VideoStream)
            stream.height, stream.width = first.shape[:2]
            stream.pix_fmt = "yuv420p"
            codec = stream.codec_context
            stream.time_base = codec.time_base = time_base
            codec.colorspace = codec.color_primaries = codec.color_trc = _BT709
            codec.color_range = ColorRange.MPEG
            codec.thread_count = thread_count()

            def encode(frame: av.VideoFrame | None) -> None:
                for packet in stream.encode(frame):
                    packet.duration = durations[packet.pts or 0]
                    movie.mux(packet)

            converter = VideoReformatter()
            for start, picture in zip(durations, chain([first], remaining), strict=True):
                frame = converter.reformat(
                    av.VideoFrame.from_ndarray(picture, "rgb24"),
                    format="yuv420p",
                    dst_colorspace=Colorspace.ITU709,
                    dst_color_range=ColorRange.MPEG,
                )
                frame.pts, frame.time_base = start, time_base
                encode(frame)
            encode(None)
    except av.FFmpegError as error:
        raise OSError(error.errno, error.strerror) from error


def _rising_ticks(times_ms: Sequence[float]) -> list[int]:
    ticks = [0]
    for time_ms in times_ms[1:]:
        ticks.append(max(round((time_ms - times_ms[0]) * _TICKS_A_SECOND / 1000), ticks[-1] + 1))
    return ticks


def _with_even_sides(picture: Picture) -> Picture:
    rows, columns = picture.shape[:2]
    return np.pad(as_rgb(picture), ((0, rows % 2), (0, columns % 2), (0, 0)))
