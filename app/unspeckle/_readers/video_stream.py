"""Any frame of a compressed video, for a video file or for the stream inside a DICOM file."""

import bisect
import threading
from collections import OrderedDict
from pathlib import Path

import av
import numpy as np
from av.video.reformatter import Interpolation, VideoReformatter

from unspeckle._arrays import Picture
from unspeckle._imaging.clip import even_times_ms
from unspeckle._readers.byte_source import ByteSource, ByteStream, Damaged
from unspeckle._readers.limits import MOST_PIXELS_A_FRAME, check_frames
from unspeckle._readers.video_containers import HEAD_BYTES, embedded_container_of
from unspeckle._readers.video_index import index_video

_RECENT_BYTES = 96 * 1024**2
_FEWEST_RECENT_FRAMES = 4
_MOST_DELAY = 32  # packets that a decoder may take in before it gives a frame up
# Without these flags FFmpeg's conversion to RGB is up to three grey levels too dark.
_EXACT = Interpolation.BILINEAR | Interpolation.ACCURATE_RND | Interpolation.FULL_CHR_H_INT
_SIZE_LIMIT = {"max_pixels": str(MOST_PIXELS_A_FRAME)}


class VideoStream:
    """Feeds packets to one decoder by number, so no frame depends on a container's seeking.

    Recent frames are kept, since threads ask for them slightly out of order and users step back.
    """

    def __init__(self, path: Path, source: ByteSource) -> None:
        container = embedded_container_of(source.read(0, HEAD_BYTES))
        if container is None:
            raise Damaged("its video is in no known format")
        self._source = source
        self._container = _open_container(source, container)
        still = av.stream.Disposition.attached_pic
        tracks = [track for track in self._container.streams.video if not track.disposition & still]
        if not tracks:
            raise Damaged("it holds no video track")
        track = tracks[0]
        if track.codec_context is None:
            raise Damaged("its video is in a compression that is not supported")
        self._decoder = track.codec_context
        self.shape = (self._decoder.height, self._decoder.width)
        if 0 in self.shape:
            raise Damaged("its video is damaged, cut short, or has frames that are too large")
        self.declared_frames = track.frames
        check_frames(path, max(1, track.frames), *self.shape)
        # Left alone, a decoder paints over damage with pieces of other frames.
        self._decoder.options = {**_SIZE_LIMIT, "err_detect": "explode"}
        self.codec_name = self._decoder.codec.canonical_name
        self.is_grey = bool(self._decoder.pix_fmt and self._decoder.pix_fmt.startswith("gray"))
        self.pixel_aspect = 1 / float(track.sample_aspect_ratio or 1)

        index = index_video(path, source, track, container)
        self._entries, self._shown = index.entries, index.shown
        self.is_cut_short = _is_cut_short(source, track, len(index.entries), container)
        self.metadata = dict(self._container.metadata)
        self.is_timed = index.times_ms is not None
        self.times_ms = index.times_ms or even_times_ms(len(index.shown))
        self._place = {number: place for place, number in enumerate(index.shown)}
        self._keys = [n for n, entry in enumerate(index.entries) if entry.is_key or n == 0]

        self._lock = threading.Lock()
        self._reformatter = VideoReformatter()
        self._recent: OrderedDict[int, av.VideoFrame] = OrderedDict()
        frame_bytes = 3 * self.shape[0] * self.shape[1]
        self._most_recent = max(_FEWEST_RECENT_FRAMES, _RECENT_BYTES // frame_bytes)
        self._started_at = 0
        self._next: int | None = 0  # the packet that the decoder expects; None after a failure
        self._passed: set[int] = set()
        self._broken_from: dict[int, int] = {}  # key packet: the first bad packet after it

    def picture(self, index: int, *, is_colour: bool) -> Picture:
        with self._lock:
            frame = self._frame(self._shown[index])
            if (frame.height, frame.width) != self.shape:
                raise Damaged("its size differs from the first frame's")
            try:
                converted = self._reformatter.reformat(
                    frame,
                    format="rgb24" if is_colour else "gray",
                    interpolation=_EXACT,
                    src_color_range=frame.color_range,
                    dst_color_range="JPEG",
                    threads=1,
                )
            except av.FFmpegError as error:
                raise Damaged("its colours cannot be converted") from error
            return np.array(converted.to_ndarray(), np.uint8, order="C")

    def display_matrix(self) -> tuple[int, int, int, int]:
        """(a, b, c, d), where the stored point (x, y) is to be shown at (ax + cy, bx + dy)."""
        with self._lock:
            for frame in self._recent.values():
                if side_data := frame.side_data.get("DISPLAYMATRIX"):  # type: ignore[call-overload]
                    a, b, _, c, d = np.frombuffer(bytes(side_data), np.int32)[:5].tolist()
                    return a, b, c, d
                break
        return 1, 0, 0, 1

    def close(self) -> None:
        with self._lock:
            self._recent.clear()

    def _frame(self, number: int) -> av.VideoFrame:
        if number not in self._recent:
            key = self._key_for(number)
            if number < self._broken_from.get(key, len(self._entries)):
                self._decode_up_to(number, key)
        if number not in self._recent:
            raise Damaged("it, or a frame that it is built from, cannot be decoded")
        self._recent.move_to_end(number)
        return self._recent[number]

    def _key_for(self, number: int) -> int:
        position = bisect.bisect_right(self._keys, number) - 1
        if position and self._place[number] < self._place.get(self._keys[position], 0):
            position -= 1  # shown before its key frame, so also built from the group before
        return self._keys[position]

    def _decode_up_to(self, number: int, key: int) -> None:
        is_ahead = self._next is not None and self._started_at <= key <= self._next
        if not is_ahead or number in self._passed:
            self._decoder.flush_buffers()
            self._started_at = self._next = key
            self._passed.clear()
        while self._next is not None and number not in self._recent:
            fed, self._next = self._next, None
            is_last = fed == len(self._entries)
            packet = None if is_last else self._entries[fed].packet(self._source, fed)
            try:
                self._keep(self._decoder.decode(packet), wanted=number)
            except av.FFmpegError:
                self._recover(number, key, fed)
                return
            self._next = None if is_last else fed + 1
            if fed > number + _MOST_DELAY:
                return

    def _recover(self, number: int, key: int, bad: int) -> None:
        """After a bad packet, get a frame stored before it, which the decoder may be holding."""
        if bad >= key:
            self._broken_from[key] = bad
        self._decoder.flush_buffers()
        try:
            for fed in range(key, number + 1 if number < bad or bad < key else key):
                self._keep(
                    self._decoder.decode(self._entries[fed].packet(self._source, fed)), number
                )
            self._keep(self._decoder.decode(None), number)
        except av.FFmpegError:
            return

    def _keep(self, frames: list[av.VideoFrame], wanted: int) -> None:
        first_place = self._place.get(self._started_at, 0)
        for frame in frames:
            number = frame.pts
            if number is None or frame.is_corrupt or self._place.get(number, -1) < first_place:
                continue
            self._passed.add(number)
            self._recent[number] = frame
        for number in list(self._recent)[: -self._most_recent]:
            if number != wanted:
                del self._recent[number]


def _is_cut_short(source: ByteSource, track: av.VideoStream, stored: int, container: str) -> bool:
    if container == "avi":  # its count includes empty slots, which stand for a repeated frame
        declared_bytes = int.from_bytes(source.read(4, 4), "little")
        return stored < track.frames and source.size < declared_bytes
    return container == "mov" and stored < len(track.index_entries)


def _open_container(source: ByteSource, container: str) -> av.container.InputContainer:
    """With its format fixed and every protocol forbidden, FFmpeg can read nothing but `source`."""
    try:
        return av.open(
            ByteStream(source),
            "r",
            format=container,
            options={**_SIZE_LIMIT, "protocol_whitelist": "none"},
            metadata_errors="replace",
        )
    except av.FFmpegError as error:
        raise Damaged("its video is damaged or cut short") from error
