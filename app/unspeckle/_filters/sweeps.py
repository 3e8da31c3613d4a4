"""The fused kernels of explicit diffusion and of the shock filter. Borders are replicated.

Each sweep goes down the image once and keeps what it needs in a few rows of scratch, which stay
in the processor's nearest cache. Every inner loop is branch-free and spans a whole row, so that it
vectorises; tests/benchmarks/frame_speed.py checks that it does.
"""

import numpy as np

from unspeckle._arrays import Array, Floats, Mask
from unspeckle._filters.fast_math import exp2
from unspeckle._jit import inline, kernel

# A Gaussian of sigma 1 in five taps: the centre, one off and two off.
_GAUSSIAN = np.exp(-0.5 * np.arange(3) ** 2)
GAUSSIAN_TAPS = (_GAUSSIAN / (2 * _GAUSSIAN.sum() - 1)).astype(np.float32)
NO_SMOOTHING_TAPS = np.array([1, 0, 0], np.float32)

# The most that one step may move a pixel, as a share of its slope. Without this limit, shock
# ratios above 1.25 never settle.
_SHOCK_LIMIT = np.float32(0.25)
_FLAT_GRADIENT_SQUARED = np.float32(1e-20)
_ZERO, _QUARTER, _HALF, _ONE = np.float32([0, 0.25, 0.5, 1])


@kernel
def _smooth_row(
    source: Floats, row: int, rows: int, taps: Floats, line: Floats, out: Floats, slot: int
) -> None:
    """Smooth one row of an image of `rows` rows into `out[slot]`, with a border of one pixel.

    `source` is that image, or a ring of its latest rows.
    """
    held, columns = source.shape
    centre, one_off, two_off = taps[0], taps[1], taps[2]
    r0, r1, r2 = max(row - 2, 0), max(row - 1, 0), row
    r3, r4 = min(row + 1, rows - 1), min(row + 2, rows - 1)
    if held != rows:
        r0, r1, r2, r3, r4 = r0 % 5, r1 % 5, r2 % 5, r3 % 5, r4 % 5
    for x in range(columns):
        line[x + 2] = (
            centre * source[r2, x]
            + one_off * (source[r1, x] + source[r3, x])
            + two_off * (source[r0, x] + source[r4, x])
        )
    line[0] = line[1] = line[2]
    line[columns + 2] = line[columns + 3] = line[columns + 1]
    for x in range(columns):
        out[slot, x + 1] = (
            centre * line[x + 2]
            + one_off * (line[x + 1] + line[x + 3])
            + two_off * (line[x] + line[x + 4])
        )
    out[slot, 0], out[slot, columns + 1] = out[slot, 1], out[slot, columns]


@inline
def _copy_row(source: Floats, row: int, out: Floats, slot: int) -> None:
    """Copy one row into `out[slot]`, with a border of one pixel."""
    columns = source.shape[1]
    for x in range(columns):
        out[slot, x + 1] = source[row, x]
    out[slot, 0], out[slot, columns + 1] = source[row, 0], source[row, columns - 1]


@kernel
def diffusion_sweep(
    image: Floats,
    carried: Floats,
    push: Floats,
    measured: Mask,
    taps: Floats,
    steepness: np.float32,
    rational: bool,
    time_step: np.float32,
) -> float:
    """image += time_step x div(c grad carried) + push; the summed |change| of measured pixels.

    With d a difference of the smoothed image, c = 2^(-steepness d²), or 1 / (1 + steepness d²) if
    rational. `carried` is usually the image itself. A `push` of one row serves for every row.
    """
    rows, columns = image.shape
    line, own = np.empty(columns + 4, np.float32), np.empty((1, columns + 2), np.float32)
    smooth = np.empty((3, columns + 2), np.float32)
    eastward, southward = np.empty(columns + 1, np.float32), np.empty((2, columns), np.float32)
    eastward[0] = _ZERO
    for x in range(columns):
        southward[1, x] = _ZERO
    total = 0.0
    for row in range(-2, rows):
        # Smoothing runs two rows ahead, so that it only ever reads rows not yet changed.
        if row + 2 < rows:
            _smooth_row(image, row + 2, rows, taps, line, smooth, (row + 2) % 3)
        if row < 0:
            continue
        below = min(row + 1, rows - 1)
        here, under, south, north = row % 3, below % 3, row % 2, 1 - row % 2
        _copy_row(carried, row, own, 0)
        for x in range(columns):
            across = smooth[here, x + 2] - smooth[here, x + 1]
            down = smooth[under, x + 1] - smooth[here, x + 1]
            across, down = -steepness * (across * across), -steepness * (down * down)
            if rational:
                across, down = _ONE / (_ONE - across), _ONE / (_ONE - down)
            else:
                across, down = exp2(across), exp2(down)
            east_flux = across * (own[0, x + 2] - own[0, x + 1])
            south_flux = down * (carried[below, x] - own[0, x + 1])
            eastward[x + 1], southward[south, x] = east_flux, south_flux
        push_row, row_total = min(row, push.shape[0] - 1), _ZERO
        for x in range(columns):
            inflow = (eastward[x + 1] - eastward[x]) + (southward[south, x] - southward[north, x])
            change = time_step * inflow + push[push_row, x]
            row_total += abs(change) if measured[row, x] else _ZERO
            image[row, x] += change
        total += row_total
    return total


@inline
def _minmod_squared(before: np.float32, own: np.float32, after: np.float32) -> np.float32:
    backward, forward = own - before, after - own
    return max(min(backward * forward, min(backward * backward, forward * forward)), _ZERO)


@kernel
def _shock_sweep(
    image: Floats, guide: Floats, push: Floats, steepness: np.float32, strength: np.float32
) -> None:
    """push = -min(strength (1 - c), 0.25) sign(G_nn) m, with c and G_nn from the guide."""
    rows, columns = image.shape
    line, own = np.empty(columns + 4, np.float32), np.empty((2, columns + 2), np.float32)
    near, smooth = np.empty((3, columns + 2), np.float32), np.empty((3, columns + 2), np.float32)
    curvature = np.empty((5, columns), np.float32)
    for row in range(-3, rows):
        if row + 3 < rows:
            _copy_row(guide, row + 3, near, (row + 3) % 3)
        if 0 <= row + 2 < rows:
            up, mid, down = max(row + 1, 0) % 3, (row + 2) % 3, min(row + 3, rows - 1) % 3
            slot = (row + 2) % 5
            for x in range(columns):
                north, south, twice = (
                    near[up, x + 1],
                    near[down, x + 1],
                    near[mid, x + 1] * np.float32(2),
                )
                west, east = near[mid, x], near[mid, x + 2]
                gx, gy = east - west, south - north  # their factor of a half cancels
                twist = (near[down, x + 2] - near[down, x]) - (near[up, x + 2] - near[up, x])
                curvature[slot, x] = (
                    (east + west - twice) * gx * gx
                    + _HALF * twist * gx * gy
                    + (north + south - twice) * gy * gy
                ) / (gx * gx + gy * gy + _FLAT_GRADIENT_SQUARED)
        if 0 <= row + 1 < rows:
            _smooth_row(guide, row + 1, rows, GAUSSIAN_TAPS, line, smooth, (row + 1) % 3)
        if row < 0:
            continue
        _smooth_row(curvature, row, rows, GAUSSIAN_TAPS, line, own, 1)
        _copy_row(image, row, own, 0)
        above, below = max(row - 1, 0), min(row + 1, rows - 1)
        up, mid, down = above % 3, row % 3, below % 3
        for x in range(columns):
            centre = smooth[mid, x + 1]
            north, south = smooth[up, x + 1] - centre, smooth[down, x + 1] - centre
            west, east = smooth[mid, x] - centre, smooth[mid, x + 2] - centre
            squares = north * north + south * south + west * west + east * east
            share = min(strength * (_ONE - exp2(-steepness * _QUARTER * squares)), _SHOCK_LIMIT)
            slope = np.sqrt(
                _minmod_squared(own[0, x], own[0, x + 1], own[0, x + 2])
                + _minmod_squared(image[above, x], own[0, x + 1], image[below, x])
            )
            bend, move = own[1, x + 1], share * slope
            push[row, x] = -move if bend > _ZERO else (move if bend < _ZERO else _ZERO)


@kernel
def diffusion_steps(
    image: Floats,
    measured: Mask,
    taps: Floats,
    steepness: np.float32,
    rational: bool,
    time_step: np.float32,
    no_push: Floats,
    changes: Array,
    enough: float,
) -> int:
    """The `advance` of `Stopping.run` for plain diffusion."""
    for step in range(changes.size):
        changes[step] = diffusion_sweep(
            image, image, no_push, measured, taps, steepness, rational, time_step
        )
        if changes[step] < enough:
            return step + 1
    return changes.size


@kernel
def shock_steps(
    image: Floats,
    guide: Floats,
    measured: Mask,
    taps: Floats,
    steepness: np.float32,
    guide_steepness: np.float32,
    rational: bool,
    time_step: np.float32,
    strength: np.float32,
    no_push: Floats,
    push: Floats,
    changes: Array,
    enough: float,
) -> int:
    """The `advance` of `Stopping.run` for diffusion coupled with the shock filter."""
    for step in range(changes.size):
        diffusion_sweep(guide, guide, no_push, measured, taps, guide_steepness, rational, time_step)
        _shock_sweep(image, guide, push, guide_steepness, strength)
        changes[step] = diffusion_sweep(
            image, image, push, measured, taps, steepness, rational, time_step
        )
        if changes[step] < enough:
            return step + 1
    return changes.size
