"""The part of a frame that is filtered. Cropping to it first changes nothing."""

import numpy as np

from unspeckle._arrays import Mask
from unspeckle._filters.kernels.padded_arrays import flags_set
from unspeckle._filters.kernels.simd import LANES
from unspeckle._runtime.jit import kernel

# Crops keep to this grid, so that a pyramid samples the same pixels however the mask moves.
_GRID_PX = LANES


def box_around(mask: Mask | None) -> tuple[slice, ...]:
    if mask is None:
        return slice(0, None), slice(0, None)
    top, bottom, left, right = _cells_round(np.require(mask, np.bool_, ("C", "W")))
    return slice(top, bottom), slice(left, right)


@kernel
def _cells_round(mask: Mask) -> tuple[int, int, int, int]:
    rows, columns = mask.shape
    top, bottom, left, right = rows, 0, columns, 0
    whole = columns - columns % _GRID_PX
    for row in range(rows):
        start, stop, is_at_end = 0, whole, False
        for x in range(whole, columns):
            is_at_end |= mask[row, x]
        while start < whole and not flags_set(mask, row, start):
            start += _GRID_PX
        if start == whole and not is_at_end:
            continue
        while stop > right and not flags_set(mask, row, stop - _GRID_PX):
            stop -= _GRID_PX
        top, bottom = min(top, row - row % _GRID_PX), row - row % _GRID_PX + _GRID_PX
        left, right = min(left, start), max(right, whole + _GRID_PX if is_at_end else stop)
    return (top, bottom, left, right) if bottom else (0, 0, 0, 0)
