"""The exact median of a moving window whose weights fall with distance from its centre."""

import numpy as np

from unspeckle._arrays import Floats
from unspeckle._filters.context import Context
from unspeckle._filters.kernels.padded_arrays import load, store, to_padded
from unspeckle._filters.kernels.simd import (
    LANES,
    Lanes,
    bits_where_less,
    broadcast,
    maximum,
    minimum,
    rounded_down,
    where_less,
)
from unspeckle._filters.strips import filled
from unspeckle._filters.window.windows import mirror_padded
from unspeckle._runtime.jit import inline, kernel
from unspeckle._runtime.scratch import scratch_array

_VALUES, _WEIGHTS = 0, LANES  # columns of the samples of one group of pixels
_WEIGHING_PASSES = 8
_TAPS_A_TURN = 4


def weighted_median(
    image: Floats, window: int, centre_weight: int, fall_per_px: Floats, context: Context
) -> Floats:
    """The median in which a neighbour at distance d counts round(centre_weight - d * fall_per_px)
    times.
    """
    padded = to_padded(mirror_padded(image, window // 2))
    distances = np.hypot(*(np.indices((window, window)) - window // 2)).astype(np.float32)
    weighing = distances, np.float32(centre_weight), to_padded(fall_per_px)

    def fill(first_row: int, band: Floats) -> None:
        samples = scratch_array((window * window + _TAPS_A_TURN, 2 * LANES))
        _weighted_median(padded, *weighing, samples, first_row, band)

    return filled(image, context, fill)


@inline
def _weight_to(samples: Floats, tap: int, pivot: Lanes) -> Lanes:
    return where_less(pivot, load(samples, tap, _VALUES), 0, load(samples, tap, _WEIGHTS))


@inline
def _split(
    samples: Floats, tap: int, pivot: Lanes, low: Lanes, high: Lanes
) -> tuple[Lanes, Lanes, Lanes]:
    """A sample's weight up to the pivot, and what it offers as a bound under it and over it."""
    value = load(samples, tap, _VALUES)
    under, over = where_less(pivot, value, low, value), where_less(pivot, value, value, high)
    return _weight_to(samples, tap, pivot), under, over


@inline
def _bisected(samples: Floats, count: int, low: Lanes, high: Lanes, half_weight: Lanes) -> Lanes:
    """Bisect on value, which vectorises across pixels as sorting cannot.

    The first passes only weigh. Each later one moves a bound onto the nearest sample, which costs
    three times as much, so the bounds meet on the median itself.
    """
    for _ in range(_WEIGHING_PASSES if bits_where_less(low, high) else 0):
        pivot = 0.5 * (low + high)
        a = b = c = d = broadcast(0)  # apart, so that no addition waits for the last
        for tap in range(0, count, _TAPS_A_TURN):
            a, b = a + _weight_to(samples, tap, pivot), b + _weight_to(samples, tap + 1, pivot)
            c, d = c + _weight_to(samples, tap + 2, pivot), d + _weight_to(samples, tap + 3, pivot)
        below = (a + b) + (c + d)
        low = where_less(below, half_weight, pivot, low)
        high = where_less(below, half_weight, high, pivot)
    for _ in range(count + 2):
        if not bits_where_less(low, high):
            break
        middle = 0.5 * (low + high)
        pivot = where_less(middle, high, middle, low)
        a, b, under, over = broadcast(0), broadcast(0), low, high
        for tap in range(0, count, 2):  # in pairs, which halves each dependency chain
            weight, most, least = _split(samples, tap, pivot, low, high)
            next_weight, next_most, next_least = _split(samples, tap + 1, pivot, low, high)
            a, b = a + weight, b + next_weight
            under = maximum(under, maximum(most, next_most))
            over = minimum(over, minimum(least, next_least))
        low = where_less(a + b, half_weight, over, low)
        high = where_less(a + b, half_weight, high, under)
    return low


@kernel
def _weighted_median(
    padded: Floats,
    distances: Floats,
    centre_weight: np.float32,
    fall_per_px: Floats,
    samples: Floats,
    first_row: int,
    band: Floats,
) -> None:
    rows, columns = band.shape
    window = len(distances)
    line = np.empty((1, columns + LANES), np.float32)
    rounded_up = centre_weight + np.float32(0.5)
    for row in range(first_row, first_row + rows):
        for x in range(0, columns, LANES):
            fall = load(fall_per_px, row, x)
            low, high, all_weight, count = broadcast(np.inf), broadcast(-np.inf), broadcast(0), 0
            for down in range(window):
                for across in range(window):
                    weight = maximum(rounded_down(rounded_up - distances[down, across] * fall), 0)
                    value = load(padded, row + down, x + across)
                    store(samples, count, _VALUES, value)
                    store(samples, count, _WEIGHTS, weight)
                    if bits_where_less(0, weight):  # or it counts for none of these pixels
                        low, high = minimum(low, value), maximum(high, value)
                        all_weight, count = all_weight + weight, count + 1
            for spare in range(count, count + _TAPS_A_TURN):
                store(samples, spare, _VALUES, low)
                store(samples, spare, _WEIGHTS, broadcast(0))
            store(line, 0, x, _bisected(samples, count, low, high, 0.5 * all_weight))
        for x in range(columns):
            band[row - first_row, x] = line[0, x]
