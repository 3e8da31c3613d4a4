"""Lopes's form of Lee's filter: averages uniform areas, and leaves point targets alone."""

import numpy as np

from unspeckle._arrays import Floats
from unspeckle._filters import citations
from unspeckle._filters.context import Context, Filtered
from unspeckle._filters.declaration import Method
from unspeckle._filters.window.ratio_filters import ENHANCED_DAMPING, Variation
from unspeckle._filters.window.windows import NOISE_SCALE, WINDOW_PRESETS, window_parameter


def _run(
    image: Floats, context: Context, *, noise_scale: float, window: int, damping: float
) -> Filtered:
    variation = Variation.of(image, context, window, noise_scale)
    share = 1 - np.exp(-damping * variation.heterogeneity())
    return Filtered(variation.mean_towards(image, share))


METHOD = Method(
    name="enhanced_lee",
    label="Enhanced Lee",
    group="Window filters",
    good_for="Averaging uniform tissue while keeping very bright points untouched.",
    cost="Softens weak edges, and leaves blotches around strong ones.",
    citation=citations.LOPES_1990,
    working_domain="envelope",
    parameters=(window_parameter(7), NOISE_SCALE, ENHANCED_DAMPING),
    control="window",
    smoother="higher",
    presets=WINDOW_PRESETS,
    run=_run,
    rank=40,
    takes_uniform_roi=True,
)
