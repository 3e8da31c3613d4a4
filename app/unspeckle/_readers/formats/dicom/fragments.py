"""Find each frame among the fragments of encapsulated pixel data (PS3.5 A.4)."""

import itertools
import struct
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from unspeckle._dicom_values import ITEM_TAG, SEQUENCE_END_TAG
from unspeckle._readers.formats.dicom.codestreams import lacks_end_marker, starts_frame
from unspeckle._readers.io.byte_source import ByteSource, DamagedData, JoinedBytes, Span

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

    def head(self, length: int) -> bytes:
        """How the first frame starts."""
        return self.source.read(self.bounds[0] + _ITEM_HEADER_BYTES, length)

    def frame_bytes(self, index: int, most_bytes: int) -> bytes:
        start, stop = self.bounds[index : index + 2]
        frame = JoinedBytes(self.source, list(_items(self.source, start, stop)))
        if frame.size > most_bytes:
            raise DamagedData("it is far larger than a frame of this size can be")
        data = frame.read(0, frame.size)
        if not data or len(data) < frame.size:
            raise DamagedData("its data is missing")
        return data


def joined_fragments(source: ByteSource, offset: int) -> JoinedBytes:
    """All the fragments as one stream, which is how video is stored."""
    return JoinedBytes(source, list(_items(source, offset, source.size))[1:])


def uncompressed_fragments(
    source: ByteSource, offset: int, frame_sizes: Sequence[int], is_compressed: bool
) -> JoinedBytes | None:
    """The fragments as one stream, if they hold uncompressed frames of one of these sizes."""
    leading = list(itertools.islice(_items(source, offset, source.size), 2))
    heads = [source.read(span.offset, min(span.length, _SIGNATURE_BYTES)) for span in leading]
    is_coded = any(map(starts_frame, heads))
    if not leading or (is_coded and is_compressed):
        return None
    spans = list(_items(source, offset, source.size))
    is_table = spans[0].length <= 4 * len(spans) and not heads[0][:4].strip(b"\0")
    spans = [span for span in spans[is_table:] if _end_of(span) <= source.size]
    for size in frame_sizes:
        if spans and all(span.length == size + size % 2 for span in spans):
            return JoinedBytes(source, [Span(span.offset, size) for span in spans])
    joined = JoinedBytes(source, spans)
    is_whole = any(joined.size >= size and joined.size % size <= 1 for size in frame_sizes)
    return joined if not is_coded and (is_whole or not is_compressed) else None


def find_frames(source: ByteSource, offset: int, declared: int) -> Fragments:
    """The frames that are there, which may be more or fewer than those `declared`."""
    table = next(_items(source, offset, source.size), None)
    if table is None or _end_of(table) > source.size:
        raise DamagedData("its pixel data is damaged or cut short")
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
    raise DamagedData(f"its pixel data exceeds the limit of {MOST_FRAGMENTS:,} fragments")


def _by_table(source: ByteSource, table: Span, declared: int) -> Fragments | None:
    """Use the offset table if it is there and correct, which saves a pass over the file."""
    if table.length != 4 * declared:
        return None
    offsets = struct.unpack(f"<{declared}L", source.read(*table).ljust(table.length, b"\0"))
    starts = [_end_of(table) + offset for offset in offsets]
    if offsets[0] != 0 or any(a >= b for a, b in itertools.pairwise(starts)):
        return None
    last = list(_items(source, starts[-1], source.size))
    if not last or _end_of(last[-1]) > source.size:
        return None
    if len(_frame_starts(source, [span.offset - _ITEM_HEADER_BYTES for span in last])) > 1:
        return None  # the table is as short of frames as the header
    return Fragments(source, [*starts, _end_of(last[-1])], is_cut_short=False)


def _signature(source: ByteSource, item: int) -> bytes:
    return source.read(item + _ITEM_HEADER_BYTES, _SIGNATURE_BYTES)


def _frame_starts(source: ByteSource, items: Sequence[int]) -> list[int]:
    """The items that start with the first frame's signature. Any other codec's is coincidence."""
    signed = {item: data for item in items if starts_frame(data := _signature(source, item))}
    mark = next(iter(signed.values()), b"")[:2]
    return [item for item, data in signed.items() if data.startswith(mark)]


def _are_frames_split(source: ByteSource, items: Sequence[int], signed: set[int]) -> bool:
    """An item with no mark is either damaged, or the rest of a frame that has not yet ended."""
    return any(
        lacks_end_marker(_signature(source, item), source.read(following - 8, 8))
        for item, following in itertools.pairwise(items)
        if item in signed and following not in signed
    )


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

    signed = {*_frame_starts(source, items), *([first_damage] if first_damage else [])}
    is_one_each = len(items) == declared and not _are_frames_split(source, items, signed)
    if is_one_each and (is_ended or declared == 1):
        return Fragments(source, [*items, offset], is_cut_short=False)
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
    data = _signature(source, offset)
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
