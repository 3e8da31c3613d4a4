"""Lazy arrays, which are read from their file a slice at a time."""

import math
import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache, lru_cache, partial
from typing import Any, TypeAlias

import numpy as np

from unspeckle._arrays import Array
from unspeckle._readers.io.byte_source import (
    ByteSource,
    DamagedData,
    check_length,
    check_memory_limit,
    read_exactly,
)

Index: TypeAlias = tuple[int | slice, ...]  # one entry an axis: a position, or ALL

ALL = slice(None)
QUICK_BYTES = 64 * 1024**2  # as much as can be unpacked without a noticeable wait
_CHUNK_BYTES = 8 * 1024**2
_FIRST_FRAMES = 4


@dataclass(frozen=True, eq=False)
class StoredArray:
    """A numeric array. `take` may be called from several threads; what it returns is read-only."""

    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    take: Callable[[Index], Array]
    is_column_major: bool = False

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def size_bytes(self) -> int:
        return self.size * self.dtype.itemsize

    @property
    def is_complex(self) -> bool:
        return self.dtype.kind == "c"

    @property
    def long_axes(self) -> tuple[int, ...]:
        """The axes whose length is not 1."""
        return tuple(axis for axis, length in enumerate(self.shape) if length != 1)

    @property
    def long_shape(self) -> tuple[int, ...]:
        return tuple(self.shape[axis] for axis in self.long_axes)

    def describe(self) -> str:
        return f"{' x '.join(map(str, self.long_shape or (1,)))} {self.dtype.name}"

    def whole(self) -> Array:
        check_memory_limit(self.size_bytes)
        return np.asarray(self.take((ALL,) * len(self.shape)))

    def flat(self) -> Array:
        """Every sample, in the order stored."""
        return self.whole().ravel("F" if self.is_column_major else "C")

    def transposed(self) -> "StoredArray":
        def take(index: Index) -> Array:
            return self.take(index[::-1]).T

        return StoredArray(self.shape[::-1], self.dtype, take, not self.is_column_major)

    def part(self, index: Index) -> "StoredArray":
        """What `take` would give, still unread."""

        def take(within: Index) -> Array:
            rest = iter(within)
            return self.take(tuple(next(rest) if at == ALL else at for at in index))

        shape = tuple(n for at, n in zip(index, self.shape, strict=True) if at == ALL)
        return replace(self, shape=shape, take=take)

    def split(self, axis: int, lengths: tuple[int, int]) -> "StoredArray":
        """One axis as two, the second varying faster."""

        def take(index: Index) -> Array:
            values = self.take((*index[:axis], ALL, *index[axis + 2 :]))
            at = index[:axis].count(ALL)
            values = values.reshape(*values.shape[:at], *lengths, *values.shape[at + 1 :])
            return values[(ALL,) * at + index[axis : axis + 2]]

        return replace(
            self, shape=(*self.shape[:axis], *lengths, *self.shape[axis + 1 :]), take=take
        )


def in_memory_array(values: Array) -> StoredArray:
    return StoredArray(values.shape, values.dtype, values.__getitem__)


def verify_checksum(source: ByteSource) -> None:
    """Unpacking the last byte tests a compressed source's length and checksum."""
    if 0 < source.size <= QUICK_BYTES:
        source.read(source.size - 1, 1)


def stored(
    source: ByteSource, offset: int, shape: Sequence[int], dtype: np.dtype[Any], gap_bytes: int = 0
) -> StoredArray:
    """A row-major array in a source, with `gap_bytes` before each entry of its first axis."""
    shape = tuple(shape)
    if min(shape, default=0) < 0:
        raise DamagedData("it gives an array a negative length")
    strides = [math.prod(shape[axis + 1 :]) * dtype.itemsize for axis in range(len(shape))]
    if gap_bytes:
        strides[0] += gap_bytes
    check_length(source, offset + (shape[0] * strides[0] if shape else dtype.itemsize))
    lock = threading.Lock()

    check_once = cache(partial(verify_checksum, source))

    @lru_cache(maxsize=2)  # I and Q, where the frames of each are interleaved
    def block(leading: tuple[int, ...]) -> Array:
        check_once()
        if gap_bytes and not leading:
            return np.stack([block((entry,)) for entry in range(shape[0])])
        rest = shape[len(leading) :]
        length = math.prod(rest) * dtype.itemsize
        check_memory_limit(length)
        if length <= QUICK_BYTES:
            return np.frombuffer(read_exactly(source, start_of(leading), length), dtype).reshape(
                rest
            )
        return _read_in_chunks(source, start_of(leading), rest, dtype)

    @lru_cache(maxsize=1)
    def first_entries(leading: tuple[int, ...], axis: int, count: int) -> Array:
        return _read_in_chunks(source, start_of(leading), shape[len(leading) :], dtype, axis, count)

    def start_of(leading: tuple[int, ...]) -> int:
        within = sum(at * step for at, step in zip(leading, strides, strict=False))
        return offset + gap_bytes + within

    def take(index: Index) -> Array:
        leading: list[int] = []
        for at, length in zip(index, shape, strict=True):
            if isinstance(at, slice):
                break
            leading.append(range(length)[at])
        rest, lengths = index[len(leading) :], shape[len(leading) :]
        fixed = [(lengths[axis], axis, at) for axis, at in enumerate(rest) if isinstance(at, int)]
        size_bytes = math.prod(lengths) * dtype.itemsize
        with lock:
            # Opening looks at the first few frames, and need not hold all that they interleave.
            if fixed and size_bytes > QUICK_BYTES and not gap_bytes:
                length, axis, at = max(fixed)
                count = max(_FIRST_FRAMES, length * QUICK_BYTES // size_bytes)
                if 0 <= at < count < length:
                    return first_entries(tuple(leading), axis, count)[rest]
            return block(tuple(leading))[rest]

    return StoredArray(shape, dtype, take)


def _read_in_chunks(
    source: ByteSource,
    offset: int,
    shape: tuple[int, ...],
    dtype: np.dtype[Any],
    axis: int = 0,
    count: int | None = None,
) -> Array:
    """A large array with no second copy of it; with `count`, only so many entries of `axis`."""
    if count is None:
        kept_shape, run = shape, (1, 1)
    else:
        kept_shape = (*shape[:axis], count, *shape[axis + 1 :])
        run = math.prod(shape[axis:]), math.prod(kept_shape[axis:])
    check_memory_limit(math.prod(kept_shape) * dtype.itemsize)
    values, run_bytes = np.empty(kept_shape, dtype).reshape(-1, run[1]), run[0] * dtype.itemsize
    step = max(1, _CHUNK_BYTES // run_bytes)
    for start in range(0, len(values), step):
        chunk = values[start : start + step]
        data = read_exactly(source, offset + start * run_bytes, len(chunk) * run_bytes)
        chunk[:] = np.frombuffer(data, dtype).reshape(-1, run[0])[:, : run[1]]
    values.flags.writeable = False
    return values.reshape(kept_shape)


def as_complex(real: Array, imaginary: Array) -> Array:
    values = np.empty_like(real, np.result_type(real.dtype, imaginary.dtype, np.complex64))
    values.real, values.imag = real, imaginary
    return values


def paired(real: StoredArray, imaginary: StoredArray) -> StoredArray:
    if real.shape != imaginary.shape or real.is_complex or imaginary.is_complex:
        raise DamagedData(f"its I ({real.describe()}) and Q ({imaginary.describe()}) do not match")

    def take(index: Index) -> Array:
        return as_complex(real.take(index), imaginary.take(index))

    return replace(real, dtype=np.result_type(real.dtype, np.complex64), take=take)


def stacked(layers: Sequence[StoredArray]) -> StoredArray:
    """Arrays of one shape, along a new first axis."""

    def take(index: Index) -> Array:
        if isinstance(index[0], slice):
            return np.stack([layer.take(index[1:]) for layer in layers])
        return layers[index[0]].take(index[1:])

    return StoredArray((len(layers), *layers[0].shape), layers[0].dtype, take)
