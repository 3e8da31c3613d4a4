"""LPND and LPNDSF in three dimensions.

Each difference is divided by its voxel's side. The time step is 0.9 of the longest stable one, so
0.15 for cubes, and never over 0.2. The gradient magnitude is half the root of the summed squares of
the six derivatives, as it is of the four in 2-D, which gives speckle about the same k. c is taken
under three taps an axis, not five: a box of 27 voxels averages more than the 2-D Gaussian does.
"""

import math
from functools import partial

import numpy as np

from unspeckle._arrays import Floats
from unspeckle._filters.context import Convergence, Filtered
from unspeckle._filters.diffusion.aos import diffuse_columns
from unspeckle._filters.diffusion.stopping import TIME_STEP, Stopping
from unspeckle._filters.diffusion.threshold import layer_factor
from unspeckle._filters.kernels.fast_math import LOG2_E
from unspeckle._filters.volume import sweeps
from unspeckle._filters.volume.context import VolumeContext
from unspeckle._filters.volume.iteration import VolumeIteration
from unspeckle._filters.volume.pyramid import filter_layers
from unspeckle._filters.volume.shock import curvature, shock
from unspeckle._filters.volume.voxel_grid import VoxelGrid

_SHARE_OF_LONGEST_STEP = 0.9
_AOS_TIME_STEP = 2.0
_MAD_PER_DEVIATION = 0.6745
_SMALLEST_THRESHOLD_NEPERS = 1e-6  # a flat volume has a MAD of zero, and k is a divisor


class Diffusion(VolumeIteration):
    """One layer under LPND's diffusion."""

    def __init__(
        self, buffer: Floats, grid: VoxelGrid, context: VolumeContext, level: int, rational: bool
    ) -> None:
        super().__init__(buffer, grid, context)
        self.time_step = min(_SHARE_OF_LONGEST_STEP * grid.longest_step, TIME_STEP)
        self._rational = rational
        k = max(layer_factor(level) * self._deviation(), _SMALLEST_THRESHOLD_NEPERS)
        # This gain turns c into 2^(-d²) or 1 / (1 + d²), as the sweeps want.
        self.gain = 1 / k if rational else math.sqrt(LOG2_E / 2) / k
        beside = np.minimum(np.power(grid.sides_px, -2.0) / 2, 1 / 3)
        taps = np.c_[1 - 2 * beside, beside, np.zeros(3)] * [[self.gain], [1], [1]]
        self._taps = taps.astype(np.float32)

    def diffuse(self, less: Floats | None = None) -> float:
        options = (
            self.grid.weights,
            self.time_step,
            self._taps,
            self._rational or None,
            None,
            less,
        )
        return self.step(sweeps.diffusion_step, sweeps.new_scratch, *options)

    def diffuse_by_aos(self) -> float:
        """The mean of three implicit 1-D diffusions."""
        self.smooth(self.buffer, self.spare, self._taps)
        volume, smoothed = self.grid.inside(self.buffer), self.grid.inside(self.spare)
        mean = np.zeros(volume.shape, np.float32)
        for axis, weight in enumerate(self.grid.weights):
            self.context.check()
            lines, guide = (np.moveaxis(each, axis, 0).copy() for each in (volume, smoothed))
            squares = np.diff(guide.reshape(len(guide), -1), axis=0) ** 2 * weight
            c = 1 / (1 + squares) if self._rational else np.exp2(-np.minimum(squares, 60))
            diffuse_columns(
                lines.reshape(len(lines), -1), c, np.float32(3 * _AOS_TIME_STEP * weight)
            )
            mean += np.moveaxis(lines, 0, axis) / 3
        change = np.abs(mean - volume)
        volume[:] = mean
        self.grid.fill_margins(self.buffer)
        measured = change if self.context.measured is None else change[self.context.measured]
        return float(measured.sum(dtype=np.float64)) / max(measured.size, 1)

    def _deviation(self) -> float:
        """MAD / 0.6745 of the gradient magnitude, over a sample of the measured voxels."""
        volume, places = self.grid.inside(self.buffer), self.grid.sample(self.context.measured)
        own = volume[places]
        if own.size == 0:
            return 0.0
        squares = np.zeros(own.size)
        for axis, weight in enumerate(self.grid.weights):
            for step in (-1, 1):
                beside = np.clip(places[axis] + step, 0, volume.shape[axis] - 1)
                squares += weight * (volume[*places[:axis], beside, *places[axis + 1 :]] - own) ** 2
        magnitudes = 0.5 * np.sqrt(squares)
        return float(np.median(np.abs(magnitudes - np.median(magnitudes)))) / _MAD_PER_DEVIATION


def run_lpnd(
    volume: Floats,
    context: VolumeContext,
    *,
    mae: float,
    layers: int,
    iterations: int | None,
    diffusivity: str,
    scheme: str,
) -> Filtered:
    def filter_layer(
        level: int, band: Floats, gaussian: Floats, context: VolumeContext
    ) -> tuple[Floats, Convergence]:
        grid = VoxelGrid(gaussian.shape, context.sides_px)
        layer = Diffusion(band, grid, context, level, rational=diffusivity == "rational")
        is_explicit = scheme == "explicit"
        step = layer.diffuse if is_explicit else layer.diffuse_by_aos
        time_step = layer.time_step if is_explicit else _AOS_TIME_STEP
        rule = Stopping(context, mae, iterations).rule(1, time_step)  # a step gives its mean
        convergence = rule.run_singly(step, context, context.progress)
        return layer.buffer, convergence

    return filter_layers(volume, context, layers, filter_layer)


def run_lpndsf(
    volume: Floats,
    context: VolumeContext,
    *,
    mae: float,
    shock_ratios: tuple[float, ...],
    layers: int,
    iterations: int | None,
) -> Filtered:
    def filter_layer(
        level: int, band: Floats, gaussian: Floats, context: VolumeContext
    ) -> tuple[Floats, Convergence]:
        grid, ratio = VoxelGrid(gaussian.shape, context.sides_px), float(shock_ratios[level])
        layer = Diffusion(band, grid, context, level, rational=False)
        step = partial(layer.diffuse)
        if ratio:
            guide = Diffusion(grid.buffer_of(gaussian), grid, context, level, rational=False)
            step = partial(_diffuse_and_shock, layer, guide, ratio)
        rule = Stopping(context, mae, iterations).rule(1, layer.time_step)  # a step gives its mean
        convergence = rule.run_singly(step, context, context.progress)
        return layer.buffer, convergence

    return filter_layers(volume, context, layers, filter_layer)


def _diffuse_and_shock(layer: Diffusion, guide: Diffusion, ratio: float) -> float:
    grid = layer.grid
    guide.diffuse()
    layer.each_block(partial(curvature, guide.buffer, layer.spare, grid.shape, grid.weights))
    layer.smooth(layer.spare, guide.spare)
    layer.smooth(guide.buffer, layer.spare)
    of_buffers = partial(shock, layer.buffer, layer.spare, guide.spare, grid.shape)
    layer.each_block(partial(of_buffers, grid.weights, guide.gain**2 / 4, layer.time_step, ratio))
    return layer.diffuse(less=guide.spare)
