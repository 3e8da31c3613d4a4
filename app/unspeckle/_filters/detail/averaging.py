"""One round of non-local averaging: each pixel with those on a ring round it that look alike.

The result is a mean with positive weights, so it cannot overshoot. Beside an edge or on a line,
only the partners along it look alike, so that is the way the smoothing goes.
"""

import math
from typing import NamedTuple

import numpy as np

from unspeckle._arrays import Array, Floats
from unspeckle._filters.detail.speckle import Cell
from unspeckle._filters.detail.windows import mirrored
from unspeckle._jit import kernel

_DIRECTIONS = 6
_PATCH_CENTRE_WEIGHT = 3.0  # a patch is 3 x 3 samples a cell apart, weighted 1 3 1 each way


class Ring(NamedTuple):
    """Where a pixel's partners lie, and the mismatch at which one counts half."""

    radius_cells: float
    tolerance: float

    def offsets(self, cell: Cell) -> list[tuple[int, int]]:
        """Half of the ring, as (rows, columns); each offset stands for its opposite too."""
        rows, columns = cell.times(self.radius_cells)
        angles = (math.pi * turn / _DIRECTIONS for turn in range(_DIRECTIONS))
        # Rounded twice, so that an error in the last digit cannot make the ring lopsided.
        exact = [(round(rows * math.sin(a), 6), round(columns * math.cos(a), 6)) for a in angles]
        return [(round(down), round(across)) for down, across in exact]


def average_alike(
    image: Floats, cell: Cell, ring: Ring, noise: float, guide: Floats | None = None
) -> Floats:
    """A partner weighs 1 / (1 + (d / (tolerance x noise))⁴) against the pixel's own 1.

    d is the rms difference between their patches, in `guide` or else in the image itself.
    """
    offsets = ring.offsets(cell)
    patch_rows, patch_columns = cell.pixels(1)
    top = max(down for down, _ in offsets) + patch_rows + 1
    left = max(across for _, across in offsets) + patch_columns
    padded = mirrored(image, top, left)
    padded_guide = padded if guide is None else mirrored(guide, top, left)
    width = padded.shape[1]
    steps = np.array([abs(down * width + across) for down, across in offsets], np.int64)
    sharpness = np.float32(1 / (ring.tolerance * noise * (_PATCH_CENTRE_WEIGHT + 2)) ** 2)
    shifts, totals = np.zeros_like(padded), np.ones_like(padded)
    spare = np.empty((2, padded.size), np.float32)
    _weigh_pairs(
        padded.ravel(), padded_guide.ravel(), steps, patch_rows * width, patch_columns, sharpness,
        shifts.ravel(), totals.ravel(), spare[0], spare[1],
    )  # fmt: skip
    inner = np.s_[top:-top, left:-left]
    averaged = shifts[inner] / totals[inner]
    averaged += image
    return averaged


@kernel
def _weigh_pairs(
    line: Floats,
    guide: Floats,
    steps: Array,
    patch_down: int,
    patch_across: int,
    sharpness: np.float32,
    shifts: Floats,
    totals: Floats,
    squares: Floats,
    weights: Floats,
) -> None:
    """Add each pair's weight, and weighted difference, to both of its pixels."""
    one, centre = np.float32(1), np.float32(_PATCH_CENTRE_WEIGHT)
    corner = patch_down + patch_across
    for step in steps:
        count = line.size - step - 2 * patch_across
        own_1, own_2 = guide[patch_across:], guide[2 * patch_across :]
        far_0, far_1, far_2 = guide[step:], own_1[step:], own_2[step:]
        for i in range(count):
            left, middle, right = far_0[i] - guide[i], far_1[i] - own_1[i], far_2[i] - own_2[i]
            squares[i] = left * left + centre * middle * middle + right * right
        count -= 2 * patch_down
        level, below = squares[patch_down:], squares[2 * patch_down :]
        for i in range(count):
            mismatch = (squares[i] + centre * level[i] + below[i]) * sharpness
            weights[i] = one / (one + mismatch * mismatch)
        for here, there in ((corner, corner + step), (corner + step, corner)):
            own, partner, shift, total = line[here:], line[there:], shifts[here:], totals[here:]
            for i in range(count):
                shift[i] += weights[i] * (partner[i] - own[i])
                total[i] += weights[i]
