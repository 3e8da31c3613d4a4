"""What a compressed frame says about itself, read before any decoder allocates for it."""

import re
import struct
from typing import Literal, NamedTuple, TypeAlias

from unspeckle._readers.byte_source import Damaged

Codec: TypeAlias = Literal["jpeg", "jpeg_lossless", "jpeg_ls", "jpeg_2000", "jpeg_xl"]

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
_START_OF_SCAN, _END_OF_IMAGE, _JFIF, _ADOBE = 0xDA, 0xD9, 0xE0, 0xEE
_BETWEEN_SCANS = (0xC4, 0xCC, 0xDB, 0xDC, 0xDD, 0xFE, _START_OF_SCAN)
_MARKER = re.compile(rb"\xff[^\x00\xd0-\xd7\xff]")
_JPEG_XL_RATIOS = ((1, 1), (12, 10), (4, 3), (3, 2), (16, 9), (5, 4), (2, 1))


class Codestream(NamedTuple):
    """`is_ycbcr` is whether the stream says that it holds luma and chroma; None if it is silent."""

    codec: Codec
    data: bytes
    rows: int
    columns: int
    components: int | None = None
    is_ycbcr: bool | None = None


def is_rle(data: bytes) -> bool:
    return _RLE_HEADER.match(data) is not None


def starts_frame(data: bytes) -> bool:
    return data.startswith((_JPEG, _JPEG_2000, _JP2_BOXES, _JPEG_XL_BOXES, _JPEG_XL)) or is_rle(
        data
    )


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
        raise Damaged("its compressed data has a broken header") from None
    raise Damaged("its data is in no known compression")


def _inspect_jpeg(data: bytes) -> Codestream:
    frames: list[tuple[int, bytes]] = []
    says_ycbcr: dict[int, bool] = {}
    position, is_scanning = 2, False
    while found := _MARKER.search(data, position):
        marker = data[found.end() - 1]
        if marker == _END_OF_IMAGE:
            break
        if is_scanning and marker not in _BETWEEN_SCANS:
            raise Damaged("its JPEG data is corrupt")  # a decoder would fill the rest with grey
        position = found.end() + struct.unpack_from(">H", data, found.end())[0]
        segment = data[found.end() + 2 : position]
        if marker in _START_OF_FRAME:
            frames.append((marker, segment))
        elif marker == _JFIF and segment.startswith(b"JFIF"):
            says_ycbcr[_JFIF] = True
        elif marker == _ADOBE and segment.startswith(b"Adobe"):
            says_ycbcr[_ADOBE] = segment[:12][-1] != 0
        elif marker == _START_OF_SCAN:
            is_scanning = True
            if frames[0][0] == 0xF7:  # JPEG-LS escapes its data differently
                position = max(position, data.rfind(b"\xff\xd9"))
                is_scanning = data.startswith(b"\xff\xd9", position)
    if not found or not is_scanning:
        raise Damaged("its JPEG data is cut short")
    ((marker, frame),) = frames
    rows, columns, components = struct.unpack_from(">HHB", frame, 1)
    codec = _START_OF_FRAME[marker]
    is_ycbcr = _jpeg_is_ycbcr(frame, says_ycbcr) if codec == "jpeg" and components == 3 else None
    return Codestream(codec, data, rows, columns, components, is_ycbcr)


def _jpeg_is_ycbcr(frame: bytes, says_ycbcr: dict[int, bool]) -> bool | None:
    names, samplings = frame[6::3], frame[7::3]
    if _ADOBE in says_ycbcr:
        return says_ycbcr[_ADOBE]
    if names.upper() == b"RGB":
        return False
    return True if _JFIF in says_ycbcr or len(set(samplings)) > 1 else None


def _inspect_jpeg_2000(data: bytes) -> Codestream:
    right, bottom, left, top, tile_columns, tile_rows = struct.unpack_from(">6L", data, 8)
    (components,) = struct.unpack_from(">H", data, 40)
    if min(tile_columns, right) * min(tile_rows, bottom) * 4096 < right * bottom:
        raise Damaged("its JPEG 2000 data declares too many tiles")
    position = 2
    while data[position + 1] != 0x52:  # the coding style
        position += 2 + struct.unpack_from(">H", data, position + 2)[0]
    if b"\xff\xd9" not in data[-64:]:
        raise Damaged("its JPEG 2000 data is cut short")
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
