"""The fused kernel of diffusion coupled with the shock filter, built on those of sweeps.py."""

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
    repeated,
    shifted,
    square_root,
    store,
    times_sign,
    total,
    where_set,
)
from unspeckle._filters.sweeps import (
    NO_WRAP,
    NORTH_FLUX,
    SMOOTH,
    SMOOTH_ROWS,
    Taps,
    divergence,
    enter_row,
    falloff,
    flux_row,
    replicate_last,
    smooth_row,
)
from unspeckle._jit import inline, inner, kernel

# Rows of the scratch plane.
_CURVATURE_ROWS = 8  # a ring, from row 0
_RING_WRAP = np.intp(_CURVATURE_ROWS - 1)
_SMOOTH_GUIDE = SMOOTH + SMOOTH_ROWS
_BEND = _SMOOTH_GUIDE + SMOOTH_ROWS
_SQUARES = _BEND + 1  # of a gradient, from one loop to the next
_GUIDE_NORTH_FLUX, _NORTH_STEP = NORTH_FLUX + 1, NORTH_FLUX + 2

# The most that one step may move a pixel, as a share of its slope. Without this limit, shock
# ratios above 1.25 never settle.
_SHOCK_LIMIT = 0.25
_FLAT_GRADIENT_SQUARED = 1e-20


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
        replicate_last(scratch, slot, stop)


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
    flux_row(guide, row, start, stop, scratch, np.intp(_SMOOTH_GUIDE), None)
    over = _SMOOTH_GUIDE + max(row - 1, 0) % SMOOTH_ROWS
    under = _SMOOTH_GUIDE + min(row + 1, guide.shape[0] - 1) % SMOOTH_ROWS
    here = _SMOOTH_GUIDE + row % SMOOTH_ROWS
    for x in range(start, stop, LANES):
        inflow = divergence(scratch, _GUIDE_NORTH_FLUX, x)
        store(guide, row, x, load(guide, row, x) + time_step * inflow)
        own = load(scratch, here, x)
        north, south = load(scratch, over, x) - own, load(scratch, under, x) - own
        west, east = load(scratch, here, x - 1) - own, load(scratch, here, x + 1) - own
        store(scratch, _SQUARES, x, north * north + south * south + west * west + east * east)
    for x in range(start, stop, LANES):
        c = falloff(0.25 * load(scratch, _SQUARES, x))
        share = lesser(strength - strength * c, _SHOCK_LIMIT)
        store(scratch, _BEND, x, times_sign(share, load(scratch, _BEND, x)))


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
            start, stop, slot = spans[ahead, 2], spans[ahead, 3], ahead % SMOOTH_ROWS
            _curvature_row(guide, ahead, start, stop, scratch)
            guide_slot = _SMOOTH_GUIDE + slot
            smooth_row(guide, NO_WRAP, ahead, rows, start, stop, guide_taps, scratch, guide_slot)
            smooth_row(image, NO_WRAP, ahead, rows, start, stop, taps, scratch, SMOOTH + slot)
        if row < 0:
            continue
        start, stop = enter_row(spans, row, scratch, _NORTH_STEP)
        # Only the sign of the smoothed G_nn counts, so the taps' gain does no harm.
        smooth_row(scratch, _RING_WRAP, row, rows, start, stop, taps, scratch, np.intp(_BEND))
        _guide_row(guide, row, start, stop, scratch, time_step, time_step * ratio)
        below = min(row + 1, rows - 1)
        flux_row(image, row, start, stop, scratch, np.intp(SMOOTH), None)
        left_step = changes = repeated(0)
        for x in range(start, stop, LANES):
            own = load(image, row, x)
            east_step, south_step = load(image, row, x + 1) - own, load(image, below, x) - own
            dx = _minmod(shifted(left_step, east_step, -1), east_step)
            dy = _minmod(load(scratch, _NORTH_STEP, x), south_step)
            store(scratch, _NORTH_STEP, x, south_step)
            store(scratch, _SQUARES, x, dx * dx + dy * dy)
            left_step = east_step
        for x in range(start, stop, LANES):
            shock = load(scratch, _BEND, x) * square_root(load(scratch, _SQUARES, x))
            change = time_step * divergence(scratch, NORTH_FLUX, x) - shock
            store(image, row, x, load(image, row, x) + change)
            changes = changes + where_set(measured, row, x, magnitude(change))
        replicate_last(image, row, columns)
        replicate_last(guide, row, columns)
        summed += total(changes)
    return summed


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
