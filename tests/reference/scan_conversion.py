"""Scan conversion as plain NumPy."""

import numpy as np


def bilinear(grid, row, column):
    """The grid's value at fractional positions, and 0 outside it."""
    rows, columns = grid.shape
    slack = 1e-6
    inside = (row >= -slack) & (row <= rows - 1 + slack)
    inside &= (column >= -slack) & (column <= columns - 1 + slack)
    top = np.clip(np.floor(row), 0, rows - 2).astype(int)
    left = np.clip(np.floor(column), 0, columns - 2).astype(int)
    down, across = row - top, column - left
    values = (
        grid[top, left] * (1 - down) * (1 - across)
        + grid[top, left + 1] * (1 - down) * across
        + grid[top + 1, left] * down * (1 - across)
        + grid[top + 1, left + 1] * down * across
    )
    return np.where(inside, values, 0)
