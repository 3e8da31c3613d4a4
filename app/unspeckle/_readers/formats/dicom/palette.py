"""Palette colour tables, plain or segmented (PS3.3 C.7.6.3.1.5 and C.7.9.2)."""

from typing import NamedTuple

import numpy as np
from pydicom.dataset import Dataset

from unspeckle._arrays import Array, Picture
from unspeckle._dicom_values import numbers_of, values_of
from unspeckle._readers.formats.dicom.header import Header
from unspeckle._readers.io.byte_source import DamagedData

_MOST_ENTRIES = 65_536
_DISCRETE, _LINEAR, _INDIRECT = range(3)
_BROKEN = "its colour palette is missing or damaged"


class Palette(NamedTuple):
    colours: Picture  # (entries, 3)
    first_value: int

    def apply(self, values: Array) -> Picture:
        indices = values.astype(np.intp) - self.first_value if self.first_value else values
        return np.take(self.colours, indices, axis=0, mode="clip")


def palette_of(header: Header) -> Palette:
    descriptor = numbers_of(header.dataset, "RedPaletteColorLookupTableDescriptor")
    if len(descriptor) != 3:
        raise DamagedData(_BROKEN)
    entries, first_value, bits = map(int, descriptor)
    entries = entries % _MOST_ENTRIES or _MOST_ENTRIES
    channels = [_channel(header, name, entries, bits) for name in ("Red", "Green", "Blue")]
    entries = min(map(len, channels))
    if entries == 0:
        raise DamagedData(_BROKEN)
    colours = np.column_stack([channel[:entries] for channel in channels])
    # The declared depth is often wrong: 8-bit values come padded to 16, in either byte.
    return Palette((colours >> 8 if colours.max() > 255 else colours).astype(np.uint8), first_value)


def _channel(header: Header, name: str, entries: int, bits: int) -> Array:
    plain = words_of(header.dataset, f"{name}PaletteColorLookupTableData", header.byte_order)
    if plain.size:
        is_packed = plain.size == (entries + 1) // 2 and entries > 1
        return (plain.view(np.uint8) if is_packed else plain)[:entries]
    keyword = f"Segmented{name}PaletteColorLookupTableData"
    segments = words_of(header.dataset, keyword, header.byte_order)
    try:
        return _expand(segments.view(np.uint8) if bits == 8 else segments, entries)
    except (IndexError, ValueError):
        raise DamagedData(_BROKEN) from None


def words_of(dataset: Dataset, keyword: str, byte_order: str) -> Array:
    values = values_of(dataset, keyword)
    if values and isinstance(values[0], bytes):
        words = np.frombuffer(values[0], f"{byte_order}u2", len(values[0]) // 2)
        return words.astype("<u2")
    return np.array(numbers_of(dataset, keyword)).clip(0, 65_535).astype("<u2")


def _expand(segments: Array, entries: int) -> Array:
    codes: list[int] = segments[: 4 * _MOST_ENTRIES].tolist()
    table: list[int] = []

    def expand_one(position: int, may_copy: bool) -> int:
        """Add the segment at `position` to the table, and return where the next one starts."""
        kind, length = codes[position : position + 2]
        if kind == _DISCRETE and length:
            table.extend(codes[position + 2 : position + 2 + length])
            return position + 2 + length
        if kind == _LINEAR and length:
            start, rise = table[-1], codes[position + 2] - table[-1]
            table.extend(round(start + rise * (step + 1) / length) for step in range(length))
            return position + 3
        if kind == _INDIRECT and may_copy:
            end = position + 2 + 4 // segments.itemsize
            offset_bytes = int.from_bytes(segments[position + 2 : end].tobytes(), "little")
            copied = offset_bytes // segments.itemsize
            for _ in range(length):
                if len(table) < entries:
                    copied = expand_one(copied, may_copy=False)
            return end
        raise DamagedData(_BROKEN)

    position = 0
    while position + 2 < len(codes) and len(table) < entries:
        position = expand_one(position, may_copy=True)
    return np.array(table[:entries], np.uint16)
