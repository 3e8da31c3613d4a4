"""Working arrays whose memory is used again by the next frame.

The system takes large freed blocks back, and faulting them in again can cost as much as filtering.
A block returns here when the last view of its array has gone, so callers never release anything.
There is no lock: each step is one operation on a dict, which is safe in any thread, in a
finaliser and after a fork.
"""

import math

import numpy as np

from unspeckle._arrays import Array

MOST_IDLE_BYTES = 64 << 20
_POOLED_BYTES = range(64 << 10, 16 << 20)  # the allocator reuses smaller blocks by itself
_CACHE_LINE_BYTES = 64
_SIZE_BITS = 4  # blocks come in eight sizes an octave, so that like frames can share them

_idle: dict[int, Array] = {}  # by address, the longest idle first


class _Lease:
    """The base of a scratch array, which NumPy keeps alive for as long as any view of it."""

    def __init__(self, block: Array, address: int, shape: tuple[int, ...], dtype: str) -> None:
        self._block, self._address = block, address
        start = address + -address % _CACHE_LINE_BYTES
        self.__array_interface__ = {
            "version": 3,
            "shape": shape,
            "typestr": dtype,
            "data": (start, False),
        }

    def __del__(self) -> None:
        if self._block.size in _POOLED_BYTES:
            _idle[self._address] = self._block
            _drop_the_oldest()


def scratch_array(shape: tuple[int, ...], dtype: type = np.float32) -> Array:
    """Like `np.empty`, but on a cache line: a load that straddles two takes twice as long."""
    kind = np.dtype(dtype)
    size = int(math.prod(shape)) * kind.itemsize + _CACHE_LINE_BYTES
    if size in _POOLED_BYTES:
        size += -size % (1 << size.bit_length() - _SIZE_BITS)
        for address, block in reversed(_idle.copy().items()):
            if block.size == size and _idle.pop(address, None) is not None:
                return np.asarray(_Lease(block, address, shape, kind.str))
    block = np.empty(size, np.uint8)
    return np.asarray(_Lease(block, block.__array_interface__["data"][0], shape, kind.str))


def scratch_copy(values: Array) -> Array:
    copy = scratch_array(values.shape, values.dtype.type)
    copy[...] = values
    return copy


def _drop_the_oldest() -> None:
    idle = _idle.copy()
    excess = sum(map(len, idle.values())) - MOST_IDLE_BYTES
    for address, block in idle.items():
        if excess <= 0:
            return
        excess -= block.size
        _idle.pop(address, None)
