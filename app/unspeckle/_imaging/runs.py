"""Run-length masks, for copying masked values in blocks."""

from typing import NamedTuple

import numpy as np

from unspeckle._arrays import Array, Floats, Mask
from unspeckle._runtime.jit import kernel
from unspeckle._runtime.scratch import scratch_array

_WORD_PX = 8
_ALL_SET = 0x0101010101010101


class Runs(NamedTuple):
    """A run-length mask. `ends` has each run's start and stop in the flattened `shape`."""

    ends: Array
    shape: tuple[int, ...]
    pixels: int

    @classmethod
    def of(cls, mask: Mask) -> "Runs":
        flags = np.require(mask, np.bool_, ("C", "W")).reshape(-1)
        words = flags[: flags.size - flags.size % _WORD_PX].view(np.uint64)
        room = scratch_array((flags.size + 1,), np.int64 if flags.size >= 2**31 else np.int32)
        count, pixels = _find_ends(flags, words, room)
        return cls(room[:count].reshape(-1, 2).copy(), mask.shape, pixels)

    def packed(self, crop: Array, corner: tuple[int, int]) -> Array:
        """`image[mask]`, from the part of the image that holds the mask, and its corner."""
        values = np.empty(self.pixels, crop.dtype)
        line = np.ascontiguousarray(crop).reshape(-1)
        _pack(self.ends, self.shape[1], *corner, line, crop.shape[1], values)
        return values


@kernel
def _find_ends(flags: Mask, words: Array, ends: Array) -> tuple[int, int]:
    """Fill `ends`, and return their number and that of the pixels between them."""
    count, pixels, same = 0, 0, np.uint64(0)
    word = 0
    while word <= words.size:
        while word + 4 <= words.size:
            four = words[word : word + 4]
            if (four[0] ^ same) | (four[1] ^ same) | (four[2] ^ same) | (four[3] ^ same):
                break
            word += 4
        while word < words.size and words[word] == same:
            word += 1
        for at in range(word * _WORD_PX, min((word + 1) * _WORD_PX, flags.size)):
            if flags[at] != (count % 2 == 1):
                ends[count], count = at, count + 1
        same, word = np.uint64(_ALL_SET * (count % 2)), word + 1
    if count % 2:
        ends[count], count = flags.size, count + 1
    for run in range(0, count, 2):
        pixels += ends[run + 1] - ends[run]
    return count, pixels


@kernel
def _pack(
    ends: Array, columns: int, top: int, left: int, crop: Floats, width: int, values: Floats
) -> None:
    """Copy the runs' values. A run may continue on the next row only if the crop is full width."""
    done = 0
    for run in range(len(ends)):
        start, length = ends[run, 0], ends[run, 1] - ends[run, 0]
        source = crop[(start // columns - top) * width + start % columns - left :]
        target = values[done : done + length]
        for x in range(length):
            target[x] = source[x]
        done += length
