"""Exact medians and ranks, without sorting or partitioning the whole array.

A small sample gives two values that almost surely bracket the median. One pass counts what lies
below the bracket and keeps the few values inside it (after Floyd and Rivest). It is all compiled,
because many small calls to NumPy would keep threads waiting for the GIL.
"""

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from unspeckle._arrays import Array, Floats
from unspeckle._jit import inner, kernel

_SAMPLE_SIZE = 2048
_MARGIN_RANKS = 90  # four standard deviations of the median's rank in the sample
_BLOCK = 2048
_FLAGS_TO_BITS = np.uint64(0x0102040810204080)  # times 8 bytes of 0 or 1: 8 bits in the top byte
# Multiples of the golden ratio spread evenly, and never fall into step with an image's rows.
_SAMPLE_PLACES = np.sort(np.arange(_SAMPLE_SIZE) * (5**0.5 - 1) / 2 % 1)

# Room for every value; for a block's distances; for its flags; and those flags, eight at a time.
_Room = tuple[Floats, Floats, Array, Array]


def median_deviation(values: Floats) -> float:
    """median(|values - median(values)|) of a 1-D array of finite values, none below zero."""
    flags = np.empty(_BLOCK, np.uint8)
    room = (np.empty_like(values), np.empty(_BLOCK, np.float32), flags, flags.view(np.uint64))
    centre = _median_distance(values, np.float32(0), _SAMPLE_PLACES, room)
    return _median_distance(values, np.float32(centre), _SAMPLE_PLACES, room)


@inner
def ranked(values: Floats, count: int | np.intp, rank: int | np.intp) -> tuple[float, float]:
    """Of the first `count` values, which it spoils, the one at a rank from 0, and the next up."""
    following = np.float32(np.inf)
    while True:
        first, middle, last = values[count // 4], values[count // 2], values[3 * count // 4]
        pivot = max(min(first, middle), min(max(first, middle), last))
        less = more = 0
        for index in range(count):
            less += int(values[index] < pivot)
            more += int(values[index] > pivot)
        if less <= rank < count - more:
            if rank + 1 < count - more:
                return float(pivot), float(pivot)
            for index in range(count):
                following = min(following, values[index]) if values[index] > pivot else following
            return float(pivot), float(following)
        is_lower, kept = rank < less, np.uintp(0)
        sign = np.float32(1 if is_lower else -1)
        for index in range(count):
            value = values[index]
            values[kept] = value
            kept += np.uintp(sign * value < sign * pivot)
        rank, following = (rank, pivot) if is_lower else (rank - (count - more), following)
        count = less if is_lower else more


@kernel
def _median_distance(values: Floats, origin: np.float32, places: Floats, room: _Room) -> float:
    """median(|values - origin|)."""
    scratch = room[0]
    lower_rank, upper_rank = (values.size - 1) // 2, values.size // 2
    everything = np.float32(0), np.float32(np.inf)
    low, high = everything
    if values.size > 2 * places.size:
        for index in range(places.size):
            distance = abs(values[int(places[index] * values.size)] - origin)
            scratch[index] = scratch[places.size + index] = distance
        middle = places.size // 2
        low = np.float32(ranked(scratch, places.size, middle - _MARGIN_RANKS)[0])
        high = np.float32(ranked(scratch[places.size :], places.size, middle + _MARGIN_RANKS)[0])
    below, inside = _keep_between(values, origin, low, high, room)
    if not below <= lower_rank <= upper_rank < below + inside:  # the sample was unlucky
        below, inside = _keep_between(values, origin, everything[0], everything[1], room)
    lower, upper = ranked(scratch, inside, lower_rank - below)
    return (np.float64(lower) + (upper if upper_rank > lower_rank else lower)) / 2


@inner
def _keep_between(
    values: Floats, origin: np.float32, low: np.float32, high: np.float32, room: _Room
) -> tuple[np.intp, np.intp]:
    """Pack the distances from `origin` that lie in [low, high] into the first of `room`.

    Gives how many lie below `low`, and how many were kept.
    """
    # Floats above zero are ordered as their bits are, so one unsigned comparison tests both ends.
    low_bits = np.float32(low).view(np.uint32)
    span = np.uint32(np.float32(high).view(np.uint32) - low_bits)
    kept, distances, wanted, eights = room
    under, inside = np.intp(0), np.uintp(0)
    for start in range(0, values.size, _BLOCK):
        first = max(start, 0)  # an index known not to be negative vectorises
        length = min(values.size - start, _BLOCK)
        # All the arithmetic is in this loop, which vectorises; packing cannot.
        for index in range(length):
            distance = np.float32(abs(values[first + index] - origin))
            under += int(distance < low)
            distances[index] = distance
            wanted[index] = np.uint32(distance.view(np.uint32) - low_bits) <= span
        for index in range(length, _BLOCK):
            wanted[index] = 0
        # So packing visits only the values wanted, which it finds as the set bits of a word.
        for word in range(0, length, 64):
            bits = np.uint64(0)
            for eight in range(8):
                byte = eights[word // 8 + eight] * _FLAGS_TO_BITS >> np.uint64(56)
                bits |= byte << np.uint64(8 * eight)
            while bits:
                kept[inside] = distances[np.uint64(word) + trailing_zeros(bits)]
                inside += np.uintp(1)
                bits &= bits - np.uint64(1)
    return under, np.intp(inside)
