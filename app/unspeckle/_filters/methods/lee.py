"""Lee's filter: between the local mean and the pixel, by how much variance speckle explains."""

from unspeckle._arrays import Floats
from unspeckle._filters import citations
from unspeckle._filters.context import Context, Filtered
from unspeckle._filters.declaration import Method
from unspeckle._filters.window.ratio_filters import Variation
from unspeckle._filters.window.windows import NOISE_SCALE, NOISE_SCALE_PRESETS, window_parameter


def _run(image: Floats, context: Context, *, noise_scale: float, window: int) -> Filtered:
    variation = Variation.of(image, context, window, noise_scale)
    return Filtered(variation.mean_towards(image, variation.signal_share()))


METHOD = Method(
    name="lee",
    label="Lee",
    group="Window filters",
    good_for="Quick smoothing of uniform tissue that keeps its mean brightness.",
    cost="Leaves a fringe of speckle along every edge.",
    citation=citations.LEE_1980,
    working_domain="envelope",
    parameters=(NOISE_SCALE, window_parameter(7)),
    control="noise_scale",
    smoother="higher",
    presets=NOISE_SCALE_PRESETS,
    run=_run,
    rank=10,
    takes_uniform_roi=True,
)
