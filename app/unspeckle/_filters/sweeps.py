"""The fused kernels of explicit diffusion and of the shock filter. Borders are replicated.

Images are planes (see lanes.py) of `columns` pixels a row, whose padding repeats the last column.
Each sweep goes down the image once, and keeps what it needs in a few rows of `scratch`, which stay
in the processor's nearest cache. Numba compiles a sweep afresh for each argument that is None, and
leaves out the code for it.
"""

from unspeckle._arrays import Array, Floats, Mask
from unspeckle._filters.fast_math import exp2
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
from unspeckle._jit import inline, kernel

Taps = tuple[float, float, float]  # of a symmetric filter: the centre, one off and two off

# Rows of the scratch plane. The first two are rings that hold an image's latest rows.
_CURVATURE_ROWS = 8  # from row 0
_SMOOTH, _SMOOTH_ROWS = 8, 4
_NORTH_FLUX, _BEND = 12, 13
SCRATCH_ROWS = 14

# The most that one step may move a pixel, as a share of its slope. Without this limit, shock
# ratios above 1.25 never settle.
_SHOCK_LIMIT = 0.25
_FLAT_GRADIENT_SQUARED = 1e-20


@inline
def _replicate_last(plane: Floats, row: int, columns: int) -> None:
    store(plane, row, columns, repeated(plane[row, columns - 1]))


@kernel
def _smooth_row(
    source: Floats,
    ring: int | None,
    row: int,
    rows: int,
    columns: int,
    taps: Taps,
    out: Floats,
    slot: int,
) -> None:
    """Filter one row of an image into `out[slot]`.

    `source` is the image, or a ring of its latest rows whose length, `ring`, is a power of two.
    """
    centre, one_off, two_off = taps
    wrap = -1 if ring is None else ring - 1
    r0, r1, r2 = max(row - 2, 0) & wrap, max(row - 1, 0) & wrap, row & wrap
    r3, r4 = min(row + 1, rows - 1) & wrap, min(row + 2, rows - 1) & wrap
    left = own = repeated(0)
    for x in range(0, columns + LANES, LANES):
        right = (
            centre * load(source, r2, x)
            + one_off * (load(source, r1, x) + load(source, r3, x))
            + two_off * (load(source, r0, x) + load(source, r4, x))
        )
        if x == 0:
            own = first_repeated(right)
        else:
            near = shifted(left, own, -1) + shifted(own, right, 1)
            far = shifted(left, own, -2) + shifted(own, right, 2)
            store(out, slot, x - LANES, centre * own + one_off * near + two_off * far)
        left, own = own, right
    _replicate_last(out, slot, columns)


@kernel
def smooth(image: Floats, columns: int, taps: Taps, out: Floats) -> None:
    for row in range(image.shape[0]):
        _smooth_row(image, None, row, image.shape[0], columns, taps, out, row)


@kernel
def diffusion_sweep(
    image: Floats,
    measured: Mask,
    scratch: Floats,
    columns: int,
    taps: Taps,
    time_step: float,
    rational: bool | None,
    carried: Floats | None,
    push: Floats | None,
) -> float:
    """image += time_step x div(c grad carried) + push; the summed |change| of measured pixels.

    With d a difference of the image under `taps`, whose gain thus sets the edge threshold, c is
    2^(-d²), or 1 / (1 + d²) unless `rational` is None. `carried` is the image itself if None.
    """
    rows = image.shape[0]
    flowing = image if carried is None else carried
    zero = repeated(0)
    for x in range(0, columns, LANES):
        store(scratch, _NORTH_FLUX, x, zero)
    summed = 0.0
    for row in range(-2, rows):
        # Smoothing runs two rows ahead, so that it only ever reads rows not yet changed.
        if row + 2 < rows:
            slot = _SMOOTH + (row + 2) % _SMOOTH_ROWS
            _smooth_row(image, None, row + 2, rows, columns, taps, scratch, slot)
        if row < 0:
            continue
        below = min(row + 1, rows - 1)
        here, under = _SMOOTH + row % _SMOOTH_ROWS, _SMOOTH + below % _SMOOTH_ROWS
        own, own_smooth = load(flowing, row, 0), load(scratch, here, 0)
        left_flux = changes = zero
        for x in range(0, columns, LANES):
            right, right_smooth = load(flowing, row, x + LANES), load(scratch, here, x + LANES)
            prefetch(image, row + 5, x)  # the next row that smoothing will want
            across = shifted(own_smooth, right_smooth, 1) - own_smooth
            down = load(scratch, under, x) - own_smooth
            if rational is None:
                c_east, c_south = exp2(0 - across * across), exp2(0 - down * down)
            else:
                c_east, c_south = 1 / (1 + across * across), 1 / (1 + down * down)
            east_flux = c_east * (shifted(own, right, 1) - own)
            south_flux = c_south * (load(flowing, below, x) - own)
            sideways = east_flux - shifted(left_flux, east_flux, -1)
            change = time_step * (sideways + (south_flux - load(scratch, _NORTH_FLUX, x)))
            if push is not None:
                prefetch(push, row + 1, x)
                change = change + load(push, row, x)
            store(scratch, _NORTH_FLUX, x, south_flux)
            store(image, row, x, (own if carried is None else load(image, row, x)) + change)
            changes = changes + where_set(measured, row, x, magnitude(change))
            own, own_smooth, left_flux = right, right_smooth, east_flux
        _replicate_last(image, row, columns)
        summed += total(changes)
    return summed


@inline
def _curvature_row(guide: Floats, row: int, columns: int, scratch: Floats) -> None:
    """G_nn, the second derivative along the gradient, into its ring."""
    above, below = max(row - 1, 0), min(row + 1, guide.shape[0] - 1)
    slot = row % _CURVATURE_ROWS
    own, gy = load(guide, row, 0), load(guide, below, 0) - load(guide, above, 0)
    left, left_gy = first_repeated(own), first_repeated(gy)
    for x in range(0, columns, LANES):
        right = load(guide, row, x + LANES)
        right_gy = load(guide, below, x + LANES) - load(guide, above, x + LANES)
        west, east = shifted(left, own, -1), shifted(own, right, 1)
        gx = east - west  # like gy, twice the derivative, which cancels
        gxx, gyy = east + west - 2 * own, load(guide, above, x) + load(guide, below, x) - 2 * own
        twice_gxy = 0.5 * (shifted(gy, right_gy, 1) - shifted(left_gy, gy, -1))
        along = (gxx * gx + twice_gxy * gy) * gx + gyy * (gy * gy)
        store(scratch, slot, x, along / (gx * gx + (gy * gy + _FLAT_GRADIENT_SQUARED)))
        left, own, left_gy, gy = own, right, gy, right_gy
    _replicate_last(scratch, slot, columns)


@inline
def _minmod(backward: Lanes, forward: Lanes) -> Lanes:
    return greater(lesser(backward, forward), lesser(greater(backward, forward), 0))


@kernel
def shock_sweep(
    image: Floats,
    guide: Floats,
    scratch: Floats,
    columns: int,
    guide_taps: Taps,
    strength: float,
    push: Floats,
) -> None:
    """push = -min(strength (1 - c), 0.25) sign(G_nn) m, with c and G_nn from the guide."""
    rows = image.shape[0]
    for row in range(-2, rows):
        if row + 2 < rows:
            _curvature_row(guide, row + 2, columns, scratch)
        if 0 <= row + 1 < rows:
            slot = _SMOOTH + (row + 1) % _SMOOTH_ROWS
            _smooth_row(guide, None, row + 1, rows, columns, guide_taps, scratch, slot)
        if row < 0:
            continue
        # Only the sign of the smoothed G_nn counts, so the taps' gain does no harm.
        _smooth_row(scratch, _CURVATURE_ROWS, row, rows, columns, guide_taps, scratch, _BEND)
        above, below = max(row - 1, 0), min(row + 1, rows - 1)
        over, under = _SMOOTH + above % _SMOOTH_ROWS, _SMOOTH + below % _SMOOTH_ROWS
        here = _SMOOTH + row % _SMOOTH_ROWS
        own, own_smooth = load(image, row, 0), load(scratch, here, 0)
        left_east = left_forward = repeated(0)
        for x in range(0, columns, LANES):
            right, right_smooth = load(image, row, x + LANES), load(scratch, here, x + LANES)
            prefetch(guide, row + 4, x)
            prefetch(image, row + 2, x)
            prefetch(push, row + 1, x)
            north, south = load(scratch, over, x) - own_smooth, load(scratch, under, x) - own_smooth
            east = shifted(own_smooth, right_smooth, 1) - own_smooth
            west = shifted(left_east, east, -1)
            c = exp2(-0.25 * (north * north + south * south + west * west + east * east))
            share = lesser(strength - strength * c, _SHOCK_LIMIT)
            forward = shifted(own, right, 1) - own
            dx = _minmod(shifted(left_forward, forward, -1), forward)
            dy = _minmod(own - load(image, above, x), load(image, below, x) - own)
            move = share * square_root(dx * dx + dy * dy)
            store(push, row, x, times_sign(move, 0 - load(scratch, _BEND, x)))
            own, own_smooth, left_east, left_forward = right, right_smooth, east, forward


@kernel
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
            image, measured, scratch, columns, taps, time_step, rational, carried, None
        )
        if changes[step] < enough:
            return step + 1
    return changes.size


@kernel
def shock_steps(
    image: Floats,
    measured: Mask,
    scratch: Floats,
    columns: int,
    taps: Taps,
    time_step: float,
    guide: Floats,
    guide_taps: Taps,
    ratio: float,
    push: Floats,
    changes: Array,
    enough: float,
) -> int:
    """The `advance` of `Stopping.run` for diffusion coupled with the shock filter."""
    for step in range(changes.size):
        diffusion_sweep(guide, measured, scratch, columns, guide_taps, time_step, None, None, None)
        shock_sweep(image, guide, scratch, columns, guide_taps, time_step * ratio, push)
        changes[step] = diffusion_sweep(
            image, measured, scratch, columns, taps, time_step, None, None, push
        )
        if changes[step] < enough:
            return step + 1
    return changes.size
