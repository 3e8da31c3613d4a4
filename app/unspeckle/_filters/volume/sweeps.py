"""The fused kernels of explicit diffusion in 3-D, on the padded buffers of voxel_grid.py.

A step reads one buffer and writes another, so any block may be worked on by itself. It goes through
the slices a strip of rows at a time, which keeps all that it needs again in the CPU's cache.
The conductance between two voxels comes from a guide: the smoothed volume, or SRAD's coefficient.
Numba compiles a sweep afresh for each argument that is None, and leaves out the code for it.
"""

from typing import TypeAlias

import numpy as np

from unspeckle._arrays import Floats, Mask
from unspeckle._filters.diffusion.falloff import falloff
from unspeckle._filters.kernels.fast_math import LOG2_E, exp2
from unspeckle._filters.kernels.padded_arrays import load, prefetch, store, where_set
from unspeckle._filters.kernels.simd import LANES, Lanes, broadcast, magnitude, maximum, total
from unspeckle._filters.volume.context import PerAxis
from unspeckle._filters.volume.slabs import Block
from unspeckle._filters.volume.voxel_grid import MARGIN, VoxelGrid, neighbours, repeat_ends
from unspeckle._runtime.jit import inline, inner, kernel

# q0², whether the response is exponential, and each axis's share in the mean of the neighbours'
# differences and in that of their squares.
Speckle: TypeAlias = tuple[float, bool, PerAxis, PerAxis]

_STRIP_ROWS = 32
_TINY = 1e-30
# Rows of the scratch buffer.
_RING_ROWS = 8  # the latest rows, smoothed through the slices, from row 0
_RING_WRAP = _RING_ROWS - 1
_LINE, _C_BACK, _C_SOUTH = range(_RING_ROWS, _RING_ROWS + 3)
_EAST_FLUX, _NORTH_FLUX, _FRONT_FLUX = range(_C_SOUTH + 1, _C_SOUTH + 4)
_GUIDE, _GUIDE_ROWS = _FRONT_FLUX + _STRIP_ROWS + 1, _STRIP_ROWS + 2  # two slices take turns


def new_scratch(grid: VoxelGrid) -> Floats:
    return grid.blank(_GUIDE + 2 * _GUIDE_ROWS)


@inline
def _five_taps(taps: PerAxis, a: Lanes, b: Lanes, c: Lanes, d: Lanes, e: Lanes) -> Lanes:
    return taps[0] * c + taps[1] * (b + d) + taps[2] * (a + e)


@kernel
def smooth(
    source: Floats,
    out: Floats,
    shape: tuple[int, ...],
    taps: Floats,
    scratch: Floats,
    block: Block,
) -> None:
    """Filter with five symmetric taps along each axis."""
    slices, rows, columns = shape
    deep, high = (taps[0, 0], taps[0, 1], taps[0, 2]), (taps[1, 0], taps[1, 1], taps[1, 2])
    wide, width = (taps[2, 0], taps[2, 1], taps[2, 2]), source.shape[1]
    for z in range(block[0], block[1]):
        z0, z1, z2 = max(z - 2, 0) * rows, max(z - 1, 0) * rows, z * rows
        z3, z4 = min(z + 1, slices - 1) * rows, min(z + 2, slices - 1) * rows
        for ahead in range(block[2] - 2, block[3] + 2):
            y, slot = min(max(ahead, 0), rows - 1), ahead & _RING_WRAP
            r0, r1 = (ahead - 4) & _RING_WRAP, (ahead - 3) & _RING_WRAP
            r2, r3 = (ahead - 2) & _RING_WRAP, (ahead - 1) & _RING_WRAP
            for x in range(0, width, LANES):
                a, b, c = load(source, z0 + y, x), load(source, z1 + y, x), load(source, z2 + y, x)
                e = _five_taps(deep, a, b, c, load(source, z3 + y, x), load(source, z4 + y, x))
                store(scratch, slot, x, e)
                a, b, c = load(scratch, r0, x), load(scratch, r1, x), load(scratch, r2, x)
                store(scratch, _LINE, x, _five_taps(high, a, b, c, load(scratch, r3, x), e))
            if ahead < block[2] + 2:
                continue
            for x in range(MARGIN, MARGIN + columns, LANES):
                a, b = load(scratch, _LINE, x - 2), load(scratch, _LINE, x - 1)
                c, d = load(scratch, _LINE, x), load(scratch, _LINE, x + 1)
                e = load(scratch, _LINE, x + 2)
                store(out, z2 + ahead - 2, x, _five_taps(wide, a, b, c, d, e))
            repeat_ends(out, z2 + ahead - 2, columns)


@inner
def _smoothed_rows(
    source: Floats,
    shape: tuple[int, ...],
    z: int,
    top: int,
    bottom: int,
    taps: Floats,
    scratch: Floats,
    offset: int,
) -> None:
    """Some rows of one slice under three taps along each axis; row y goes to `offset` + y."""
    slices, rows, columns = shape
    own_z, next_z, own_y, next_y = taps[0, 0], taps[0, 1], taps[1, 0], taps[1, 1]
    own_x, next_x, width = taps[2, 0], taps[2, 1], source.shape[1]
    front, back = max(z - 1, 0) * rows, min(z + 1, slices - 1) * rows
    for ahead in range(top - 1, bottom + 1):
        y = min(max(ahead, 0), rows - 1)
        above, middle = ahead & 1, (ahead + 1) & 1
        for x in range(0, width, LANES):
            beside = load(source, front + y, x) + load(source, back + y, x)
            below = own_z * load(source, z * rows + y, x) + next_z * beside
            beside = load(scratch, above, x) + below
            store(scratch, _LINE, x, own_y * load(scratch, middle, x) + next_y * beside)
            store(scratch, above, x, below)
        for x in range(MARGIN, MARGIN + columns if ahead > top else 0, LANES):
            beside = load(scratch, _LINE, x - 1) + load(scratch, _LINE, x + 1)
            store(scratch, offset + ahead - 1, x, own_x * load(scratch, _LINE, x) + next_x * beside)


@inner
def _coefficient_rows(
    source: Floats,
    shape: tuple[int, ...],
    z: int,
    top: int,
    bottom: int,
    speckle: Speckle,
    out: Floats,
    offset: int,
) -> None:
    """SRAD's coefficient, multiplied through by the squared mean to save a division."""
    slices, rows, columns = shape
    q0_squared, is_exponential, in_mean, in_squares = speckle
    for y in range(top, bottom):
        row = z * rows + y
        front, back, above, below = neighbours(z, y, slices, rows)
        for x in range(MARGIN, MARGIN + columns, LANES):
            own = load(source, row, x)
            a, b = load(source, front, x) - own, load(source, back, x) - own
            to_mean, squares = in_mean[0] * (a + b), in_squares[0] * (a * a + b * b)
            a, b = load(source, above, x) - own, load(source, below, x) - own
            to_mean = to_mean + in_mean[1] * (a + b)
            squares = squares + in_squares[1] * (a * a + b * b)
            a, b = load(source, row, x - 1) - own, load(source, row, x + 1) - own
            to_mean = to_mean + in_mean[2] * (a + b)
            squares = squares + in_squares[2] * (a * a + b * b)
            expected = q0_squared * (own + to_mean) * (own + to_mean)
            excess = maximum(2 * squares - to_mean * to_mean - expected, 0)
            scale = (1 + q0_squared) * expected + _TINY
            if is_exponential:
                store(out, offset + y, x, exp2(-LOG2_E * excess / scale))
            else:
                store(out, offset + y, x, scale / (scale + excess))


@inner
def _conductance(
    own: Lanes, other: Lanes, weight: float, rational: bool | None, speckle: Speckle | None
) -> Lanes:
    if speckle is not None:
        return 0.5 * (own + other)
    square = weight * (other - own) * (other - own)
    return falloff(square) if rational is None else 1 / (1 + square)


@kernel
def diffusion_step(
    source: Floats,
    out: Floats,
    measured: Mask,
    shape: tuple[int, ...],
    weights: PerAxis,
    time_step: float,
    taps: Floats,
    rational: bool | None,
    speckle: Speckle | None,
    less: Floats | None,
    scratch: Floats,
    block: Block,
) -> float:
    """out = source + time_step x div(c grad source) - less; gives the summed |change| measured.

    With d a derivative of the volume under `taps`, whose gain thus sets the edge threshold, c is
    2^(-d²), or 1 / (1 + d²) unless `rational` is None. Given `speckle`, it is the mean of SRAD's
    coefficients on the two sides, and each change counts relative to its voxel.
    """
    slices, rows, columns = shape
    deep, high, wide = weights
    to_back, to_south, to_east = time_step * deep, time_step * high, time_step * wide
    end, summed = MARGIN + columns, 0.0
    for top in range(block[2], block[3], _STRIP_ROWS):
        bottom = min(top + _STRIP_ROWS, block[3])
        upper, lower = max(top - 1, 0), min(bottom + 1, rows)
        # The guide runs a slice ahead. What lies just before the block only gives its flux into it.
        for z in range(block[0] - 2, block[1]):
            here = _GUIDE + (z & 1) * _GUIDE_ROWS - upper
            behind = _GUIDE + ((z + 1) & 1) * _GUIDE_ROWS - upper
            ahead = min(max(z + 1, 0), slices - 1)
            if speckle is None:
                _smoothed_rows(source, shape, ahead, upper, lower, taps, scratch, behind)
            else:
                _coefficient_rows(source, shape, ahead, upper, lower, speckle, scratch, behind)
            for y in range(top - 1, bottom if z >= block[0] - 1 else 0):
                at, under, front = max(y, 0), min(y + 1, rows - 1), _FRONT_FLUX + y - top + 1
                row, next_slice = max(z, 0) * rows + at, ahead * rows + at
                guide, next_row = here + at, row + under - at
                # The CPU overlaps the iterations of short loops better than those of a long one.
                for x in range(MARGIN, end, LANES):
                    prefetch(source, row + 3 * rows, x)
                    one, other = load(scratch, guide, x), load(scratch, behind + at, x)
                    store(scratch, _C_BACK, x, _conductance(one, other, deep, rational, speckle))
                for x in range(MARGIN, end, LANES):
                    prefetch(out, row + rows, x)
                    one, other = load(scratch, guide, x), load(scratch, here + under, x)
                    store(scratch, _C_SOUTH, x, _conductance(one, other, high, rational, speckle))
                is_own = z >= block[0] and y >= top
                for x in range(MARGIN, 0 if is_own else end, LANES):
                    own = load(source, row, x)
                    back, south = load(source, next_slice, x) - own, load(source, next_row, x) - own
                    store(scratch, front, x, to_back * back * load(scratch, _C_BACK, x))
                    store(scratch, _NORTH_FLUX, x, to_south * south * load(scratch, _C_SOUTH, x))
                if not is_own:
                    continue
                for x in range(MARGIN, end, LANES):
                    one, other = load(scratch, guide, x), load(scratch, guide, x + 1)
                    east = to_east * (load(source, row, x + 1) - load(source, row, x))
                    c = _conductance(one, other, wide, rational, speckle)
                    store(scratch, _EAST_FLUX, x, east * c)
                flags, changes = row if measured.shape[0] > 1 else 0, broadcast(0)
                for x in range(MARGIN, end, LANES):
                    own = load(source, row, x)
                    back, south = load(source, next_slice, x) - own, load(source, next_row, x) - own
                    back = to_back * back * load(scratch, _C_BACK, x)
                    south = to_south * south * load(scratch, _C_SOUTH, x)
                    change = load(scratch, _EAST_FLUX, x) - load(scratch, _EAST_FLUX, x - 1)
                    change = change + (back - load(scratch, front, x))
                    change = change + (south - load(scratch, _NORTH_FLUX, x))
                    store(scratch, front, x, back)
                    store(scratch, _NORTH_FLUX, x, south)
                    if less is not None:
                        change = change - load(less, row, x)
                    store(out, row, x, own + change)
                    if speckle is not None:
                        change = change / (own + change)
                    changes = changes + where_set(measured, flags, x, magnitude(change))
                repeat_ends(out, row, columns)
                summed += np.float64(total(changes))
    return summed
