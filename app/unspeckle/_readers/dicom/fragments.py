"""Find each frame among the fragments of encapsulated pixel data (PS3.5 A.4)."""

import itertools
import struct
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from unspeckle._dicom_values import ITEM_TAG, SEQUENCE_END_TAG
from unspeckle._readers.byte_source import ByteSource, Damaged, JoinedBytes, Span
from unspeckle._readers.dicom.codestreams import starts_frame

MOST_FRAGMENTS = 400_000
_ITEM_HEADER_BYTES = 8
_SIGNATURE_BYTES = 12
_SEARCH_BYTES = 8 * 1024**2


@dataclass(frozen=True)
class Fragments:
    """Frame `i` is the items from `bounds[i]` up to `bounds[i + 1]`."""

    source: ByteSource
    bounds: Sequence[int]
    is_cut_short: bool

    def __len__(self) -> int:
        return len(self.bounds) - 1

    def frame_bytes(self, index: int, most_bytes: int) -> bytes:
        start, stop = self.bounds[index : index + 2]
        frame = JoinedBytes(self.source, list(_items(self.source, start, stop)))
        if frame.size > most_bytes:
            raise Damaged("it is far larger than a frame of this size can be")
        data = frame.read(0, frame.size)
        if not data or len(data) < frame.size:
            raise Damaged("its data is missing")
        return data


def joined_fragments(source: ByteSource, offset: int) -> JoinedBytes:
    """All the fragments as one stream, which is how video is stored."""
    return JoinedBytes(source, list(_items(source, offset, source.size))[1:])


def find_frames(source: ByteSource, offset: int, declared: int) -> Fragments:
    table = next(_items(source, offset, source.size), None)
    if table is None or _end_of(table) > source.size:
        raise Damaged("its pixel data is damaged or cut short")
    if table.length != 4 * declared and starts_frame(source.read(table.offset, _SIGNATURE_BYTES)):
        return _by_scanning(source, offset, declared)  # even the empty table was left out
    return _by_table(source, table, declared) or _by_scanning(source, _end_of(table), declared)


def _end_of(span: Span) -> int:
    return span.offset + span.length


def _items(source: ByteSource, offset: int, stop: int) -> Iterator[Span]:
    """The values of consecutive items, until something else comes. The last may overrun."""
    for _ in range(MOST_FRAGMENTS):
        head = source.read(offset, _ITEM_HEADER_BYTES) if offset < stop else b""
        if len(head) < _ITEM_HEADER_BYTES or not head.startswith(ITEM_TAG):
            return
        span = Span(offset + _ITEM_HEADER_BYTES, int.from_bytes(head[4:], "little"))
        yield span
        offset = _end_of(span)
    raise Damaged(f"its pixel data exceeds the limit of {MOST_FRAGMENTS:,} fragments")


def _by_table(source: ByteSource, table: Span, declared: int) -> Fragments | None:
    """Use the offset table if it is there and borne out, which spares a pass over the file."""
    if table.length != 4 * declared:
        return None
    offsets = struct.unpack(f"<{declared}L", source.read(*table).ljust(table.length, b"\0"))
    starts = [_end_of(table) + offset for offset in offsets]
    if offsets[0] != 0 or any(a >= b for a, b in itertools.pairwise(starts)):
        return None
    last = list(_items(source, starts[-1], source.size))
    if not last or _end_of(last[-1]) > source.size:
        return None
    return Fragments(source, [*starts, _end_of(last[-1])], is_cut_short=False)


def _by_scanning(source: ByteSource, offset: int, declared: int) -> Fragments:
    items: list[int] = []
    first_damage = None
    for _ in range(8):
        spans = [s for s in _items(source, offset, source.size) if _end_of(s) <= source.size]
        items += [span.offset - _ITEM_HEADER_BYTES for span in spans]
        offset = _end_of(spans[-1]) if spans else offset
        resumed = (
            None if source.read(offset, 4) == SEQUENCE_END_TAG else _next_frame(source, offset + 1)
        )
        if resumed is None:
            break
        first_damage = offset if first_damage is None else first_damage
        items.append(offset)
        offset = resumed
    is_ended = source.read(offset, 4) == SEQUENCE_END_TAG

    if len(items) == declared and (is_ended or declared == 1):
        return Fragments(source, [*items, offset], is_cut_short=False)
    signed = [
        item
        for item in items
        if item == first_damage
        or starts_frame(source.read(item + _ITEM_HEADER_BYTES, _SIGNATURE_BYTES))
    ]
    is_split = len(items) > len(signed) > 0 or declared == 1
    starts = sorted({*items[:1], *signed}) if is_split else items
    if first_damage is not None and len(starts) != declared:
        # The damage swallowed an unknown number of frames, so later ones would be mistimed.
        kept = [start for start in starts if start < first_damage]
        return Fragments(source, [*kept, first_damage], is_cut_short=True)
    if not is_ended and is_split and starts and not _starts_frame_or_nothing(source, offset):
        offset = starts.pop()  # the file ends among this frame's fragments
    return Fragments(source, [*starts, offset], is_cut_short=not is_ended)


def _starts_frame_or_nothing(source: ByteSource, offset: int) -> bool:
    data = source.read(offset + _ITEM_HEADER_BYTES, _SIGNATURE_BYTES)
    return not data or starts_frame(data)


def _next_frame(source: ByteSource, offset: int) -> int | None:
    """Where the items resume after damage."""
    data = source.read(offset, _SEARCH_BYTES)
    found = -1
    for _ in range(1000):
        found = data.find(ITEM_TAG, found + 1)
        if found < 0:
            break
        value = found + _ITEM_HEADER_BYTES
        if starts_frame(data[value : value + _SIGNATURE_BYTES]):
            return offset + found
    return None
