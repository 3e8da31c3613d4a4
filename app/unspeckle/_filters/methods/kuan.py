"""Kuan's filter: Lee's, without the linear approximation of the speckle model."""

from unspeckle._arrays import Floats
from unspeckle._filters import citations
from unspeckle._filters.context import Context, Filtered
from unspeckle._filters.declaration import Method
from unspeckle._filters.window.ratio_filters import Variation
from unspeckle._filters.window.windows import NOISE_SCALE, NOISE_SCALE_PRESETS, window_parameter


def _run(image: Floats, context: Context, *, noise_scale: float, window: int) -> Filtered:
    variation = Variation.of(image, context, window, noise_scale)
    share = variation.signal_share() / (1 + variation.speckle_squared)
    return Filtered(variation.mean_towards(image, share))


METHOD = Method(
    name="kuan",
    label="Kuan",
    group="Window filters",
    good_for="As Lee, with less speckle left beside edges.",
    cost="Dims bright points, and spreads a square glow around them.",
    citation=citations.KUAN_1985,
    working_domain="envelope",
    parameters=(NOISE_SCALE, window_parameter(7)),
    control="noise_scale",
    smoother="higher",
    presets=NOISE_SCALE_PRESETS,
    run=_run,
    rank=20,
    takes_uniform_roi=True,
)
