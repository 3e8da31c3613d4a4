"""Lopes's form of Frost's filter: averages uniform areas, and leaves point targets alone."""

from unspeckle._arrays import Floats
from unspeckle._filters import citations
from unspeckle._filters.context import Context, Filtered
from unspeckle._filters.declaration import Method
from unspeckle._filters.window.damped_mean import damped_mean
from unspeckle._filters.window.ratio_filters import ENHANCED_DAMPING, Variation
from unspeckle._filters.window.windows import NOISE_SCALE, WINDOW_PRESETS, window_parameter


def _run(
    image: Floats, context: Context, *, noise_scale: float, window: int, damping: float
) -> Filtered:
    variation = Variation.of(image, context, window, noise_scale)
    return Filtered(damped_mean(image, window, damping * variation.heterogeneity(), context))


METHOD = Method(
    name="enhanced_frost",
    label="Enhanced Frost",
    group="Window filters",
    good_for="Even smoothing of tissue that keeps very bright points untouched.",
    cost="Blurs all but the strongest edges.",
    citation=citations.LOPES_1990,
    working_domain="envelope",
    parameters=(window_parameter(7), NOISE_SCALE, ENHANCED_DAMPING),
    control="window",
    smoother="higher",
    presets=WINDOW_PRESETS,
    run=_run,
    rank=50,
    takes_uniform_roi=True,
)
