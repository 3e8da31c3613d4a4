"""MATLAB files up to -v7. Later ones are HDF5.

SciPy's reader loads each variable whole and trusts its sizes. This one only finds where the arrays
are, so that limits apply before anything is allocated and frames are read as they are wanted.
"""

import math
from functools import cache, partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from unspeckle._arrays import Array
from unspeckle._readers.formats.arrays.choosing import named_contents
from unspeckle._readers.interpretation.signals.recording import Contents, OpenFile
from unspeckle._readers.interpretation.signals.stored_array import (
    Index,
    StoredArray,
    paired,
    stored,
    verify_checksum,
)
from unspeckle._readers.interpretation.signals.variables import (
    MOST_NESTING,
    Variables,
)
from unspeckle._readers.io.byte_source import (
    ByteSource,
    DamagedData,
    check_length,
    part,
    read_exactly,
    unpack,
)
from unspeckle._readers.io.inflate import InflatedBytes, inflate_start

_HEADER_BYTES = 128
_MATRIX, _COMPRESSED = 14, 15
_CELL, _STRUCT, _TEXT = 1, 2, 4
_IS_COMPLEX, _IS_LOGICAL = 0x800, 0x200
_STORED_TYPES = {
    **{1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8"},
    **{12: "i8", 13: "u8", 16: "u1", 17: "u2", 18: "u4"},
}
_CLASSES = {
    **{_TEXT: "u2", 6: "f8", 7: "f4", 8: "i1", 9: "u1", 10: "i2", 11: "u2"},
    **{12: "i4", 13: "u4", 14: "i8", 15: "u8"},
}
_MOST_ELEMENTS = 300_000
_LONGEST_LABELS = 1024**2
_MOST_AXES = 32


def recognises(path: Path, head: bytes) -> bool:
    return head[124:128] in (b"\x00\x01IM", b"\x01\x00MI") or head.startswith(b"MATLAB 5.0")


def contents(file: OpenFile) -> Contents:
    check_length(file.data, _HEADER_BYTES)
    walker = _Walker("<" if file.head[126:128] == b"IM" else ">")
    offset = _HEADER_BYTES
    while offset < file.data.size:
        element = walker.element(file.data, offset)
        offset = element.following
        if element.kind == _COMPRESSED:
            offset = element.start + element.length  # these alone are not padded
            element = walker.element(_inflated(element, walker.order), 0)
        if element.kind == _MATRIX:
            walker.visit(element, None, 0)
    return named_contents("MATLAB", walker.variables, file)


class _Element(NamedTuple):
    source: ByteSource
    kind: int
    start: int
    length: int
    following: int

    def label_bytes(self) -> bytes:
        if self.length > _LONGEST_LABELS:
            raise DamagedData("a variable's header is damaged")
        return read_exactly(self.source, self.start, self.length)


def _inflated(element: _Element, order: str) -> ByteSource:
    packed = part(element.source, element.start, element.length)
    tag = inflate_start(packed.read(0, 4096), 8)
    if not tag:
        raise DamagedData("its compressed data is damaged")
    return InflatedBytes(packed, 8 + int.from_bytes(tag[4:], "little" if order == "<" else "big"))


class _Walker:
    def __init__(self, order: str) -> None:
        self.order = order
        self.variables = Variables()
        self._elements = 0

    def element(self, source: ByteSource, offset: int) -> _Element:
        self._elements += 1
        if self._elements > _MOST_ELEMENTS:
            raise DamagedData(f"it has more than the limit of {_MOST_ELEMENTS:,} parts")
        kind, length = unpack(f"{self.order}II", source, offset)
        if kind >> 16:  # up to four bytes are packed into the tag itself
            return _Element(source, kind & 0xFFFF, offset + 4, min(kind >> 16, 4), offset + 8)
        check_length(source, offset + 8 + length)
        return _Element(source, kind, offset + 8, length, offset + 8 + length + -length % 8)

    def _after(self, element: _Element) -> _Element:
        return self.element(element.source, element.following)

    def visit(self, matrix: _Element, name: str | None, nesting: int) -> None:
        """Record a matrix, or those inside it. Only top-level ones carry their own names."""
        if not matrix.length or nesting > MOST_NESTING:
            return
        flags_element = self.element(matrix.source, matrix.start)
        (flags,) = unpack(f"{self.order}I", matrix.source, flags_element.start)
        kind = flags & 0xFF
        if kind not in (_CELL, _STRUCT, *_CLASSES) or flags & _IS_LOGICAL:
            return
        lengths = self._after(flags_element)
        if lengths.length % 4 or not 2 <= lengths.length // 4 <= _MOST_AXES:
            raise DamagedData("a variable's header is damaged")
        shape = tuple(np.frombuffer(lengths.label_bytes(), f"{self.order}u4").tolist())
        label = self._after(lengths)
        name = name or label.label_bytes().decode("latin-1")
        if not name or not math.prod(shape):
            return  # the nameless matrix holds MATLAB's own objects
        if kind in (_CELL, _STRUCT):
            self._visit_members(label, kind == _STRUCT, name, math.prod(shape), nesting)
        elif kind != _TEXT or shape[0] == 1:
            self._add_numbers(name, self._after(label), shape, flags)

    def _visit_members(
        self, previous: _Element, is_struct: bool, name: str, count: int, nesting: int
    ) -> None:
        fields = [""]
        if is_struct:
            width_element = self._after(previous)
            (width,) = unpack(f"{self.order}I", previous.source, width_element.start)
            previous = self._after(width_element)
            names = previous.label_bytes().decode("latin-1")
            fields = [
                names[at : at + width].split("\0")[0] for at in range(0, len(names), width or 1)
            ]
        if not fields:
            return
        members = [previous]  # found by walking, as far as any has been asked for

        def add(place: int, number: int) -> None:
            at = (number - 1) * len(fields) + place + 1
            while len(members) <= at:
                members.append(self._after(members[-1]))
            subscript = "" if count == 1 else f"({number})"
            member = f"{name}{subscript}.{fields[place]}" if is_struct else f"{name}{{{number}}}"
            self.visit(members[at], member, nesting + 1)

        for place, field in enumerate(fields if count > 1 or not is_struct else ()):
            table = f"{name}.{field}" if is_struct else name
            self.variables.add_table(table, count, partial(add, place))
        for number in self.variables.entries_to_read(name, count):
            for place in range(len(fields)):
                add(place, number)

    def _add_numbers(self, name: str, real: _Element, shape: tuple[int, ...], flags: int) -> None:
        """Whole numbers are stored in the smallest type that holds them, whatever their class."""
        dtype = np.dtype(_CLASSES[flags & 0xFF])
        if flags & 0xFF == _TEXT:
            shape = (1, real.length // self._stored_type(real).itemsize)
        real_part = self._stored(real, shape)
        if flags & _IS_COMPLEX:
            dtype = np.result_type(dtype, np.complex64)

        @cache
        def parts() -> StoredArray:
            """Finding the imaginary part means unpacking the real one, so it waits until needed."""
            if not flags & _IS_COMPLEX:
                return real_part
            verify_checksum(real.source)
            return paired(real_part, self._stored(self._after(real), shape))

        def take(index: Index) -> Array:
            return parts().take(index).astype(dtype, copy=False)

        self.variables.add(name, StoredArray(shape, dtype, take, is_column_major=True))

    def _stored_type(self, element: _Element) -> np.dtype[np.generic]:
        if element.kind not in _STORED_TYPES:
            raise DamagedData("a variable's header is damaged")
        return np.dtype(self.order + _STORED_TYPES[element.kind])

    def _stored(self, element: _Element, shape: tuple[int, ...]) -> StoredArray:
        dtype = self._stored_type(element)
        if element.length != math.prod(shape) * dtype.itemsize:
            raise DamagedData("a variable does not hold as many numbers as its header promises")
        return stored(element.source, element.start, shape[::-1], dtype).transposed()
