"""Any frame of a compressed video, for a video file or for the stream inside a DICOM file."""

import threading
from contextlib import suppress
from pathlib import Path

import av
import numpy as np
from av.video.reformatter import Interpolation, VideoReformatter

from unspeckle._arrays import Picture
from unspeckle._errors import Option, assumed
from unspeckle._imaging.clip import even_times_ms
from unspeckle._readers.formats.video import interlace
from unspeckle._readers.formats.video.containers import (
    HEAD_BYTES,
    UPRIGHT,
    DisplayMatrix,
    embedded_container_of,
)
from unspeckle._readers.formats.video.decoder import FrameDecoder
from unspeckle._readers.formats.video.index import index_video
from unspeckle._readers.interpretation.display_frames import with_half_steps
from unspeckle._readers.io.byte_source import ByteSource, ByteStream, DamagedData
from unspeckle._readers.io.limits import MOST_PIXELS_A_FRAME, check_frames

# Without these flags FFmpeg's conversion to RGB is up to three grey levels too dark.
_EXACT = Interpolation.BILINEAR | Interpolation.ACCURATE_RND | Interpolation.FULL_CHR_H_INT
_SIZE_LIMIT = {"max_pixels": str(MOST_PIXELS_A_FRAME)}
_OPENING_FRAMES = 4
_BOTTOM_FIRST = (3, 5)  # FFmpeg's field orders
_INTERLACED = assumed(
    "The video is interlaced: each frame weaves two moments together, so moving edges look combed.",
    Option("fields", "separate", "Separate the fields"),
)


class VideoStream:
    """The first video track. `picture` may be called from several threads.

    With `fields` "separate", each stored frame gives two pictures.
    """

    def __init__(self, path: Path, source: ByteSource, fields: str | None = None) -> None:
        container = embedded_container_of(source.read(0, HEAD_BYTES))
        if container is None:
            raise DamagedData("its video is in no known format")
        self._container = _open_container(source, container)
        still = av.stream.Disposition.attached_pic
        tracks = [track for track in self._container.streams.video if not track.disposition & still]
        if not tracks:
            raise DamagedData("it holds no video track")
        track = tracks[0]
        if track.codec_context is None:
            raise DamagedData("its video is in a compression that is not supported")
        decoder = track.codec_context
        self.shape = (decoder.height, decoder.width)
        if 0 in self.shape:
            raise DamagedData("its video is damaged, cut short, or has frames that are too large")
        self.declared_frames = track.frames
        check_frames(path, max(1, track.frames), *self.shape)
        # Decoders that predict flag the damage that they paint over; the rest must be told to stop.
        strictness = {"err_detect": "explode"} if decoder.codec.intra_only else {}
        decoder.options = (
            _SIZE_LIMIT | strictness | {"flags": "+unaligned"}
        )  # or no left edge is cropped
        self.codec_name = decoder.codec.canonical_name
        self.is_grey = bool(decoder.pix_fmt and decoder.pix_fmt.startswith("gray"))
        self.pixel_aspect = 1 / float(track.sample_aspect_ratio or 1)

        index = index_video(path, source, track, container)
        self.is_cut_short = _is_cut_short(source, track, len(index.entries), container)
        self.metadata = dict(self._container.metadata)
        self.is_timed = index.times_ms is not None
        self.times_ms = index.times_ms or even_times_ms(len(index.shown))
        self.display_matrix: DisplayMatrix | None = None  # known once a frame has been decoded
        self._is_flagged = False  # as interlaced; likewise
        self._lock = threading.Lock()
        self._reformatter = VideoReformatter()
        self._frames = FrameDecoder(source, track, index, 3 * self.shape[0] * self.shape[1])
        opening = self._opening_pictures()
        # A GIF has no fields: its flag is an order of rows, and its dither looks like combing.
        is_interlaced = self.codec_name != "gif" and (
            self._is_flagged or any(map(interlace.is_combed, opening))
        )
        self.warnings = (_INTERLACED,) if is_interlaced and fields is None else ()
        self.fields_a_frame = 2 if fields == "separate" else 1
        if fields == "separate":
            seen, is_stated = (
                interlace.is_top_first(opening),
                decoder.field_order not in _BOTTOM_FIRST,
            )
            self._is_top_first = is_stated if seen is None else seen
            self.times_ms = with_half_steps(self.times_ms)

    def picture(self, index: int, *, is_colour: bool) -> Picture:
        if self.fields_a_frame == 1:
            return self._stored(index, is_colour)
        is_top = (index % 2 == 0) == self._is_top_first
        return interlace.field_of(self._stored(index // 2, is_colour), is_top)

    def _opening_pictures(self) -> list[Picture]:
        pictures = []
        for index in range(min(len(self.times_ms), _OPENING_FRAMES)):
            with suppress(DamagedData):
                pictures.append(self._stored(index, is_colour=False))
        return pictures

    def _stored(self, index: int, is_colour: bool) -> Picture:
        with self._lock:
            frame = self._frames.frame(index)
            if self.display_matrix is None:  # a container may state the size before cropping
                self.display_matrix, self.shape = (
                    _display_matrix(frame),
                    (frame.height, frame.width),
                )
            self._is_flagged |= frame.interlaced_frame
            if (frame.height, frame.width) != self.shape:
                raise DamagedData("its size differs from the first frame's")
            try:
                return converted(self._reformatter, frame, is_colour)
            except av.FFmpegError as error:
                raise DamagedData("its colours cannot be converted") from error

    def close(self) -> None:
        with self._lock:
            self._frames.forget()


def converted(reformatter: VideoReformatter, frame: av.VideoFrame, is_colour: bool) -> Picture:
    """A decoded frame as RGB or grey levels over the full range."""
    picture = reformatter.reformat(
        frame,
        format="rgb24" if is_colour else "gray",
        interpolation=_EXACT,
        src_color_range=frame.color_range,
        dst_color_range="JPEG",
        threads=1,
    )
    return np.array(picture.to_ndarray(), np.uint8, order="C")


def _display_matrix(frame: av.VideoFrame) -> DisplayMatrix:
    side_data = frame.side_data.get("DISPLAYMATRIX")
    if side_data is None:
        return UPRIGHT
    a, b, _, c, d = np.frombuffer(bytes(side_data), np.int32)[:5].tolist()
    return a, b, c, d


def _is_cut_short(source: ByteSource, track: av.VideoStream, stored: int, container: str) -> bool:
    if container == "avi":  # its count includes empty slots, which stand for a repeated frame
        declared_bytes = int.from_bytes(source.read(4, 4), "little")
        return stored < track.frames and source.size < declared_bytes
    return container == "mov" and stored < len(track.index_entries)


def _open_container(source: ByteSource, container: str) -> av.container.InputContainer:
    """Open with the format fixed and every protocol forbidden, so FFmpeg reads only `source`."""
    try:
        return av.open(
            ByteStream(source),
            "r",
            format=container,
            options={**_SIZE_LIMIT, "protocol_whitelist": "none"},
            metadata_errors="replace",
        )
    except av.FFmpegError as error:
        raise DamagedData("its video is damaged or cut short") from error
