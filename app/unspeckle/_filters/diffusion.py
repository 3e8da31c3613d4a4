"""Gaussian-regularised nonlinear diffusion of one image or layer, alone or with a shock filter."""

from functools import partial

import numpy as np

from unspeckle._arrays import Floats, Mask
from unspeckle._filters import sweeps
from unspeckle._filters.context import Convergence
from unspeckle._filters.fast_math import LOG2_E
from unspeckle._filters.stopping import TIME_STEP, Stopping
from unspeckle._filters.threshold import edge_threshold


def steepness_for(k: float, rational: bool = False) -> np.float32:
    """The kernels' constant for c = exp(-d² / (2 k²)), or for c = 1 / (1 + (d / k)²)."""
    return np.float32(1 / k**2 if rational else LOG2_E / (2 * k**2))


def no_push(image: Floats) -> Floats:
    return np.zeros((1, image.shape[1]), np.float32)


def diffuse(
    image: Floats,
    measured: Mask,
    stopping: Stopping,
    *,
    k_factor: float = 1.0,
    diffusivity: str = "exponential",
    scheme: str = "explicit",
) -> Convergence:
    """Diffuse `image` in place."""
    rational = diffusivity == "rational"
    steepness = steepness_for(edge_threshold(image, measured, k_factor), rational)
    advance = partial(
        sweeps.diffusion_steps,
        *(image, measured, sweeps.GAUSSIAN_TAPS, steepness, rational),
        *(np.float32(TIME_STEP), no_push(image)),
    )
    return stopping.run(advance, measured)


def diffuse_and_shock(
    image: Floats,
    guide: Floats,
    measured: Mask,
    stopping: Stopping,
    *,
    shock_ratio: float,
    k_factor: float = 1.0,
) -> Convergence:
    """Diffuse `image` in place, and steepen it at the edges of a diffusing copy of `guide`."""
    if shock_ratio == 0:
        return diffuse(image, measured, stopping, k_factor=k_factor)
    steepness = steepness_for(edge_threshold(image, measured, k_factor))
    guide_steepness = steepness_for(edge_threshold(guide, measured, k_factor))
    advance = partial(
        sweeps.shock_steps,
        *(image, guide.copy(), measured, sweeps.GAUSSIAN_TAPS, steepness, guide_steepness, False),
        *(np.float32(TIME_STEP), np.float32(TIME_STEP * shock_ratio)),
        *(no_push(image), np.empty_like(image)),
    )
    return stopping.run(advance, measured)
