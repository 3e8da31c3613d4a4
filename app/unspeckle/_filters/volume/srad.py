"""SRAD in three dimensions.

With m the mean of the six neighbours' differences and s that of their squares, each weighted by
1 / side², q² = (2 s - m²) / (I + m)². For four neighbours that is the paper's equation 35. The
flux between two voxels takes the mean of their coefficients, so that no edge drifts along an axis.
"""

import math
from itertools import count

import numpy as np

from unspeckle._arrays import Floats
from unspeckle._filters.context import Context, Filtered
from unspeckle._filters.diffusion.stopping import StoppingRule
from unspeckle._filters.volume import sweeps
from unspeckle._filters.volume.context import VolumeContext
from unspeckle._filters.volume.iteration import VolumeIteration
from unspeckle._filters.volume.voxel_grid import VoxelGrid
from unspeckle._filters.window.speckle_level import TILE_PX, speckle_variation, uniform_pixels

_LEAST_Q0_SQUARED = 1e-8
_SHARE_OF_LONGEST_STEP = 0.8
_SLICES_EXAMINED = 16


def run_srad(
    volume: Floats,
    context: VolumeContext,
    *,
    iterations: int,
    mae: float | None,
    q0: float | None,
    decay: float,
    time_step: float,
    diffusivity: str,
) -> Filtered:
    grid = VoxelGrid(volume.shape, context.sides_px)
    iteration = VolumeIteration(grid.buffer_of(volume), grid, context)
    roi = uniform_pixels(context) if q0 is None else None
    uniform = None if roi is None else grid.sample(roi)
    first_q0 = _speckle_variation(volume, context) if q0 is None else q0
    in_mean = tuple(weight * grid.longest_step for weight in grid.weights)
    in_squares = tuple(weight / (2 * grid.dimensions) for weight in grid.weights)
    # A step diffuses along each axis as far as it does in 2-D, in parts if one would be unstable.
    parts = math.ceil(time_step / 4 / (_SHARE_OF_LONGEST_STEP * grid.longest_step))
    taken = count()

    def step() -> float:
        level = first_q0 * math.exp(-decay * time_step * next(taken))
        if uniform is not None:
            values = grid.inside(iteration.buffer)[uniform].astype(np.float64)
            level = values.std() / values.mean()
        q0_squared = max(float(level) ** 2, _LEAST_Q0_SQUARED)
        speckle = (q0_squared, diffusivity == "exponential", in_mean, in_squares)
        options = (grid.weights, time_step / 4 / parts, grid.gaussian, None, speckle, None)
        return sum(
            iteration.step(sweeps.diffusion_step, sweeps.new_scratch, *options)
            for _ in range(parts)
        )

    convergence = StoppingRule(iterations, mae or 0.0, 1.0).run_singly(
        step, context, context.progress
    )
    return Filtered(grid.inside(iteration.buffer), (convergence,))


def _speckle_variation(volume: Floats, context: VolumeContext) -> float:
    """The speckle's variation as in 2-D, on the tiles of a few of the finest sections, stacked."""
    axis = int(np.argmax(context.sides_px))
    planes = np.moveaxis(volume, axis, 0)
    rows = planes.shape[1] // TILE_PX * TILE_PX or planes.shape[1]
    some = np.s_[:: math.ceil(len(planes) / _SLICES_EXAMINED), :rows]
    measured = context.measured
    if measured is not None:
        measured = np.concatenate(np.moveaxis(measured, axis, 0)[some])
    return speckle_variation(np.concatenate(planes[some]), Context(measured=measured))
