"""Continues tissue smoothly into the pixels that are not tissue, so that they cannot bleed in."""

import numpy as np

from unspeckle._arrays import Floats, Mask
from unspeckle._runtime.jit import inner, kernel


@kernel
def fill_gaps(image: Floats, known: Mask) -> None:
    """Overwrite each pixel that is not `known` with the mean of the known pixels nearest to it.

    Known pixels are averaged into ever coarser grids; then each grid's gaps are interpolated from
    the next coarser one. A mean, unlike the nearest pixel, does not drag speckle out into streaks.
    """
    grids = [(image, known)]
    while grids[-1][0].size > 1:
        rows, columns = grids[-1][0].shape
        shape = ((rows + 1) // 2, (columns + 1) // 2)
        coarse = (np.empty(shape, np.float32), np.empty(shape, np.bool_))
        _average_known(grids[-1][0], grids[-1][1], coarse[0], coarse[1])
        grids.append(coarse)
    for level in range(len(grids) - 2, -1, -1):
        _interpolate_gaps(grids[level][0], grids[level][1], grids[level + 1][0])


@inner
def _average_known(fine: Floats, known: Mask, coarse: Floats, coarse_known: Mask) -> None:
    rows, columns = fine.shape
    zero, one = np.float32(0), np.float32(1)
    sums, counts = np.empty(columns + 1, np.float32), np.empty(columns + 1, np.float32)
    sums[columns] = counts[columns] = zero
    for row in range(coarse.shape[0]):
        upper, lower = 2 * row, min(2 * row + 1, rows - 1)
        for column in range(columns):
            above, below = fine[upper, column], fine[lower, column]
            has_above, has_below = known[upper, column], known[lower, column]
            sums[column] = (above if has_above else zero) + (below if has_below else zero)
            counts[column] = np.float32(has_above) + np.float32(has_below)
        for column in range(coarse.shape[1]):
            count = counts[2 * column] + counts[2 * column + 1]
            coarse[row, column] = (sums[2 * column] + sums[2 * column + 1]) / max(count, one)
            coarse_known[row, column] = count > zero


@inner
def _interpolate_gaps(fine: Floats, known: Mask, coarse: Floats) -> None:
    rows, columns = coarse.shape
    near, far = np.float32(0.75), np.float32(0.25)
    line, wide = np.empty(columns + 2, np.float32), np.empty(2 * columns, np.float32)
    merged = np.empty(2 * columns, np.float32)
    for row in range(fine.shape[0]):
        own = row // 2
        other = min(max(own + 2 * (row % 2) - 1, 0), rows - 1)
        for column in range(columns):
            line[column + 1] = near * coarse[own, column] + far * coarse[other, column]
        line[0], line[columns + 1] = line[1], line[columns]
        for column in range(columns):
            wide[2 * column] = near * line[column + 1] + far * line[column]
            wide[2 * column + 1] = near * line[column + 1] + far * line[column + 2]
        for column in range(fine.shape[1]):
            kept, guessed = fine[row, column], wide[column]
            merged[column] = kept if known[row, column] else guessed
        for column in range(fine.shape[1]):  # choosing in place would make a masked store
            fine[row, column] = merged[column]
