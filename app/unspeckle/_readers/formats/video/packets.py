"""Whether a packet holds a picture to show, as far as its first bytes tell."""

from collections.abc import Iterator
from typing import Literal, TypeAlias

# A hidden packet is built on but never shown by itself; an empty one holds no picture at all.
Role: TypeAlias = Literal["picture", "hidden", "empty"]

_LARGEST_EMPTY_BYTES = 4096
_START_CODE = b"\0\0\x01"


def role_of(codec: str, data: memoryview) -> Role:
    if codec == "vp8":  # RFC 6386, section 9.1
        return "picture" if data[0] & 0x10 else "hidden"
    if codec == "vp9":
        return "hidden" if _is_hidden_vp9(data) else "picture"
    if codec in ("h264", "hevc") and len(data) <= _LARGEST_EMPTY_BYTES:
        firsts = list(_first_bytes_of_units(bytes(data)))
        kinds = [first & 0x1F if codec == "h264" else first >> 1 for first in firsts]
        without_slices = range(6, 13) if codec == "h264" else range(32, 41)
        return "empty" if kinds and all(kind in without_slices for kind in kinds) else "picture"
    return "picture"


def _is_hidden_vp9(data: memoryview) -> bool:
    """A hidden frame usually shares a superframe with a shown one, but may come alone."""
    is_superframe = data[-1] >> 5 == 0b110
    flags = data[0] << (data[0] >> 4 & 3 == 3)  # the last profile has one more bit
    return data[0] >> 6 == 0b10 and not is_superframe and not flags & 0b1010


def _first_bytes_of_units(data: bytes) -> Iterator[int]:
    """Units follow their lengths, or else start codes. Damaged data gives none."""
    firsts, position = [], 0
    while position + 4 < len(data):
        firsts.append(data[position + 4])
        position += 4 + int.from_bytes(data[position : position + 4], "big")
    if position == len(data):
        yield from firsts
    elif data.startswith((_START_CODE, b"\0" + _START_CODE)):
        yield from (unit[0] for unit in data.split(_START_CODE)[1:] if unit)
