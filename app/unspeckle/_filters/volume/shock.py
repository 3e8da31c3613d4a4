"""The kernels of LPNDSF's shock filter in 3-D, on the padded buffers of voxel_grid.py."""

from unspeckle._arrays import Floats
from unspeckle._filters.diffusion.falloff import falloff
from unspeckle._filters.kernels.padded_arrays import load, store
from unspeckle._filters.kernels.simd import LANES, Lanes, maximum, minimum, square_root, times_sign
from unspeckle._filters.volume.context import PerAxis
from unspeckle._filters.volume.slabs import Block
from unspeckle._filters.volume.voxel_grid import MARGIN, neighbours, repeat_ends
from unspeckle._runtime.jit import inline, kernel

_LARGEST_RATIO = 1.25  # of the shock's coefficient to the time step, as in 2-D
_FLAT_GRADIENT_SQUARED = 1e-20


@inline
def minmod(one: Lanes, other: Lanes) -> Lanes:
    """Whichever is nearer to zero, or zero if their signs differ."""
    return maximum(minimum(one, other), minimum(maximum(one, other), 0))


@inline
def mixed_difference(buffer: Floats, before: int, after: int, x: int) -> Lanes:
    """Four times the mixed difference between two rows and along them."""
    later = load(buffer, after, x + 1) - load(buffer, after, x - 1)
    return later - (load(buffer, before, x + 1) - load(buffer, before, x - 1))


@inline
def mixed_difference_of_rows(
    buffer: Floats, front: int, back: int, up: int, down: int, x: int
) -> Lanes:
    """The mixed difference between slices and rows, given the steps to the rows above and below."""
    later = load(buffer, back + down, x) - load(buffer, back + up, x)
    return later - (load(buffer, front + down, x) - load(buffer, front + up, x))


@kernel
def curvature(
    guide: Floats, out: Floats, shape: tuple[int, ...], weights: PerAxis, block: Block
) -> None:
    """G_nn, the second derivative along the gradient."""
    slices, rows, columns = shape
    for z in range(block[0], block[1]):
        for y in range(block[2], block[3]):
            row = z * rows + y
            front, back, above, below = neighbours(z, y, slices, rows)
            for x in range(MARGIN, MARGIN + columns, LANES):
                twice = 2 * load(guide, row, x)
                a, b = load(guide, front, x), load(guide, back, x)
                gz = weights[0] * (b - a)
                squares, along = gz * (b - a), gz * gz * (a + b - twice)
                a, b = load(guide, above, x), load(guide, below, x)
                gy = weights[1] * (b - a)
                squares, along = squares + gy * (b - a), along + gy * gy * (a + b - twice)
                a, b = load(guide, row, x - 1), load(guide, row, x + 1)
                gx = weights[2] * (b - a)
                squares, along = squares + gx * (b - a), along + gx * gx * (a + b - twice)
                mixed = gx * (
                    gz * mixed_difference(guide, front, back, x)
                    + gy * mixed_difference(guide, above, below, x)
                )
                mixed = mixed + gz * gy * mixed_difference_of_rows(
                    guide, front, back, above - row, below - row, x
                )
                store(out, row, x, (along + 0.5 * mixed) / (squares + _FLAT_GRADIENT_SQUARED))
            repeat_ends(out, row, columns)


@inline
def _squares(
    buffer: Floats, row: int, near: tuple[int, int, int, int], x: int, weights: PerAxis
) -> Lanes:
    own = load(buffer, row, x)
    a, b = load(buffer, near[0], x) - own, load(buffer, near[1], x) - own
    c, d = load(buffer, near[2], x) - own, load(buffer, near[3], x) - own
    e, f = load(buffer, row, x - 1) - own, load(buffer, row, x + 1) - own
    return (
        weights[0] * (a * a + b * b) + weights[1] * (c * c + d * d) + weights[2] * (e * e + f * f)
    )


@kernel
def shock(
    image: Floats,
    smooth_guide: Floats,
    bend: Floats,
    shape: tuple[int, ...],
    weights: PerAxis,
    squares_gain: float,
    time_step: float,
    ratio: float,
    block: Block,
) -> None:
    """Turn `bend`, the smoothed G_nn, into time_step x min(ratio (1 - c), 1.25) sign(G_nn) m."""
    slices, rows, columns = shape
    for z in range(block[0], block[1]):
        for y in range(block[2], block[3]):
            row, near = z * rows + y, neighbours(z, y, slices, rows)
            for x in range(MARGIN, MARGIN + columns, LANES):
                c = falloff(squares_gain * _squares(smooth_guide, row, near, x, weights))
                share = time_step * minimum(ratio - ratio * c, _LARGEST_RATIO)
                own = load(image, row, x)
                dz = minmod(own - load(image, near[0], x), load(image, near[1], x) - own)
                dy = minmod(own - load(image, near[2], x), load(image, near[3], x) - own)
                dx = minmod(own - load(image, row, x - 1), load(image, row, x + 1) - own)
                slope = square_root(
                    weights[0] * dz * dz + weights[1] * dy * dy + weights[2] * dx * dx
                )
                store(bend, row, x, times_sign(share * slope, load(bend, row, x)))
