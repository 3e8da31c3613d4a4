"""Nonlinear diffusion of one image or layer, in place: alone, or coupled with a shock filter."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from unspeckle._arrays import Floats
from unspeckle._filters.context import Convergence
from unspeckle._filters.diffusion import sweeps
from unspeckle._filters.diffusion.aos import aos_step
from unspeckle._filters.diffusion.bands import Advance, evolve
from unspeckle._filters.diffusion.falloff import SCALE
from unspeckle._filters.diffusion.layer import DiffusionLayer
from unspeckle._filters.diffusion.shock import shock_steps
from unspeckle._filters.diffusion.stopping import TIME_STEP, Stopping
from unspeckle._filters.diffusion.threshold import edge_threshold
from unspeckle._filters.kernels.fast_math import LOG2_E
from unspeckle._filters.kernels.padded_arrays import to_padded, zeros_padded

_AOS_TIME_STEP = 2.0
_GAUSSIAN_TAPS = math.exp(-1 / 2), math.exp(-4 / 2)  # sigma 1: one off and two off, over the centre


def diffuse(
    layer: DiffusionLayer,
    stopping: Stopping,
    k: float,
    *,
    diffusivity: str = "exponential",
    scheme: str = "explicit",
) -> Convergence:
    """LPND's diffusion, with c = exp(-d² / (2 k²)) or 1 / (1 + (d / k)²) of the smoothed image."""
    scheme_function = diffuse_explicitly if scheme == "explicit" else _diffuse_by_aos
    return scheme_function(layer, stopping, k, rational=diffusivity == "rational")


def diffuse_explicitly(
    layer: DiffusionLayer,
    stopping: Stopping,
    k: float,
    *,
    rational: bool = False,
    time_step: float = TIME_STEP,
    regularised: bool = True,
    fourth_order: bool = False,
) -> Convergence:
    """Steps of div(c grad I), less div(c grad(Laplacian I)) if `fourth_order`."""
    taps = _taps(k, rational=rational, regularised=regularised)
    key = taps, time_step, rational, fourth_order

    def prepare(_is_fresh: bool, *band: Any) -> Advance:
        carried = zeros_padded(len(band[0]), layer.columns) if fourth_order else None
        arguments: tuple[Any, ...] = (*band, taps, time_step, rational or None, carried)
        return partial(sweeps.diffusion_steps, *arguments)

    return evolve(layer, [], stopping, time_step, prepare, key)


def diffuse_and_shock(
    layer: DiffusionLayer,
    guide: Floats,
    stopping: Stopping,
    *,
    shock_ratio: float,
    k_factor: float = 1.0,
) -> Convergence:
    """Diffuse a layer, and steepen it at the edges of a diffusing copy of `guide`."""
    k = edge_threshold(layer, stopping.context, k_factor)
    if shock_ratio == 0:
        return diffuse(layer, stopping, k)
    guiding = layer._replace(buffer=to_padded(guide))
    guide_taps = _taps(edge_threshold(guiding, stopping.context, k_factor, "guide"))
    options = (_taps(k), guide_taps, TIME_STEP, float(shock_ratio))

    def prepare(is_fresh: bool, *band: Any) -> Advance:
        arguments: tuple[Any, ...] = (*band, *options)
        steps: Callable[..., int] = partial(shock_steps, *arguments)
        if is_fresh:
            steps(True, np.empty(1), 0.0)  # the guide is always a step ahead
        return partial(steps, False)

    return evolve(layer, [guiding.buffer], stopping, TIME_STEP, prepare, options)


def _diffuse_by_aos(
    layer: DiffusionLayer, stopping: Stopping, k: float, *, rational: bool
) -> Convergence:
    image, measured = layer.pixels.copy(), layer.measured_pixels
    rows, columns = image.shape
    smoothed, scratch = zeros_padded(rows, columns), sweeps.new_scratch(columns)

    def diffusivity(axis: int) -> Floats:
        squares = np.square(np.diff(smoothed[:, :columns], axis=axis))
        return 1 / (1 + squares) if rational else np.exp2(-np.minimum(squares / SCALE, 60))

    def step() -> float:
        sweeps.smooth(to_padded(image), scratch, columns, _taps(k, rational=rational), smoothed)
        diffused = aos_step(image, diffusivity(0), diffusivity(1), _AOS_TIME_STEP)
        change = np.abs(diffused - image)
        image[:] = diffused
        return float(change.sum(where=measured, dtype=np.float64))

    convergence = stopping.run_singly(step, measured, _AOS_TIME_STEP)
    layer.pixels[:] = image
    return convergence


def _taps(k: float, *, rational: bool = False, regularised: bool = True) -> sweeps.Taps:
    """Taps whose gain turns a difference d into that of c = 2^(-d² / SCALE) or 1 / (1 + d²)."""
    gain = 1 / k if rational else math.sqrt(SCALE * LOG2_E / 2) / k
    one_off, two_off = _GAUSSIAN_TAPS if regularised else (0.0, 0.0)
    return one_off, two_off, gain / (1 + 2 * (one_off + two_off)) ** 2
