"""What a compressed frame says about itself, read before any decoder allocates for it."""

import re
import struct
from typing import Literal, NamedTuple, TypeAlias

from unspeckle._readers.io.byte_source import DamagedData

Codec: TypeAlias = Literal["jpeg", "jpeg_lossless", "jpeg_ls", "jpeg_2000", "jpeg_xl"]
_Segments: TypeAlias = list[tuple[int, bytes]]  # each marker, and its content

END_OF_IMAGE = b"\xff\xd9"
_JPEG = b"\xff\xd8\xff"
_JPEG_2000 = b"\xff\x4f\xff\x51"
_JP2_BOXES = b"\0\0\0\x0cjP  "
_JPEG_XL = b"\xff\x0a"
_JPEG_XL_BOXES = b"\0\0\0\x0cJXL "
_RLE_HEADER = re.compile(rb"[\x01-\x0f]\0\0\0\x40\0\0\0")

_START_OF_FRAME: dict[int, Codec] = {
    **dict.fromkeys((0xC0, 0xC1, 0xC2, 0xC9, 0xCA), "jpeg"),
    0xC3: "jpeg_lossless",
    0xF7: "jpeg_ls",
}
_SEQUENTIAL = (0xC0, 0xC1)
_HUFFMAN_TABLES, _START_OF_SCAN, _JFIF, _ADOBE = 0xC4, 0xDA, 0xE0, 0xEE
_FIRST_AC_TABLE = 0x10
_ZEROS = bytes(96)
_BETWEEN_SCANS = (_HUFFMAN_TABLES, 0xCC, 0xDB, 0xDC, 0xDD, 0xFE, _START_OF_SCAN)
_MARKER = re.compile(rb"\xff[^\x00\xd0-\xd7\xff]")
_JPEG_XL_RATIOS = ((1, 1), (12, 10), (4, 3), (3, 2), (16, 9), (5, 4), (2, 1))


class Codestream(NamedTuple):
    """One compressed frame, with what its header says. `is_ycbcr` is None if that is silent."""

    codec: Codec
    data: bytes
    rows: int
    columns: int
    components: int | None = None
    is_ycbcr: bool | None = None
    is_ended: bool = True


def is_rle(data: bytes) -> bool:
    return _RLE_HEADER.match(data) is not None


def starts_frame(data: bytes) -> bool:
    return data.startswith((_JPEG, _JPEG_2000, _JP2_BOXES, _JPEG_XL_BOXES, _JPEG_XL)) or is_rle(
        data
    )


def lacks_end_marker(start: bytes, end: bytes) -> bool:
    """Whether a fragment starts a frame of a kind that has an end marker, but lacks the marker."""
    return start.startswith((_JPEG, _JPEG_2000, _JP2_BOXES)) and END_OF_IMAGE not in end


def is_lossy(head: bytes) -> bool:
    """Whether a frame starts as an ordinary JPEG does."""
    try:
        segments = _jpeg_header(head)[0] if head.startswith(_JPEG) else []
    except (DamagedData, struct.error):
        return False
    return any(_START_OF_FRAME.get(marker) == "jpeg" for marker, _ in segments)


def inspect(data: bytes) -> Codestream:
    """Identify a frame by its content, since the declared transfer syntax can be wrong."""
    try:
        if data.startswith(_JPEG):
            return _inspect_jpeg(data)
        if data.startswith((_JPEG_2000, _JP2_BOXES)):
            return _inspect_jpeg_2000(data[data.index(_JPEG_2000) :])
        if data.startswith((_JPEG_XL, _JPEG_XL_BOXES)):
            return _inspect_jpeg_xl(data)
    except (struct.error, IndexError, ValueError):
        raise DamagedData("its compressed data has a broken header") from None
    raise DamagedData("its data is in no known compression")


def _inspect_jpeg(data: bytes) -> Codestream:
    segments, position = _jpeg_header(data)
    ((marker, frame),) = [each for each in segments if each[0] in _START_OF_FRAME]
    rows, columns, components = struct.unpack_from(">HHB", frame, 1)
    codec = _START_OF_FRAME[marker]
    is_ended = True
    if codec == "jpeg_ls":
        # Its decoder notices damage by itself, but spins for seconds if it finds no end marker.
        data += END_OF_IMAGE
    else:
        end = _end_of_scans(data, position)
        is_ended = end < len(data)
        if marker in _SEQUENTIAL and _is_zeroed(data, position, end, segments):
            raise DamagedData("part of its JPEG data has been overwritten with zeros")
    is_ycbcr = _jpeg_is_ycbcr(frame, segments) if codec == "jpeg" and components == 3 else None
    return Codestream(codec, data, rows, columns, components, is_ycbcr, is_ended)


def _jpeg_header(data: bytes) -> tuple[_Segments, int]:
    """The segments up to the first scan, and where its data starts."""
    segments, position = [], 2
    while found := _MARKER.search(data, position):
        position = found.end() + struct.unpack_from(">H", data, found.end())[0]
        segments.append((found[0][1], data[found.end() + 2 : position]))
        if found[0][1] == _START_OF_SCAN:
            return segments, position
    raise DamagedData("its JPEG data is cut short")


def _end_of_scans(data: bytes, position: int) -> int:
    while found := _MARKER.search(data, position):
        if found[0] == END_OF_IMAGE:
            return found.start()
        if found[0][1] not in _BETWEEN_SCANS:
            raise DamagedData("its JPEG data is corrupt")  # a decoder would fill the rest with grey
        position = found.end() + struct.unpack_from(">H", data, found.end())[0]
    return len(data)


def _is_zeroed(data: bytes, start: int, end: int, segments: _Segments) -> bool:
    """Lost disc sectors read as zeros, which a decoder would turn into a pattern.

    A long run of zeros is natural only where zero bits are the code for an empty block.
    """
    if data.find(_ZEROS, start, end) < 0:
        return False
    for marker, tables in segments:
        while marker == _HUFFMAN_TABLES and tables:
            if tables[0] == _FIRST_AC_TABLE:
                return tables[17] != 0
            tables = tables[17 + sum(tables[1:17]) :]
    return True  # no tables, so the standard ones apply


def _jpeg_is_ycbcr(frame: bytes, segments: _Segments) -> bool | None:
    for marker, segment in segments:
        if marker == _ADOBE and segment.startswith(b"Adobe"):
            return segment[:12][-1] != 0
    names, samplings = frame[6::3], frame[7::3]
    if names.upper() == b"RGB":
        return False
    is_jfif = any(marker == _JFIF and segment.startswith(b"JFIF") for marker, segment in segments)
    return True if is_jfif or len(set(samplings)) > 1 else None


def _inspect_jpeg_2000(data: bytes) -> Codestream:
    right, bottom, left, top, tile_columns, tile_rows = struct.unpack_from(">6L", data, 8)
    (components,) = struct.unpack_from(">H", data, 40)
    if min(tile_columns, right) * min(tile_rows, bottom) * 4096 < right * bottom:
        raise DamagedData("its JPEG 2000 data declares too many tiles")
    position = 2
    while data[position + 1] != 0x52:  # the coding style
        position += 2 + struct.unpack_from(">H", data, position + 2)[0]
    if END_OF_IMAGE not in data[-64:]:
        raise DamagedData("its JPEG 2000 data is cut short")
    # The decoder undoes the stream's own colour transform, which leaves RGB.
    is_ycbcr = False if data[position + 8] else None
    return Codestream("jpeg_2000", data, bottom - top, right - left, components, is_ycbcr)


def _inspect_jpeg_xl(data: bytes) -> Codestream:
    position = 0
    while not data.startswith(_JPEG_XL, position):
        length, kind = struct.unpack_from(">L4s", data, position)
        header = 16 if length == 1 else 8
        position += {b"jxlc": header, b"jxlp": header + 4}.get(kind, max(length, header))
    bits = int.from_bytes(data[position + 2 : position + 14], "little")

    def take(count: int) -> int:
        nonlocal bits
        bits, value = divmod(bits, 1 << count)
        return value

    is_small = take(1)

    def take_side() -> int:
        return 8 * (take(5) + 1) if is_small else take((9, 13, 18, 30)[take(2)]) + 1

    rows = take_side()
    if ratio := take(3):
        across, down = _JPEG_XL_RATIOS[ratio - 1]
        return Codestream("jpeg_xl", data, rows, rows * across // down)
    return Codestream("jpeg_xl", data, rows, take_side())
