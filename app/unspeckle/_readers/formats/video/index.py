"""Where a video's packets are, and the order and times in which their frames are shown."""

import contextlib
import itertools
from dataclasses import dataclass, replace
from pathlib import Path

import av
from av.video.frame import PictureType
from av.video.stream import VideoStream as Track

from unspeckle._imaging.clip import even_times_ms
from unspeckle._readers.formats.video.packets import Role, role_of
from unspeckle._readers.io.byte_source import ByteSource, DamagedData, Span
from unspeckle._readers.io.limits import MOST_FRAMES, check_frames, check_unpacked

_STATES_DISPLAY_TIMES = ("mov", "matroska")
_HAS_NO_TIMES = ("h264", "hevc")
_CHUNK_HEADER_BYTES = {"avi": 8, "mov": 0}
_COMPARED_BYTES = 16
_NEVER_REPEATS = ("h264", "hevc", "vp8", "vp9", "av1")  # these code even an unchanged picture
_LARGEST_REPEAT_BYTES = 20
_PROGRESSIVE = 1  # FFmpeg's field order


@dataclass(frozen=True)
class PacketEntry:
    """A packet. Most containers store it in one piece, and then only its place is remembered."""

    data: Span | av.Packet
    is_key: bool
    is_shown: bool  # an edit list hides frames that later ones are built from
    display_time: int | None
    decode_time: int | None
    role: Role = "picture"

    @property
    def is_tiny(self) -> bool:
        size = self.data.length if isinstance(self.data, Span) else self.data.size
        return size <= _LARGEST_REPEAT_BYTES

    def packet(self, source: ByteSource, number: int) -> av.Packet:
        """The packet, with its number as its time so that the decoded frame carries it."""
        if isinstance(self.data, Span):
            data = source.read(*self.data)
            if len(data) < self.data.length:
                raise DamagedData("its data is missing")
            packet = av.Packet(len(data))  # a buffer of FFmpeg's own, which has room to overread
            packet.update(data)
            packet.is_keyframe = self.is_key
        else:
            packet = self.data
        packet.pts = packet.dts = number
        return packet


@dataclass(frozen=True)
class VideoIndex:
    entries: list[PacketEntry]  # in decoding order
    shown: list[int]  # each frame's entry; a repeated picture's comes again
    times_ms: tuple[float, ...] | None


def index_video(path: Path, source: ByteSource, track: Track, container: str) -> VideoIndex:
    entries = _from_table(source, track, container) or _by_reading(path, source, track)
    numbers = [n for n, entry in enumerate(entries) if entry.is_shown and entry.role == "picture"]
    has_times = container in _STATES_DISPLAY_TIMES and all(
        entries[number].display_time is not None for number in numbers
    )
    is_unordered = track.codec_context.has_b_frames and not has_times
    repeats: set[int] = set()
    if is_unordered or _may_lack_pictures(source, track, entries):
        numbers, repeats = _order_by_decoding(source, track, entries)
    if has_times:
        numbers.sort(key=lambda number: entries[number].display_time or 0)
    first_key = next((n for n in sorted(numbers) if entries[n].is_key), None)
    if first_key is not None and all(entry.is_shown for entry in entries):
        numbers = numbers[numbers.index(first_key) :]  # a recording that starts between key frames
    if not numbers:
        raise DamagedData("its video holds no frames")
    shown = numbers[:1]
    for number in numbers[1:]:
        shown.append(shown[-1] if number in repeats else number)
    if container in _HAS_NO_TIMES:
        return VideoIndex(entries, shown, None)
    return VideoIndex(entries, shown, _times_ms(track, [entries[n] for n in numbers], container))


def decode_intra_frame(
    source: ByteSource, decoder: av.VideoCodecContext, entries: list[PacketEntry], number: int
) -> av.VideoFrame | None:
    """A packet's picture, if it needs no earlier one. A second field is decoded with it."""
    has_partner = number + 1 < len(entries) and entries[number + 1].role == "hidden"
    fed = range(number, number + 1 + has_partner)
    decoder.flush_buffers()
    try:
        packets = [*(entries[each].packet(source, each) for each in fed), None]
        frames = [frame for packet in packets for frame in decoder.decode(packet)]
    except (av.FFmpegError, DamagedData):
        frames = []
    decoder.flush_buffers()
    return frames[0] if frames and not is_predicted(frames[0]) else None


def is_predicted(frame: av.VideoFrame) -> bool:
    return frame.pict_type in (PictureType.P, PictureType.B)


def _may_lack_pictures(source: ByteSource, track: Track, entries: list[PacketEntry]) -> bool:
    """Whether some packets may give no picture: single fields, repeats, or a gradual start."""
    decoder = track.codec_context
    codec = decoder.codec.canonical_name
    if decoder.codec.intra_only:
        return False
    if codec == "h264" and decoder.field_order != _PROGRESSIVE:
        return True
    if codec not in _NEVER_REPEATS and any(entry.is_tiny for entry in entries):
        return True
    first = next((n for n, entry in enumerate(entries) if entry.is_key), None)
    return first is not None and decode_intra_frame(source, decoder, entries, first) is None


def _from_table(source: ByteSource, track: Track, container: str) -> list[PacketEntry]:
    """Use the container's index if every frame is a key frame, which saves a pass."""
    decoder, table = track.codec_context, track.index_entries
    if container not in _CHUNK_HEADER_BYTES or not decoder.codec.intra_only or len(table) == 0:
        return []
    listed = table[len(table) - 1].timestamp + 1 if container == "avi" else len(table)
    if listed != track.frames or decoder.pix_fmt == "pal8":  # a palette comes only by demuxing
        return []
    spans = ((Span(row.pos + _CHUNK_HEADER_BYTES[container], row.size), row) for row in table)
    return [
        PacketEntry(span, True, not row.is_discard, row.timestamp, row.timestamp)
        for span, row in spans
        if span.length > 0 and span.offset + span.length <= source.size
    ]


def _by_reading(path: Path, source: ByteSource, track: Track) -> list[PacketEntry]:
    entries: list[PacketEntry] = []
    held_bytes, codec = 0, track.codec_context.codec.canonical_name
    with contextlib.suppress(av.FFmpegError, IndexError):  # what precedes the damage still plays
        for packet in track.container.demux(track):  # type: ignore[attr-defined]
            if packet.size == 0:
                continue
            span = _place_of(packet, source)
            held_bytes += 0 if span else packet.size
            check_unpacked(path, held_bytes)
            entries.append(
                PacketEntry(
                    span or packet,
                    packet.is_keyframe,
                    not packet.is_discard,
                    packet.pts,
                    packet.dts,
                    role_of(codec, memoryview(packet)),
                )
            )
            if packet.is_corrupt and (packet.pos or 0) + packet.size >= source.size - 8:
                entries.pop()  # the file ends within it
            if len(entries) > MOST_FRAMES:
                check_frames(path, len(entries), 1, 1)
    return entries


def _place_of(packet: av.Packet, source: ByteSource) -> Span | None:
    if packet.pos is None or packet.has_sidedata("palette") or packet.has_sidedata("new_extradata"):
        return None
    data = memoryview(packet)
    count = min(_COMPARED_BYTES, packet.size)
    for start in (packet.pos, packet.pos + 4):  # Matroska counts from its block's header
        if (
            source.read(start, count) == data[:count]
            and source.read(start + packet.size - count, count) == data[-count:]
        ):
            return Span(start, packet.size)
    return None


def _order_by_decoding(
    source: ByteSource, track: Track, entries: list[PacketEntry]
) -> tuple[list[int], set[int]]:
    """The packets that give a frame, in display order, and those that repeat the one before.

    Only the decoder knows these. The others' roles are corrected in `entries`.
    """
    decoder = track.codec_context
    order, is_interlaced = [], False
    for number in range(len(entries) + 1):
        packet = entries[number].packet(source, number) if number < len(entries) else None
        try:
            frames = decoder.decode(packet)
        except av.FFmpegError:
            order.append(number)  # it keeps a place, to be marked as damaged
        else:
            order += [frame.pts for frame in frames if frame.pts is not None]
            is_interlaced |= any(frame.interlaced_frame for frame in frames)
    decoder.flush_buffers()
    given = {n: place for place, n in enumerate(dict.fromkeys(order)) if 0 <= n < len(entries)}
    places: dict[int, float] = {}
    repeats, latest = set(), -1
    may_repeat = decoder.codec.canonical_name not in _NEVER_REPEATS
    for number, entry in enumerate(entries):
        latest = max(latest, given.get(number, -1))
        if entry.role != "picture":
            continue
        if number in given:
            places[number] = given[number]
        elif entry.is_tiny and may_repeat and places:
            entries[number] = replace(entry, role="empty", is_key=False)
            places[number] = latest + 0.5
            repeats.add(number)
        elif is_interlaced and number - 1 in given:
            entries[number] = replace(entry, role="hidden", is_key=False)
        elif places:
            places[number] = latest + 0.5  # lost, so to be marked as damaged
    return sorted((n for n in places if entries[n].is_shown), key=places.__getitem__), repeats


def _times_ms(track: Track, shown: list[PacketEntry], container: str) -> tuple[float, ...] | None:
    tick_ms = 1000 * float(track.time_base or 0)
    displayed, decoded = [e.display_time for e in shown], [e.decode_time for e in shown]
    for stamps in (decoded,) if container == "avi" else (displayed, decoded):
        known = sorted(stamp for stamp in stamps if stamp is not None)
        if tick_ms > 0 and len(known) == len(shown) and _is_increasing(known):
            return tuple((stamp - known[0]) * tick_ms for stamp in known)
    rate = track.guessed_rate or track.average_rate
    return even_times_ms(len(shown), 1000 / float(rate)) if rate and rate > 0 else None


def _is_increasing(stamps: list[int]) -> bool:
    return all(earlier < later for earlier, later in itertools.pairwise(stamps))
