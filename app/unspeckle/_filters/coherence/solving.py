"""A step of NCD: the mixed derivatives explicitly, then the axial ones by AOS.

Images are padded arrays, with rows to spare up to a multiple of TURNED_ROWS.
"""

import numpy as np

from unspeckle._arrays import Floats, Mask
from unspeckle._filters.kernels.padded_arrays import load, store, where_set
from unspeckle._filters.kernels.simd import LANES, broadcast, first_repeated, magnitude, shifted
from unspeckle._filters.kernels.transposing import SQUARE_PX, transpose_square
from unspeckle._runtime.jit import inline, inner, kernel

TURNED_ROWS = 2 * LANES  # solved together, since each pixel must wait for the one before it


@inner
def _solve_down(
    values: Floats,
    c: Floats,
    spare: Floats,
    rows: int,
    start: int | np.intp,
    stop: int | np.intp,
    time_step: float,
) -> None:
    """Solve each column's tridiagonal system (Thomas) in place. It overwrites `c`.

    The one row of `spare` is the diagonal, less the coupling to the row below.
    """
    for x in range(start, stop, LANES):
        store(spare, 0, x, broadcast(1))
    for row in range(rows - 1):
        for x in range(start, stop, LANES):
            coupling = time_step * (load(c, row, x) + load(c, row + 1, x))
            diagonal, own = load(spare, 0, x), load(values, row, x)
            inverse = 1 / (diagonal + coupling)
            share = coupling * inverse
            store(spare, 0, x, 1 + diagonal * share)
            store(c, row, x, share)
            store(values, row, x, own * inverse)
            store(values, row + 1, x, load(values, row + 1, x) + own * share)
    for x in range(start, stop, LANES):
        store(values, rows - 1, x, load(values, rows - 1, x) / load(spare, 0, x))
    for row in range(rows - 2, -1, -1):
        for x in range(start, stop, LANES):
            store(values, row, x, load(values, row, x) + load(c, row, x) * load(values, row + 1, x))


@inline
def _mixed_row(
    image: Floats, xy: Floats, row: int, columns: int, time_step: float, out: Floats
) -> None:
    """The explicit part of a step, equation 25."""
    above, below = max(row - 1, 0), min(row + 1, len(image) - 1)
    for x in range(0, columns, LANES):
        if x:
            north_west, south_west = load(image, above, x - 1), load(image, below, x - 1)
        else:
            north, south = load(image, above, 0), load(image, below, 0)
            north_west = shifted(first_repeated(north), north, -1)
            south_west = shifted(first_repeated(south), south, -1)
        north_east, south_east = load(image, above, x + 1), load(image, below, x + 1)
        mixed = (
            load(xy, row + 1, x + LANES + 1) * (south_east - north_east)
            - load(xy, row + 1, x + LANES - 1) * (south_west - north_west)
            + load(xy, row + 2, x + LANES) * (south_east - south_west)
            - load(xy, row, x + LANES) * (north_east - north_west)
        )
        store(out, row, x, load(image, row, x) + 0.25 * time_step * mixed)


@kernel
def solve_rows(
    image: Floats,
    columns: int,
    xx: Floats,
    xy: Floats,
    time_step: float,
    half_way: Floats,
    turned: tuple[Floats, Floats, Floats],
    top: int,
    bottom: int,
) -> None:
    """Take the explicit part into `half_way`, and replace xx by the diffusion of that along rows.

    A few rows at a time are transposed into the narrow buffers `turned`.
    """
    values, c, spare = turned
    for first in range(top, bottom, TURNED_ROWS):
        for row in range(first, min(first + TURNED_ROWS, bottom)):
            _mixed_row(image, xy, row, columns, time_step, half_way)
        for lane in range(0, TURNED_ROWS, SQUARE_PX):
            for x in range(0, columns, SQUARE_PX):
                transpose_square(half_way, first + lane, x, values, x, lane)
                transpose_square(xx, first + lane, x, c, x, lane)
        _solve_down(values, c, spare, columns, np.intp(0), np.intp(TURNED_ROWS), time_step)
        for lane in range(0, TURNED_ROWS, SQUARE_PX):
            for x in range(0, columns, SQUARE_PX):
                transpose_square(values, x, lane, xx, first + lane, x)


@kernel
def solve_columns(
    image: Floats,
    measured: Mask,
    yy: Floats,
    along_rows: Floats,
    time_step: float,
    half_way: Floats,
    changes: Floats,
    start: int,
    stop: int,
) -> None:
    """End the step. The one row of `changes` gets each column's summed |change| where measured."""
    _solve_down(half_way, yy, changes, len(image), start, stop, time_step)
    for x in range(start, stop, LANES):
        store(changes, 0, x, broadcast(0))
    for row in range(len(image)):
        for x in range(start, stop, LANES):
            new = 0.5 * (load(half_way, row, x) + load(along_rows, row, x))
            change = where_set(measured, row, x, magnitude(new - load(image, row, x)))
            store(changes, 0, x, load(changes, 0, x) + change)
            store(image, row, x, new)
