"""One round of non-local averaging: each pixel with those on a ring round it that look alike.

The result is a mean with positive weights, so it cannot overshoot. Beside an edge or on a line,
only the partners along it look alike, so that is the way the smoothing goes.
"""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from unspeckle._arrays import Array, Floats
from unspeckle._filters.context import Context
from unspeckle._filters.scale.blurs import mirrored
from unspeckle._filters.scale.speckle import SpeckleCell
from unspeckle._filters.strips import by_cores
from unspeckle._runtime.jit import kernel

_DIRECTIONS = 6
_PATCH_CENTRE_WEIGHT = 3.0  # a patch is 3 x 3 samples a cell apart, weighted 1 3 1 each way


class Ring(NamedTuple):
    """Where a pixel's partners lie, and the mismatch at which one counts half."""

    radius_cells: float
    tolerance: float

    def offsets(self, cell: SpeckleCell) -> list[tuple[int, int]]:
        """Half of the ring, as (rows, columns); each offset stands for its opposite too."""
        rows, columns = cell.times(self.radius_cells)
        angles = (math.pi * turn / _DIRECTIONS for turn in range(_DIRECTIONS))
        # Rounded twice, so that an error in the last digit cannot make the ring lopsided.
        exact = [(round(rows * math.sin(a), 6), round(columns * math.cos(a), 6)) for a in angles]
        return [(round(down), round(across)) for down, across in exact]


def average_alike(
    image: Floats,
    cell: SpeckleCell,
    ring: Ring,
    noise: float,
    context: Context,
    guide: Floats | None = None,
) -> Floats:
    """Average alike pixels. A partner weighs 1 / (1 + (d / (tolerance x noise))⁴) against the
    pixel's own 1.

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
    averaged = np.empty_like(image)

    def average(rows: slice) -> None:
        held = slice(rows.start, rows.stop + 2 * top)
        shifts, totals = np.zeros_like(padded[held]), np.ones_like(padded[held])
        carried = np.zeros((steps.size, 2, patch_rows * width), np.float32)
        _weigh_pairs(
            padded[held].ravel(), padded_guide[held].ravel(), steps, patch_columns, sharpness,
            shifts.ravel(), totals.ravel(), carried,
        )  # fmt: skip
        inner = np.s_[top:-top, left:-left]
        np.divide(shifts[inner], totals[inner], out=averaged[rows])
        averaged[rows] += image[rows]

    # Cuts in step with the kernel's own strips keep every sum in the same order.
    strips = by_cores(image.shape, top, context, multiple=patch_rows)
    context.run_all([partial(average, rows) for rows in strips])
    return averaged


@kernel
def _weigh_pairs(
    line: Floats,
    guide: Floats,
    steps: Array,
    patch_across: int,
    sharpness: np.float32,
    shifts: Floats,
    totals: Floats,
    carried: Floats,
) -> None:
    """Add each pair's weight, and weighted difference, to both of its pixels.

    It goes down the image once, in strips as tall as the gap between a patch's rows, so that it
    works within the cache. `carried` holds each step's sums over the patch rows passed so far.
    """
    one, centre = np.float32(1), np.float32(_PATCH_CENTRE_WEIGHT)
    strip = carried.shape[2]
    weights = np.empty(strip, np.float32)
    for start in range(0, line.size, strip):
        for index in range(steps.size):
            step, two_rows, one_row = steps[index], carried[index, 0], carried[index, 1]
            count = min(line.size - step - 2 * patch_across - start, strip)
            own_0, far_0 = guide[start:], guide[start + step :]
            own_1, far_1 = own_0[patch_across:], far_0[patch_across:]
            own_2, far_2 = own_1[patch_across:], far_1[patch_across:]
            for i in range(count):
                left, middle, right = far_0[i] - own_0[i], far_1[i] - own_1[i], far_2[i] - own_2[i]
                weights[i] = left * left + centre * middle * middle + right * right
            for i in range(count):
                squares = weights[i]
                mismatch = (two_rows[i] + squares) * sharpness
                two_rows[i], one_row[i] = one_row[i] + centre * squares, squares
                weights[i] = one / (one + mismatch * mismatch)
            if start < 2 * strip:
                continue
            first = start - strip + patch_across
            for here, there in ((first, first + step), (first + step, first)):
                own, partner, shift, total = line[here:], line[there:], shifts[here:], totals[here:]
                for i in range(count):
                    shift[i] += weights[i] * (partner[i] - own[i])
                    total[i] += weights[i]
