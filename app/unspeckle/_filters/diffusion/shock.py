"""The fused kernel of diffusion coupled with the shock filter, built on those of sweeps.py."""

from unspeckle._arrays import Array, Floats, Mask
from unspeckle._filters.diffusion.falloff import SHIFT, eighth_power, eighth_root
from unspeckle._filters.diffusion.sweeps import (
    GUIDE,
    IMAGE,
    NORTH_FLUX,
    NORTH_SQUARED,
    SMOOTH_ROWS,
    SQUARES,
    Taps,
    clear,
    diffuse_row,
    enter_row,
    replicate_last,
    rows_round,
    smooth_row,
    smoothed_across,
    smoothed_down,
)
from unspeckle._filters.kernels.padded_arrays import load, store
from unspeckle._filters.kernels.simd import (
    LANES,
    Lanes,
    first_repeated,
    maximum,
    minimum,
    mul_add,
    shifted,
    square_root,
    times_sign,
)
from unspeckle._runtime.jit import inline, inner, kernel

# Rows of the scratch buffer.
_NORTH_STEP = NORTH_SQUARED + 1
_CURVATURE, _CURVATURE_ROWS = _NORTH_STEP + 1, 5  # a ring

# The most that one step may move a pixel, as a share of its slope. Without this limit, shock
# ratios above 1.25 never settle.
_SHOCK_LIMIT = 0.25
_FLAT_GRADIENT_SQUARED = 1e-20


@inline
def _ring_row(row: int) -> int:
    return _CURVATURE + row % _CURVATURE_ROWS


@inline
def _west_of(first_group: Lanes, from_the_west: Lanes) -> Lanes:
    """The western neighbours at the start of a span, where the row may have none."""
    return shifted(first_repeated(from_the_west), first_group, -1)


@inner
def _smooth_guide_row(
    guide: Floats, row: int, start: int, stop: int, taps: Taps, scratch: Floats
) -> None:
    """`smooth_row` for the guide, and G_nn, its second derivative along the gradient."""
    if start >= stop:
        return
    rows, slot, bend = rows_round(row, guide.shape[0]), GUIDE + row % SMOOTH_ROWS, _ring_row(row)
    above, below = rows[1], rows[3]
    own = smoothed_down(guide, rows, start, taps)
    left, before = first_repeated(own), max(start - 1, 0)
    west = _west_of(load(guide, row, start), load(guide, row, before))
    west_gy = _west_of(
        load(guide, below, start) - load(guide, above, start),
        load(guide, below, before) - load(guide, above, before),
    )
    for x in range(start, stop, LANES):
        right = smoothed_down(guide, rows, x + LANES, taps)
        centre, east = load(guide, row, x), load(guide, row, x + 1)
        north, south = load(guide, above, x), load(guide, below, x)
        gx, gy = east - west, south - north  # twice the derivatives, which cancels
        gxx, gyy = mul_add(centre, -2, east + west), mul_add(centre, -2, north + south)
        four_gxy = (load(guide, below, x + 1) - load(guide, above, x + 1)) - west_gy
        along = mul_add(mul_add(gxx, gx, 0.5 * gy * four_gxy), gx, gyy * (gy * gy))
        squared = mul_add(gx, gx, mul_add(gy, gy, _FLAT_GRADIENT_SQUARED))
        last = x + LANES - 1
        west, west_gy = load(guide, row, last), load(guide, below, last) - load(guide, above, last)
        store(scratch, slot, x, taps[2] * smoothed_across(left, own, right, taps))
        store(scratch, bend, x, along / squared)
        left, own = own, right
    replicate_last(scratch, slot, stop)
    replicate_last(scratch, bend, stop)


@inline
def _minmod(backward: Lanes, forward: Lanes) -> Lanes:
    return maximum(minimum(backward, forward), minimum(maximum(backward, forward), 0))


@inner
def _shock_row(
    image: Floats,
    row: int,
    start: int,
    stop: int,
    taps: Taps,
    scratch: Floats,
    ratio: float,
    limit: float,
) -> None:
    """Add min(ratio x (1 - c), limit) sign(G_nn) m to what the row is about to lose northwards."""
    first, second, _, below, last = rows_round(row, image.shape[0])
    bends = _ring_row(first), _ring_row(second), _ring_row(row), _ring_row(below), _ring_row(last)
    own = smoothed_down(scratch, bends, start, taps)
    left, north = first_repeated(own), IMAGE + NORTH_FLUX
    west = _west_of(load(image, row, start), load(image, row, start))
    root = eighth_root(0.25 * load(scratch, SQUARES, start))
    for x in range(start, stop, LANES):
        share = minimum(mul_add(eighth_power(root), -ratio, ratio), limit)
        root = eighth_root(0.25 * load(scratch, SQUARES, x + LANES))
        right = smoothed_down(scratch, bends, x + LANES, taps)
        signed = times_sign(share, smoothed_across(left, own, right, taps))
        level = load(image, row, x)
        east_step, south_step = load(image, row, x + 1) - level, load(image, below, x) - level
        dx = _minmod(level - west, east_step)
        dy = _minmod(load(scratch, _NORTH_STEP, x), south_step)
        slope = square_root(mul_add(dx, dx, dy * dy))
        store(scratch, _NORTH_STEP, x, south_step)
        store(scratch, north, x, mul_add(signed, slope, load(scratch, north, x)))
        left, own, west = own, right, load(image, row, x + LANES - 1)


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
    is_guide_alone: bool,
    changes: Array,
    enough: float,
) -> int:
    """The `advance` of `Stopping.run` for diffusion coupled with the shock filter.

    A step diffuses the image, less min(time_step x ratio x (1 - c), 0.25) sign(G_nn) m. c and G_nn
    are the guide's, which meanwhile diffuses for the next step. It takes its first step alone.
    """
    rows, limit = image.shape[0], _SHOCK_LIMIT / time_step
    clear(scratch)
    for step in range(changes.size):
        summed = 0.0
        for row in range(-2, rows):
            if row + 2 < rows:
                start, stop = spans[row + 2, 2], spans[row + 2, 3]
                _smooth_guide_row(guide, row + 2, start, stop, guide_taps, scratch)
            if row >= 0:
                start, stop = spans[row, 0], spans[row, 1]
                enter_row(spans, row, scratch, GUIDE + NORTH_FLUX, 0.0)
                enter_row(spans, row, scratch, NORTH_SQUARED, SHIFT)
                diffuse_row(guide, None, None, row, start, stop, scratch, GUIDE, time_step, None)
                replicate_last(guide, row, columns)
            if is_guide_alone:
                continue
            if row + 2 < rows:
                smooth_row(image, row + 2, spans[row + 2, 2], spans[row + 2, 3], taps, scratch)
            if row >= 0:
                start, stop = spans[row, 0], spans[row, 1]
                enter_row(spans, row, scratch, IMAGE + NORTH_FLUX, 0.0)
                enter_row(spans, row, scratch, _NORTH_STEP, 0.0)
                _shock_row(image, row, start, stop, taps, scratch, ratio, limit)
                summed += diffuse_row(
                    image, None, measured, row, start, stop, scratch, IMAGE, time_step, None
                )
                replicate_last(image, row, columns)
        changes[step] = time_step * summed
        if changes[step] < enough:
            return step + 1
    return changes.size
