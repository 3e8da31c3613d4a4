"""Oriented SRAD, of a volume or of a frame, which is a volume of one slice.

dI/dt = div(D grad I). D diffuses across the level surfaces of the smoothed image by 1 - k of Kuan's
filter, and along them by constants. Slopes along a face between two voxels are limited, so that no
voxel overshoots its neighbours. The usual stencil would put black specks beside bright echoes.
"""

import math
from functools import partial

import numpy as np

from unspeckle._arrays import Floats, Mask
from unspeckle._filters.context import Filtered
from unspeckle._filters.diffusion.stopping import StoppingRule
from unspeckle._filters.kernels.padded_arrays import load, store, where_set
from unspeckle._filters.kernels.simd import (
    LANES,
    Lanes,
    broadcast,
    magnitude,
    maximum,
    minimum,
    shifted,
    square_root,
    total,
)
from unspeckle._filters.volume.context import PerAxis, VolumeContext
from unspeckle._filters.volume.iteration import VolumeIteration
from unspeckle._filters.volume.shock import minmod, mixed_difference, mixed_difference_of_rows
from unspeckle._filters.volume.slabs import Block
from unspeckle._filters.volume.voxel_grid import MARGIN, VoxelGrid, neighbours, repeat_ends
from unspeckle._filters.window.speckle_level import uniform_pixels
from unspeckle._runtime.jit import inline, inner, kernel

_SHARE_OF_LONGEST_STEP = 0.6  # the limited slopes need some room
_LEAST_VARIATION_SQUARED = 1e-5  # float32 resolves no less in a difference of squares
_FLAT = 1e-12  # a squared relative derivative too small to have a direction
_STRIP_ROWS = 16
# For each voxel and axis the scratch buffer holds D's diagonal, and the flux of the mixed terms.
_DEEP, _HIGH, _WIDE, _A_VOXEL = 0, 2, 4, 6
_A_SLICE = _A_VOXEL * (_STRIP_ROWS + 2)


def run_osrad(
    volume: Floats,
    context: VolumeContext,
    *,
    iterations: int,
    time_step: float,
    along: float,
    around: float,
    noise_scale: float,
) -> Filtered:
    grid = VoxelGrid(volume.shape, context.sides_px)
    iteration = VolumeIteration(grid.buffer_of(volume), grid, context)
    means, mean_squares = grid.blank(), grid.blank()
    roi = uniform_pixels(context)
    has_measured = context.measured is not None and context.measured.any()
    sample = grid.sample(context.measured if roi is None and has_measured else roi)
    places = np.ravel_multi_index(sample[:2], grid.shape[:2]) * grid.width + sample[2] + MARGIN
    parts = math.ceil(time_step / (_SHARE_OF_LONGEST_STEP * grid.longest_step))
    per_px = tuple(math.sqrt(weight) for weight in grid.weights)
    tangents = (along, around if len(volume) > 1 else None)

    def step() -> float:
        iteration.smooth(np.square(iteration.buffer, out=means), mean_squares)
        iteration.smooth(iteration.buffer, means)
        variations = mean_squares.take(places) / np.square(means.take(places)) - 1
        speckle = max(noise_scale**2 * float(np.median(variations)), _LEAST_VARIATION_SQUARED)
        options = (means, mean_squares, per_px, speckle, *tangents, time_step / parts)
        return iteration.step(_oriented_step, partial(VoxelGrid.blank, rows=3 * _A_SLICE), *options)

    rule = StoppingRule(most=iterations, enough=0.0, change_per_mae=1.0)
    convergence = rule.run_singly(
        lambda: sum(step() for _ in range(parts)), context, context.progress
    )
    return Filtered(grid.inside(iteration.buffer), (convergence,))


@inline
def _limited(one: Lanes, other: Lanes) -> Lanes:
    """Their mean, but no more than twice either, and zero if their signs differ."""
    return minmod(2 * minmod(one, other), 0.5 * (one + other))


@inline
def _slope(buffer: Floats, before: int, row: int, after: int, x: int, reach: int) -> Lanes:
    own = load(buffer, row, x)
    return _limited(own - load(buffer, before, x - reach), load(buffer, after, x + reach) - own)


@inner
def _tensor_row(
    source: Floats,
    means: Floats,
    mean_squares: Floats,
    row: int,
    near: tuple[int, int, int, int],
    columns: int,
    per_px: PerAxis,
    speckle: float,
    along: float,
    around: float | None,
    scratch: Floats,
    slot: int,
) -> None:
    """D = c n n' + along P + (around - along) M² / trace(M²), for the voxels of one row.

    n is the unit gradient, P = 1 - n n', and M = P H P is the Hessian within the level surface. So
    a tube gets `around` round it and `along` down its length, with no eigenvectors to find.
    """
    front, back, above, below = near
    pz, py, px = per_px
    for x in range(MARGIN, MARGIN + columns, LANES):
        mean = load(means, row, x)
        inverse = 1 / maximum(mean, 1e-18)
        variation = maximum(load(mean_squares, row, x) * inverse * inverse - 1, speckle)
        excess = (speckle / (1 + speckle)) * (1 + 1 / variation) - along  # of c over `along`
        north, south = load(means, above, x) - mean, load(means, below, x) - mean
        west, east = load(means, row, x - 1) - mean, load(means, row, x + 1) - mean
        ny, nx = py * (south - north) * inverse, px * (east - west) * inverse
        sy, sx = (
            py * _slope(source, above, row, below, x, 0),
            px * _slope(source, row, row, row, x, 1),
        )
        if around is None:
            excess = excess / (ny * ny + nx * nx + _FLAT)
            dyy, dxx, dyx = excess * ny * ny, excess * nx * nx, excess * ny * nx
            mixed_y, mixed_x = dyx * sx, dyx * sy
        else:
            before, after = load(means, front, x) - mean, load(means, back, x) - mean
            nz = pz * (after - before) * inverse
            to_unit = 1 / square_root(nz * nz + ny * ny + nx * nx + _FLAT)
            nz, ny, nx = nz * to_unit, ny * to_unit, nx * to_unit
            zz, yy = pz * pz * (before + after) * inverse, py * py * (north + south) * inverse
            xx = px * px * (west + east) * inverse
            zy = mixed_difference_of_rows(means, front, back, above - row, below - row, x)
            zy = 0.25 * pz * py * zy * inverse
            zx = 0.25 * pz * px * mixed_difference(means, front, back, x) * inverse
            yx = 0.25 * py * px * mixed_difference(means, above, below, x) * inverse
            uz, uy = zz * nz + zy * ny + zx * nx, zy * nz + yy * ny + yx * nx
            ux = zx * nz + yx * ny + xx * nx
            half = 0.5 * (uz * nz + uy * ny + ux * nx)
            uz, uy, ux = uz - half * nz, uy - half * ny, ux - half * nx  # M = H - n u' - u n'
            zz, yy, xx = zz - 2 * nz * uz, yy - 2 * ny * uy, xx - 2 * nx * ux
            zy, zx, yx = zy - nz * uy - ny * uz, zx - nz * ux - nx * uz, yx - ny * ux - nx * uy
            qz, qy = zz * zz + zy * zy + zx * zx, zy * zy + yy * yy + yx * yx
            qx = zx * zx + yx * yx + xx * xx
            bent = (around - along) / (qz + qy + qx + _FLAT)
            dzz, dyy = excess * nz * nz + bent * qz, excess * ny * ny + bent * qy
            dxx = excess * nx * nx + bent * qx
            dzy = excess * nz * ny + bent * (zy * (zz + yy) + zx * yx)
            dzx = excess * nz * nx + bent * (zx * (zz + xx) + zy * yx)
            dyx = excess * ny * nx + bent * (yx * (yy + xx) + zy * zx)
            sz = pz * _slope(source, front, row, back, x, 0)
            mixed_y, mixed_x = dzy * sz + dyx * sx, dzx * sz + dyx * sy
            store(scratch, slot + _DEEP, x, pz * pz * minimum(maximum(along + dzz, 0), 1))
            store(scratch, slot + _DEEP + 1, x, pz * (dzy * sy + dzx * sx))
        store(scratch, slot + _HIGH, x, py * py * minimum(maximum(along + dyy, 0), 1))
        store(scratch, slot + _HIGH + 1, x, py * mixed_y)
        store(scratch, slot + _WIDE, x, px * px * minimum(maximum(along + dxx, 0), 1))
        store(scratch, slot + _WIDE + 1, x, px * mixed_x)
    scratch[slot + _WIDE + 1, MARGIN + columns] = 0  # nothing flows out of the last column


@inline
def _flux(scratch: Floats, slot: int, next_slot: int, x: int, reach: int, step: Lanes) -> Lanes:
    """Between a voxel and the next along an axis, whose value is `step` higher."""
    straight = 0.5 * (load(scratch, slot, x) + load(scratch, next_slot, x + reach)) * step
    return straight + _limited(load(scratch, slot + 1, x), load(scratch, next_slot + 1, x + reach))


@kernel
def _oriented_step(
    source: Floats,
    out: Floats,
    measured: Mask,
    shape: tuple[int, ...],
    means: Floats,
    mean_squares: Floats,
    per_px: PerAxis,
    speckle: float,
    along: float,
    around: float | None,
    time_step: float,
    scratch: Floats,
    block: Block,
) -> float:
    """One step, as in sweeps.py; gives the summed relative change of the measured voxels."""
    slices, rows, columns = shape
    summed = 0.0
    for top in range(block[2], block[3], _STRIP_ROWS):
        bottom = min(top + _STRIP_ROWS, block[3])
        upper = max(top - 1, 0)
        for ahead in range(max(block[0] - 1, 0), block[1] + 1):
            for y in range(upper, min(bottom + 1, rows) if ahead < slices else 0):
                slot = ahead % 3 * _A_SLICE + (y - upper) * _A_VOXEL
                _tensor_row(
                    source,
                    means,
                    mean_squares,
                    ahead * rows + y,
                    neighbours(ahead, y, slices, rows),
                    columns,
                    per_px,
                    speckle,
                    along,
                    around,
                    scratch,
                    slot,
                )
            z = ahead - 1
            for y in range(top, bottom if z >= block[0] else 0):
                row, in_slice = z * rows + y, (y - upper) * _A_VOXEL
                slot, flags = z % 3 * _A_SLICE + in_slice, row if measured.shape[0] > 1 else 0
                west = changes = broadcast(0)
                for x in range(MARGIN, MARGIN + columns, LANES):
                    own, high = load(source, row, x), slot + _HIGH
                    step = load(source, row, x + 1) - own
                    east = _flux(scratch, slot + _WIDE, slot + _WIDE, x, 1, step)
                    inflow, west = east - shifted(west, east, -1), east
                    if y > 0:
                        step = own - load(source, row - 1, x)
                        inflow = inflow - _flux(scratch, high - _A_VOXEL, high, x, 0, step)
                    if y + 1 < rows:
                        step = load(source, row + 1, x) - own
                        inflow = inflow + _flux(scratch, high, high + _A_VOXEL, x, 0, step)
                    if z > 0:
                        front, step = (
                            (z - 1) % 3 * _A_SLICE + in_slice,
                            own - load(source, row - rows, x),
                        )
                        inflow = inflow - _flux(scratch, front, slot, x, 0, step)
                    if ahead < slices:
                        back, step = (
                            ahead % 3 * _A_SLICE + in_slice,
                            load(source, row + rows, x) - own,
                        )
                        inflow = inflow + _flux(scratch, slot, back, x, 0, step)
                    moved = own + time_step * inflow
                    store(out, row, x, moved)
                    changes = changes + where_set(measured, flags, x, magnitude(1 - own / moved))
                repeat_ends(out, row, columns)
                summed += np.float64(total(changes))
    return summed
