"""The fused kernels of explicit diffusion and of the shock filter. Borders are replicated.

Images are planes (see lanes.py) of `columns` pixels a row, whose padding repeats the last column.
Each sweep goes down the image once, and keeps what it needs in a few rows of `scratch`, which stay
in the processor's nearest cache. It changes only the `spans` of each row (see spans.py). Numba
compiles a sweep afresh for each argument that is None, and leaves out the code for it.
"""

import numpy as np

from unspeckle._arrays import Array, Floats, Mask
from unspeckle._filters.lanes import (
    LANES,
    Lanes,
    first_repeated,
    greater,
    lesser,
    load,
    magnitude,
    prefetch,
    repeated,
    shifted,
    square_root,
    store,
    times_sign,
    total,
    where_set,
)
from unspeckle._jit import inline, inner, kernel

Taps = tuple[float, float, float]  # of a symmetric filter: the centre, one off and two off

REACH_PX = 3  # how far from a pixel one step reads

# Rows of the scratch plane. The first three are rings that hold an image's latest rows.
_CURVATURE_ROWS = 8  # from row 0
_SMOOTH, _SMOOTH_GUIDE, _SMOOTH_ROWS = 8, 12, 4
_BEND = 16
# As NumPy numbers, since Numba would compile a callee afresh for each plain constant.
_NO_WRAP, _RING_WRAP = np.intp(-1), np.intp(_CURVATURE_ROWS - 1)
# What each row leaves for the next.
_NORTH_FLUX, _GUIDE_NORTH_FLUX, _GUIDE_NORTH_SQUARED, _NORTH_STEP = 17, 18, 19, 20
SCRATCH_ROWS = 21

# The eighth root of 2^-t, as a cubic that falls through zero. Highest power first.
_CUBIC = (-8.54054195e-05, 3.68932760e-03, -8.66000022e-02)
_LEAST_ROOT = 0.01  # its eighth power is as good as zero, yet clear of slow subnormal numbers

# The most that one step may move a pixel, as a share of its slope. Without this limit, shock
# ratios above 1.25 never settle.
_SHOCK_LIMIT = 0.25
_FLAT_GRADIENT_SQUARED = 1e-20


@inline
def _replicate_last(plane: Floats, row: int | np.intp, columns: int) -> None:
    store(plane, row, columns, repeated(plane[row, columns - 1]))


@inline
def falloff(t: Lanes) -> Lanes:
    """2^-t for t from 0 up, to within 6e-5, in two thirds of the instructions of `exp2`."""
    root = greater(((_CUBIC[0] * t + _CUBIC[1]) * t + _CUBIC[2]) * t + 1, _LEAST_ROOT)
    square = root * root
    fourth = square * square
    return fourth * fourth


@inline
def _enter_row(spans: Array, row: int, scratch: Floats, last_kept: int) -> tuple[int, int]:
    """This row's span. Nothing flows into it from beyond the span of the row above."""
    start, stop = spans[row, 0], spans[row, 1]
    above_start, above_stop = (spans[row - 1, 0], spans[row - 1, 1]) if row else (0, 0)
    for kept in range(_NORTH_FLUX, last_kept + 1):
        for x in range(start, min(above_start, stop), LANES):
            store(scratch, kept, x, repeated(0))
        for x in range(max(above_stop, start), stop, LANES):
            store(scratch, kept, x, repeated(0))
    return start, stop


@inner
def _smooth_row(
    source: Floats,
    wrap: np.intp,
    row: int,
    rows: int,
    start: int,
    stop: int,
    taps: Taps,
    out: Floats,
    slot: int | np.intp,
) -> None:
    """Filter part of one row of an image into `out[slot]`.

    `source` is the image, with a `wrap` of -1, or a ring of its latest `wrap` + 1 rows.
    """
    if start >= stop:
        return
    centre, one_off, two_off = taps
    r0, r1, r2 = max(row - 2, 0) & wrap, max(row - 1, 0) & wrap, row & wrap
    r3, r4 = min(row + 1, rows - 1) & wrap, min(row + 2, rows - 1) & wrap
    left = own = repeated(0)
    for x in range(start, stop + LANES, LANES):
        right = (
            centre * load(source, r2, x)
            + one_off * (load(source, r1, x) + load(source, r3, x))
            + two_off * (load(source, r0, x) + load(source, r4, x))
        )
        if x == start:
            own = first_repeated(right)
        else:
            near = shifted(left, own, -1) + shifted(own, right, 1)
            far = shifted(left, own, -2) + shifted(own, right, 2)
            store(out, slot, x - LANES, centre * own + one_off * near + two_off * far)
        left, own = own, right
    _replicate_last(out, slot, stop)


@kernel
def smooth(image: Floats, columns: int, taps: Taps, out: Floats) -> None:
    for row in range(image.shape[0]):
        _smooth_row(image, _NO_WRAP, row, image.shape[0], 0, columns, taps, out, row)


@inline
def _inflow(left: Lanes, east: Lanes, south: Lanes, scratch: Floats, north: int, x: int) -> Lanes:
    """The divergence of the flux. The south flux is kept in row `north`, for the next row."""
    inflow = (east - shifted(left, east, -1)) + (south - load(scratch, north, x))
    store(scratch, north, x, south)
    return inflow


@inner
def diffusion_sweep(
    image: Floats,
    measured: Mask,
    spans: Array,
    scratch: Floats,
    columns: int,
    taps: Taps,
    time_step: float,
    rational: bool | None,
    carried: Floats | None,
) -> float:
    """image += time_step x div(c grad carried); gives the summed |change| of measured pixels.

    With d a difference of the image under `taps`, whose gain thus sets the edge threshold, c is
    2^(-d²), or 1 / (1 + d²) unless `rational` is None. `carried` is the image itself if None.
    """
    rows = image.shape[0]
    flowing = image if carried is None else carried
    summed = 0.0
    for row in range(-2, rows):
        # Smoothing runs two rows ahead, so that it only ever reads rows not yet changed.
        ahead = row + 2
        if ahead < rows:
            start, stop, slot = spans[ahead, 2], spans[ahead, 3], _SMOOTH + ahead % _SMOOTH_ROWS
            _smooth_row(image, _NO_WRAP, ahead, rows, start, stop, taps, scratch, slot)
        if row < 0:
            continue
        start, stop = _enter_row(spans, row, scratch, _NORTH_FLUX)
        below = min(row + 1, rows - 1)
        here, under = _SMOOTH + row % _SMOOTH_ROWS, _SMOOTH + below % _SMOOTH_ROWS
        own, own_smooth = load(flowing, row, start), load(scratch, here, start)
        left_flux = changes = repeated(0)
        for x in range(start, stop, LANES):
            right, right_smooth = load(flowing, row, x + LANES), load(scratch, here, x + LANES)
            prefetch(image, row + 5, x)  # the next row that smoothing will want
            across = shifted(own_smooth, right_smooth, 1) - own_smooth
            down = load(scratch, under, x) - own_smooth
            if rational is None:
                c_east, c_south = falloff(across * across), falloff(down * down)
            else:
                c_east, c_south = 1 / (1 + across * across), 1 / (1 + down * down)
            east_flux = c_east * (shifted(own, right, 1) - own)
            south_flux = c_south * (load(flowing, below, x) - own)
            change = time_step * _inflow(left_flux, east_flux, south_flux, scratch, _NORTH_FLUX, x)
            store(image, row, x, (own if carried is None else load(image, row, x)) + change)
            changes = changes + where_set(measured, row, x, magnitude(change))
            own, own_smooth, left_flux = right, right_smooth, east_flux
        _replicate_last(image, row, columns)
        summed += total(changes)
    return summed


@inline
def _curvature_row(guide: Floats, row: int, start: int, stop: int, scratch: Floats) -> None:
    """G_nn, the second derivative along the gradient, into its ring."""
    above, below = max(row - 1, 0), min(row + 1, guide.shape[0] - 1)
    slot = row % _CURVATURE_ROWS
    own, gy = load(guide, row, start), load(guide, below, start) - load(guide, above, start)
    left, left_gy = first_repeated(own), first_repeated(gy)
    for x in range(start, stop, LANES):
        right = load(guide, row, x + LANES)
        right_gy = load(guide, below, x + LANES) - load(guide, above, x + LANES)
        west, east = shifted(left, own, -1), shifted(own, right, 1)
        gx = east - west  # like gy, twice the derivative, which cancels
        gxx, gyy = east + west - 2 * own, load(guide, above, x) + load(guide, below, x) - 2 * own
        twice_gxy = 0.5 * (shifted(gy, right_gy, 1) - shifted(left_gy, gy, -1))
        along = (gxx * gx + twice_gxy * gy) * gx + gyy * (gy * gy)
        store(scratch, slot, x, along / (gx * gx + (gy * gy + _FLAT_GRADIENT_SQUARED)))
        left, own, left_gy, gy = own, right, gy, right_gy
    if start < stop:
        _replicate_last(scratch, slot, stop)


@inline
def _minmod(backward: Lanes, forward: Lanes) -> Lanes:
    return greater(lesser(backward, forward), lesser(greater(backward, forward), 0))


@inner
def _guide_row(
    guide: Floats,
    row: int,
    start: int,
    stop: int,
    scratch: Floats,
    time_step: float,
    strength: float,
) -> None:
    """Diffuse a row of the guide, and turn its smoothed G_nn into the shock's signed share."""
    below = min(row + 1, guide.shape[0] - 1)
    here, under = _SMOOTH_GUIDE + row % _SMOOTH_ROWS, _SMOOTH_GUIDE + below % _SMOOTH_ROWS
    own, own_smooth = load(guide, row, start), load(scratch, here, start)
    left_flux = left_east = repeated(0)
    for x in range(start, stop, LANES):
        right, right_smooth = load(guide, row, x + LANES), load(scratch, here, x + LANES)
        prefetch(guide, row + 5, x)
        across = shifted(own_smooth, right_smooth, 1) - own_smooth
        down = load(scratch, under, x) - own_smooth
        east, south = across * across, down * down
        east_flux = falloff(east) * (shifted(own, right, 1) - own)
        south_flux = falloff(south) * (load(guide, below, x) - own)
        inflow = _inflow(left_flux, east_flux, south_flux, scratch, _GUIDE_NORTH_FLUX, x)
        store(guide, row, x, own + time_step * inflow)
        north, west = load(scratch, _GUIDE_NORTH_SQUARED, x), shifted(left_east, east, -1)
        store(scratch, _GUIDE_NORTH_SQUARED, x, south)
        c = falloff(0.25 * ((north + south) + (west + east)))
        share = lesser(strength - strength * c, _SHOCK_LIMIT)
        store(scratch, _BEND, x, times_sign(share, load(scratch, _BEND, x)))
        own, own_smooth, left_flux, left_east = right, right_smooth, east_flux, east


@inner
def shock_sweep(
    image: Floats,
    guide: Floats,
    measured: Mask,
    spans: Array,
    scratch: Floats,
    columns: int,
    taps: Taps,
    guide_taps: Taps,
    time_step: float,
    ratio: float,
) -> float:
    """Diffuse the image, less min(time_step x ratio x (1 - c), 0.25) sign(G_nn) m.

    c and G_nn are the guide's, which then takes its own step of diffusion for the next sweep.
    """
    rows = image.shape[0]
    summed = 0.0
    for row in range(-2, rows):
        ahead = row + 2
        if ahead < rows:
            start, stop, slot = spans[ahead, 2], spans[ahead, 3], ahead % _SMOOTH_ROWS
            _curvature_row(guide, ahead, start, stop, scratch)
            guide_slot = _SMOOTH_GUIDE + slot
            _smooth_row(guide, _NO_WRAP, ahead, rows, start, stop, guide_taps, scratch, guide_slot)
            _smooth_row(image, _NO_WRAP, ahead, rows, start, stop, taps, scratch, _SMOOTH + slot)
        if row < 0:
            continue
        start, stop = _enter_row(spans, row, scratch, _NORTH_STEP)
        # Only the sign of the smoothed G_nn counts, so the taps' gain does no harm.
        _smooth_row(scratch, _RING_WRAP, row, rows, start, stop, taps, scratch, np.intp(_BEND))
        _guide_row(guide, row, start, stop, scratch, time_step, time_step * ratio)
        below = min(row + 1, rows - 1)
        here, under = _SMOOTH + row % _SMOOTH_ROWS, _SMOOTH + below % _SMOOTH_ROWS
        own, own_smooth = load(image, row, start), load(scratch, here, start)
        left_flux = left_step = changes = repeated(0)
        for x in range(start, stop, LANES):
            right, right_smooth = load(image, row, x + LANES), load(scratch, here, x + LANES)
            prefetch(image, row + 5, x)
            across = shifted(own_smooth, right_smooth, 1) - own_smooth
            down = load(scratch, under, x) - own_smooth
            east_step, south_step = shifted(own, right, 1) - own, load(image, below, x) - own
            east_flux = falloff(across * across) * east_step
            south_flux = falloff(down * down) * south_step
            inflow = _inflow(left_flux, east_flux, south_flux, scratch, _NORTH_FLUX, x)
            dx = _minmod(shifted(left_step, east_step, -1), east_step)
            dy = _minmod(load(scratch, _NORTH_STEP, x), south_step)
            store(scratch, _NORTH_STEP, x, south_step)
            change = time_step * inflow - load(scratch, _BEND, x) * square_root(dx * dx + dy * dy)
            store(image, row, x, own + change)
            changes = changes + where_set(measured, row, x, magnitude(change))
            own, own_smooth, left_flux, left_step = right, right_smooth, east_flux, east_step
        _replicate_last(image, row, columns)
        _replicate_last(guide, row, columns)
        summed += total(changes)
    return summed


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
        _replicate_last(out, row, columns)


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
    for step in range(changes.size):
        if carried is not None:
            _less_laplacian(image, columns, carried)
        changes[step] = diffusion_sweep(
            image, measured, spans, scratch, columns, taps, time_step, rational, carried
        )
        if changes[step] < enough:
            return step + 1
    return changes.size


@kernel
def shock_steps(
    image: Floats,
    guide: Floats,
    measured: Mask,
    spans: Array,
    scratch: Floats,
    columns: int,
    taps: Taps,
    guide_taps: Taps,
    time_step: float,
    ratio: float,
    changes: Array,
    enough: float,
) -> int:
    """The `advance` of `Stopping.run` for diffusion coupled with the shock filter."""
    for step in range(changes.size):
        changes[step] = shock_sweep(
            image, guide, measured, spans, scratch, columns, taps, guide_taps, time_step, ratio
        )
        if changes[step] < enough:
            return step + 1
    return changes.size
