"""Exact medians and ranks, without sorting or partitioning the whole array.

A small sample gives two values near the median. Counting what lies below each tells nearly where it
is, and a last pass keeps the few values round there (after Floyd and Rivest). It is all compiled,
because many small calls to NumPy would keep threads waiting for the GIL.
"""

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from unspeckle._arrays import Floats
from unspeckle._filters.kernels.padded_arrays import load
from unspeckle._filters.kernels.simd import LANES, bits_where_less, magnitude, popcount
from unspeckle._runtime.jit import inner

_SAMPLE_SIZE = 512
LEAST_SCRATCH = 2 * _SAMPLE_SIZE
_MARGIN_SHARE = 0.04  # of the sample: nearly two standard deviations of the median's rank in it
_KEPT_SHARE = 0.003  # on each side, for the bend in the distribution between the two values
_WIDENINGS = (1, 10)
_WORD_BITS = 64
_LARGEST = float(np.finfo(np.float32).max)
# Multiples of the golden ratio spread evenly, and never fall into step with an image's rows.
_SAMPLE_PLACES = np.sort(np.arange(_SAMPLE_SIZE) * (5**0.5 - 1) / 2 % 1)


@inner
def median_deviation(values: Floats, size: int, count: int, scratch: Floats) -> float:
    """median(|v - median(v)|) of `count` values, none below zero.

    They lie among infinities in the first `size` columns, whole groups of lanes, of one row.
    `scratch` has room for `count` values, and for LEAST_SCRATCH.
    """
    found = 0.0
    for _ in range(2):
        found = _median_distance(values, size, count, np.float32(found), scratch)
    return found


@inner
def ranked(values: Floats, count: int | np.intp, rank: int | np.intp) -> tuple[float, float]:
    """The value at a rank from 0, and the next up, of the first `count`. It overwrites `values`."""
    following = np.float32(np.inf)
    while True:
        first, middle, last = values[count // 4], values[count // 2], values[3 * count // 4]
        pivot = max(min(first, middle), min(max(first, middle), last))
        less = more = 0
        for index in range(count):
            less += values[index] < pivot
            more += values[index] > pivot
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


@inner
def _median_distance(
    values: Floats, size: int, count: int, origin: np.float32, scratch: Floats
) -> float:
    """median(|values - origin|)."""
    lower_rank, upper_rank = (count - 1) // 2, count // 2
    guess = reach = 0.0
    sampled = np.intp(0)
    for place in _SAMPLE_PLACES:
        distance = abs(values[0, int(place * size)] - origin)
        scratch[sampled] = scratch[_SAMPLE_SIZE + sampled] = distance
        sampled += distance < np.inf
    is_guessed = count > 2 * _SAMPLE_SIZE and sampled > 0
    if is_guessed:
        low = ranked(scratch, sampled, int(sampled * (0.5 - _MARGIN_SHARE)))[0]
        high = ranked(scratch[_SAMPLE_SIZE:], sampled, int(sampled * (0.5 + _MARGIN_SHARE)))[0]
        below_low = below_high = 0
        for start in range(0, size, LANES):
            distances = magnitude(load(values, 0, start) - origin)
            below_low += popcount(bits_where_less(distances, low))
            below_high += popcount(bits_where_less(distances, high))
        per_rank = (high - low) / max(below_high - below_low, 1)
        guess = low + (lower_rank - below_low) * per_rank
        reach = (_KEPT_SHARE * count + count**0.5 / 2) * per_rank
    attempt = 0 if is_guessed else len(_WIDENINGS)
    while True:
        low, high = 0.0, _LARGEST
        if attempt < len(_WIDENINGS):
            low, high = guess - _WIDENINGS[attempt] * reach, guess + _WIDENINGS[attempt] * reach
        below, inside = _keep_between(values, size, origin, low, min(high, _LARGEST), scratch)
        if upper_rank < below + inside and below <= lower_rank:
            lower, upper = ranked(scratch, inside, lower_rank - below)
            return (np.float64(lower) + (upper if upper_rank > lower_rank else lower)) / 2
        if attempt == len(_WIDENINGS):
            return 0.0  # some values were not finite
        attempt += 1


@inner
def _keep_between(
    values: Floats, size: int, origin: np.float32, low: float, high: float, kept: Floats
) -> tuple[np.intp, np.intp]:
    """Pack into `kept` the distances from `origin` that lie in [low, high].

    Gives how many lie below `low`, and how many were kept.
    """
    under, inside = np.intp(0), np.uintp(0)
    for start in range(0, size, _WORD_BITS):
        wanted = np.uint64(0)
        for group in range(0, min(_WORD_BITS, size - start), LANES):
            distances = magnitude(load(values, 0, start + group) - origin)
            lower, higher = bits_where_less(distances, low), bits_where_less(high, distances)
            under += popcount(lower)
            wanted |= ((lower | higher) ^ np.uint64(2**LANES - 1)) << np.uint64(group)
        # Packing cannot be vectorised, so it visits only the values wanted.
        while wanted:
            kept[inside] = abs(values[0, np.uint64(start) + trailing_zeros(wanted)] - origin)
            inside += np.uintp(1)
            wanted &= wanted - np.uint64(1)
    return under, np.intp(inside)
