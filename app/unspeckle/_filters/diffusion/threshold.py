"""The edge threshold k, from the median absolute deviation (MAD) of the gradient."""

import math
from typing import Any

import numpy as np

from unspeckle._arrays import Floats, Mask
from unspeckle._filters.context import Context
from unspeckle._filters.diffusion.layer import DiffusionLayer
from unspeckle._filters.kernels.padded_arrays import flags_set, load, set_or, store
from unspeckle._filters.kernels.selection import LEAST_SCRATCH, median_deviation
from unspeckle._filters.kernels.simd import (
    LANES,
    broadcast,
    first_repeated,
    shifted,
    square_root,
)
from unspeckle._runtime.jit import kernel
from unspeckle._runtime.scratch import scratch_array

_MAD_PER_DEVIATION = 0.6745
_SMALLEST_THRESHOLD_NEPERS = 1e-6  # a flat image has a MAD of zero, and k is a divisor


def layer_factor(level: int) -> float:
    """sqrt(2 ln((l + 1) / l)), where l is 1 on the finest layer, level 0."""
    return math.sqrt(2 * math.log((level + 2) / (level + 1)))


def edge_threshold(
    layer: DiffusionLayer, context: Context, factor: float = 1.0, name: str = ""
) -> float:
    """`factor` x MAD / 0.6745 of the gradient magnitude over the measured pixels.

    It is cached during a slider's drag, under `name`.
    """

    def find() -> np.float64:
        room = scratch_array((2, max(layer.buffer.size, LEAST_SCRATCH)))
        return np.float64(_deviation(layer.buffer, layer.measured, layer.measured_count, room))

    deviation = context.remembered(("deviation", name), find) if layer.measured_count else 0.0
    return max(factor * float(deviation) / _MAD_PER_DEVIATION, _SMALLEST_THRESHOLD_NEPERS)


@kernel
def _deviation(buffer: Floats, measured: Mask, count: int, room: Floats) -> float:
    """The MAD of 0.5 sqrt(dN² + dS² + dW² + dE²). Groups with no measured pixel are left out."""
    rows = buffer.shape[0]
    size: Any = np.intp(0)  # for a plain 0, Numba would compile the medians a second time
    for row in range(rows):
        above, below = max(row - 1, 0), min(row + 1, rows - 1)
        right = load(buffer, row, 0)
        own = first_repeated(right)
        for x in range(0, buffer.shape[1] - LANES, LANES):
            left, own, right = own, right, load(buffer, row, x + LANES)
            if flags_set(measured, row, x):
                north, south = load(buffer, above, x) - own, load(buffer, below, x) - own
                west, east = shifted(left, own, -1) - own, shifted(own, right, 1) - own
                slope = 0.5 * square_root(north * north + south * south + west * west + east * east)
                store(room, 0, size, set_or(measured, row, x, slope, broadcast(np.inf)))
                size += LANES
    return median_deviation(room, size, count, room[1])
