"""The exact median of a moving window whose weights fall with distance from its centre."""

from functools import partial

import numpy as np

from unspeckle._arrays import Floats
from unspeckle._filters.context import Context
from unspeckle._filters.kernels.lanes import (
    LANES,
    Lanes,
    bits_where_less,
    greater,
    lesser,
    repeated,
    rounded_down,
    where_less,
)
from unspeckle._filters.kernels.planes import load, store, to_plane
from unspeckle._filters.strips import filled
from unspeckle._filters.window.windows import mirror_padded
from unspeckle._runtime.jit import inline, kernel

_VALUES, _WEIGHTS = 0, LANES  # columns of the samples of one group of pixels


def weighted_median(
    image: Floats, window: int, centre_weight: int, fall_per_px: Floats, context: Context
) -> Floats:
    """A neighbour at distance d counts round(centre_weight - d * fall_per_px) times, or never."""
    padded = to_plane(mirror_padded(image, window // 2))
    distances = np.hypot(*(np.indices((window, window)) - window // 2)).astype(np.float32)
    weighing = distances, np.float32(centre_weight), to_plane(fall_per_px)
    return filled(image, context, partial(_weighted_median, padded, *weighing))


@inline
def _bisected(samples: Floats, count: int, low: Lanes, high: Lanes, half_weight: Lanes) -> Lanes:
    """Bisect on value, which vectorises across pixels as sorting cannot.

    Each pass moves one bound onto the nearest sample, so the bounds meet on the median itself.
    """
    for _ in range(count):
        if not bits_where_less(low, high):
            break
        middle = 0.5 * (low + high)
        pivot = where_less(middle, high, middle, low)
        below, under, over = repeated(0), low, high
        for tap in range(count):
            value = load(samples, tap, _VALUES)
            below = below + where_less(pivot, value, 0, load(samples, tap, _WEIGHTS))
            under = greater(under, where_less(pivot, value, low, value))
            over = lesser(over, where_less(pivot, value, value, high))
        low = where_less(below, half_weight, over, low)
        high = where_less(below, half_weight, high, under)
    return low


@kernel
def _weighted_median(
    padded: Floats,
    distances: Floats,
    centre_weight: np.float32,
    fall_per_px: Floats,
    first_row: int,
    band: Floats,
) -> None:
    rows, columns = band.shape
    window = len(distances)
    samples = np.empty((window * window, 2 * LANES), np.float32)
    line = np.empty((1, columns + LANES), np.float32)
    rounded_up = centre_weight + np.float32(0.5)
    for row in range(first_row, first_row + rows):
        for x in range(0, columns, LANES):
            fall = load(fall_per_px, row, x)
            low, high, all_weight, count = repeated(np.inf), repeated(-np.inf), repeated(0), 0
            for down in range(window):
                for across in range(window):
                    weight = greater(rounded_down(rounded_up - distances[down, across] * fall), 0)
                    value = load(padded, row + down, x + across)
                    store(samples, count, _VALUES, value)
                    store(samples, count, _WEIGHTS, weight)
                    if bits_where_less(0, weight):  # or it counts for none of these pixels
                        low, high = lesser(low, value), greater(high, value)
                        all_weight, count = all_weight + weight, count + 1
            store(line, 0, x, _bisected(samples, count, low, high, 0.5 * all_weight))
        for x in range(columns):
            band[row - first_row, x] = line[0, x]
