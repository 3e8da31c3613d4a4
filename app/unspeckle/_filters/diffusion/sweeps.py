"""The fused kernels of explicit diffusion. Borders are replicated.

Images are padded buffers of `columns` pixels a row, whose padding repeats the last column. Each
sweep goes down the image once, and keeps what it needs in a few rows of `scratch`, which stay in
the L1 cache. Only a row's span changes (see layer.py). Numba compiles a function afresh for each
argument that is None, and leaves out the code for it.
"""

import numpy as np

from unspeckle._arrays import Array, Floats, Mask
from unspeckle._filters.diffusion.falloff import SHIFT, eighth_power, eighth_root
from unspeckle._filters.kernels.padded_arrays import (
    empty_padded,
    load,
    load_one,
    prefetch,
    store,
    where_set,
)
from unspeckle._filters.kernels.simd import (
    LANES,
    Lanes,
    broadcast,
    first_repeated,
    halfway,
    magnitude,
    mul_add,
    shifted,
    total,
)
from unspeckle._runtime.jit import inline, inner, kernel

# A symmetric filter: its taps one off and two off, over the centre's, and a gain for both axes.
Taps = tuple[float, float, float]
Rows = tuple[int, int, int, int, int]

REACH_PX = 3  # how far from a pixel one step reads

# Rows of the scratch buffer. An image has a ring of its latest smoothed rows, then its flux from
# the north. The shock filter has those from `GUIDE` on.
SMOOTH_ROWS = NORTH_FLUX = 3
IMAGE, GUIDE = np.intp(0), np.intp(4)  # Numba would compile a callee afresh for each plain constant
SQUARES, NORTH_SQUARED = 8, 9
_SCRATCH_ROWS = 16


def new_scratch(columns: int) -> Floats:
    """A scratch buffer, a group wider than the image since loops look ahead. `clear` it first."""
    return empty_padded(_SCRATCH_ROWS, columns + LANES)


@inner
def clear(scratch: Floats) -> None:
    for row in range(scratch.shape[0]):
        for x in range(0, scratch.shape[1], LANES):
            store(scratch, row, x, broadcast(0))


@inline
def replicate_last(buffer: Floats, row: int | np.intp, columns: int) -> None:
    store(buffer, row, columns, broadcast(load_one(buffer, row, columns - 1)))


@inline
def enter_row(spans: Array, row: int, scratch: Floats, kept: int | np.intp, value: float) -> None:
    """Reset the incoming flux wherever this row's span lies beyond that of the row above."""
    start, stop = spans[row, 0], spans[row, 1]
    above_start, above_stop = (spans[row - 1, 0], spans[row - 1, 1]) if row else (0, 0)
    for x in range(start, min(above_start, stop), LANES):
        store(scratch, kept, x, broadcast(value))
    for x in range(max(above_stop, start), stop, LANES):
        store(scratch, kept, x, broadcast(value))


@inline
def rows_round(row: int, rows: int) -> Rows:
    return max(row - 2, 0), max(row - 1, 0), row, min(row + 1, rows - 1), min(row + 2, rows - 1)


@inner
def smoothed_down(source: Floats, rows: Rows, x: int, taps: Taps) -> Lanes:
    near = load(source, rows[1], x) + load(source, rows[3], x)
    far = load(source, rows[0], x) + load(source, rows[4], x)
    return mul_add(far, taps[1], mul_add(near, taps[0], load(source, rows[2], x)))


@inner
def smoothed_across(left: Lanes, own: Lanes, right: Lanes, taps: Taps) -> Lanes:
    """Smooth a group of pixels along its row, without the gain."""
    before, after = shifted(left, own, -2), shifted(own, right, 2)
    near, far = halfway(before, own) + halfway(own, after), before + after
    return mul_add(far, taps[1], mul_add(near, taps[0], own))


@inner
def smooth_row(image: Floats, row: int, start: int, stop: int, taps: Taps, scratch: Floats) -> None:
    """Filter part of a row into the image's ring."""
    if start >= stop:
        return
    rows, slot = rows_round(row, image.shape[0]), IMAGE + row % SMOOTH_ROWS
    own = smoothed_down(image, rows, start, taps)
    left = first_repeated(own)
    for x in range(start, stop, LANES):
        right = smoothed_down(image, rows, x + LANES, taps)
        store(scratch, slot, x, taps[2] * smoothed_across(left, own, right, taps))
        left, own = own, right
    replicate_last(scratch, slot, stop)


@kernel
def smooth(image: Floats, scratch: Floats, columns: int, taps: Taps, out: Floats) -> None:
    for row in range(image.shape[0]):
        smooth_row(image, row, 0, columns, taps, scratch)
        for x in range(0, columns, LANES):
            store(out, row, x, load(scratch, IMAGE + row % SMOOTH_ROWS, x))


@inner
def diffuse_row(
    image: Floats,
    carried: Floats | None,
    measured: Mask | None,
    row: int,
    start: int,
    stop: int,
    scratch: Floats,
    ring: np.intp,
    time_step: float,
    rational: bool | None,
) -> float:
    """Add time_step x div(c grad carried) to part of a row; give the measured pixels' sum of |div|.

    With d a difference of the smoothed rows in the `ring`, c is `falloff` of d² / SCALE, or
    1 / (1 + d²) unless `rational` is None. `carried` is the image itself if None. With no
    `measured` it is a guide, and leaves each pixel's sum of four d² + SHIFT in row `SQUARES`.

    Each iteration starts c for the next, or the CPU would stall on the dependency chain.
    """
    flowing = image if carried is None else carried
    below, north = min(row + 1, image.shape[0] - 1), ring + NORTH_FLUX
    here, under = ring + row % SMOOTH_ROWS, ring + below % SMOOTH_ROWS
    left_flux = changes = east_part = south_part = broadcast(0)
    left_squared = broadcast(SHIFT)
    for x in range(start - LANES, stop, LANES):
        ahead = x + LANES
        smooth = load(scratch, here, ahead)
        across, down = load(scratch, here, ahead + 1) - smooth, load(scratch, under, ahead) - smooth
        if rational is None:
            across, down = mul_add(across, across, SHIFT), mul_add(down, down, SHIFT)
            c_east, c_south = eighth_power(east_part), eighth_power(south_part)
            east_part, south_part = eighth_root(across), eighth_root(down)
        else:
            c_east, c_south = east_part, south_part
            east_part, south_part = 1 / (1 + across * across), 1 / (1 + down * down)
        if measured is None:
            sideways, left_squared = across + shifted(left_squared, across, -1), across
            store(scratch, SQUARES, ahead, sideways + (down + load(scratch, NORTH_SQUARED, ahead)))
            store(scratch, NORTH_SQUARED, ahead, down)
        if x < start:
            continue
        prefetch(flowing, row + 5, x)  # the next row that smoothing will want
        own = load(flowing, row, x)
        east = c_east * (load(flowing, row, x + 1) - own)
        south = c_south * (load(flowing, below, x) - own)
        inflow = (east - shifted(left_flux, east, -1)) + (south - load(scratch, north, x))
        store(image, row, x, mul_add(inflow, time_step, load(image, row, x)))
        store(scratch, north, x, south)
        left_flux = east
        if measured is not None:
            changes = changes + where_set(measured, row, x, magnitude(inflow))
    return float(total(changes))


@inner
def _less_laplacian(image: Floats, columns: int, out: Floats) -> None:
    rows = image.shape[0]
    for row in range(rows):
        above, below = max(row - 1, 0), min(row + 1, rows - 1)
        own = load(image, row, 0)
        left = first_repeated(own)
        for x in range(0, columns, LANES):
            right = load(image, row, x + LANES)
            beside = shifted(left, own, -1) + shifted(own, right, 1)
            store(out, row, x, 5 * own - (beside + load(image, above, x) + load(image, below, x)))
            left, own = own, right
        replicate_last(out, row, columns)


@kernel
def diffusion_steps(
    image: Floats,
    measured: Mask,
    spans: Array,
    scratch: Floats,
    columns: int,
    taps: Taps,
    time_step: float,
    rational: bool | None,
    carried: Floats | None,
    changes: Array,
    enough: float,
) -> int:
    """The `advance` of `Stopping.run`. Given room in `carried`, it adds the fourth-order flux."""
    rows = image.shape[0]
    clear(scratch)
    for step in range(changes.size):
        if carried is not None:
            _less_laplacian(image, columns, carried)
        summed = 0.0
        for row in range(-2, rows):
            # Smoothing runs two rows ahead, so that it only ever reads rows not yet changed.
            if row + 2 < rows:
                smooth_row(image, row + 2, spans[row + 2, 2], spans[row + 2, 3], taps, scratch)
            if row < 0:
                continue
            enter_row(spans, row, scratch, IMAGE + NORTH_FLUX, 0.0)
            start, stop = spans[row, 0], spans[row, 1]
            summed += diffuse_row(
                image, carried, measured, row, start, stop, scratch, IMAGE, time_step, rational
            )
            replicate_last(image, row, columns)
        changes[step] = time_step * summed
        if changes[step] < enough:
            return step + 1
    return changes.size
