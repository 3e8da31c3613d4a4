"""Homomorphic Wiener filtering: the local least-squares estimate, on the log image."""

import numpy as np

from unspeckle._arrays import Floats
from unspeckle._filters import citations
from unspeckle._filters.context import Context, Filtered
from unspeckle._filters.declaration import Method
from unspeckle._filters.window.speckle_level import speckle_deviation
from unspeckle._filters.window.windows import (
    NOISE_SCALE,
    NOISE_SCALE_PRESETS,
    local_moments,
    window_parameter,
)


def _run(image: Floats, context: Context, *, noise_scale: float, window: int) -> Filtered:
    context.check()
    noise = (noise_scale * speckle_deviation(image, context)) ** 2
    mean, variance = local_moments(image, window)
    return Filtered(image - noise / np.maximum(variance, noise) * (image - mean))


METHOD = Method(
    name="wiener",
    label="Homomorphic Wiener",
    group="Baselines",
    good_for="The classic quick baseline: smooths even areas and spares busy ones.",
    cost="Leaves dark specks, and speckle along edges.",
    citation=citations.JAIN_1989,
    working_domain="log",
    parameters=(NOISE_SCALE, window_parameter(7)),
    control="noise_scale",
    smoother="higher",
    presets=NOISE_SCALE_PRESETS,
    run=_run,
    rank=30,
    takes_uniform_roi=True,
)
