"""The exact median absolute deviation, without sorting or partitioning the whole array.

A small sample gives two values that almost surely bracket the median. One pass counts what lies
below the bracket and keeps the few values inside it (after Floyd and Rivest).
"""

import numpy as np

from unspeckle._arrays import Floats
from unspeckle._jit import kernel

_SAMPLE_SIZE = 1024
_MARGIN_RANKS = 64  # four standard deviations of the median's rank in the sample
_BLOCK = 2048
_FEW_ENOUGH_TO_SORT = 4 * _SAMPLE_SIZE
# Multiples of the golden ratio spread evenly, and never fall into step with an image's rows.
_SAMPLE_PLACES = np.sort(np.arange(_SAMPLE_SIZE) * (5**0.5 - 1) / 2 % 1)


def median_deviation(values: Floats) -> float:
    """median(|values - median(values)|) of a 1-D array of finite values, none below zero."""
    scratch = np.empty_like(values)
    return _median_distance(values, _median_distance(values, 0.0, scratch), scratch)


def _median_distance(values: Floats, centre: float, scratch: Floats) -> float:
    """median(|values - centre|)."""
    lower_rank, upper_rank = (values.size - 1) // 2, values.size // 2
    origin = np.float32(centre)
    kept, kept_origin, below = values, origin, 0
    while kept.size > _FEW_ENOUGH_TO_SORT:
        sample = np.abs(kept[(_SAMPLE_PLACES * kept.size).astype(np.intp)] - kept_origin)
        sample.sort()
        expected = (lower_rank - below) * _SAMPLE_SIZE // kept.size
        low = sample[max(expected - _MARGIN_RANKS, 0)]
        high = sample[min(expected + _MARGIN_RANKS, _SAMPLE_SIZE - 1)]
        under, found = _keep_between(kept, kept_origin, low, high, scratch)
        below, inside = below + under, int(found)
        if not below <= lower_rank <= upper_rank < below + inside:
            return float(np.median(np.abs(values - origin)))  # the sample was unlucky
        if low == high:
            return float(low)
        mostly_ties = 2 * inside > kept.size
        kept, kept_origin = scratch[:inside], np.float32(0)
        if mostly_ties:
            break
    ordered = np.sort(np.abs(kept - kept_origin))
    return (float(ordered[lower_rank - below]) + float(ordered[upper_rank - below])) / 2


@kernel
def _keep_between(
    values: Floats, origin: np.float32, low: np.float32, high: np.float32, kept: Floats
) -> tuple[int, np.intp]:
    """Pack the distances from `origin` that lie in [low, high] into `kept`, which may be `values`.

    Gives how many lie below `low`, and how many were kept.
    """
    # Floats above zero are ordered as their bits are, so one unsigned comparison tests both ends.
    low_bits = np.float32(low).view(np.uint32)
    span = np.uint32(np.float32(high).view(np.uint32) - low_bits)
    distances, wanted = np.empty(_BLOCK, np.float32), np.empty(_BLOCK, np.uint8)
    under, inside = 0, np.uintp(0)
    for start in range(0, values.size, _BLOCK):
        first = max(start, 0)  # an index known not to be negative vectorises
        length = min(values.size - start, _BLOCK)
        # All the arithmetic is in this loop, which vectorises; packing cannot.
        for index in range(length):
            distance = np.float32(abs(values[first + index] - origin))
            under += int(distance < low)
            distances[index] = distance
            wanted[index] = np.uint32(distance.view(np.uint32) - low_bits) <= span
        for index in range(length):
            kept[inside] = distances[index]
            inside += wanted[index]
    return under, np.intp(inside)
