"""The most probable echo strength, when both tissue and speckle are gamma distributed."""

import numpy as np

from unspeckle._arrays import Floats
from unspeckle._filters import citations
from unspeckle._filters.context import Context, Filtered
from unspeckle._filters.declaration import Method
from unspeckle._filters.window.ratio_filters import Variation
from unspeckle._filters.window.windows import NOISE_SCALE, window_parameter


def _run(image: Floats, context: Context, *, noise_scale: float, window: int) -> Filtered:
    variation = Variation.of(image, context, window, noise_scale)
    # The published root, divided through by its alpha, which is infinite in uniform areas.
    excess = np.clip(variation.local_squared / variation.speckle_squared - 1, 0, 1)
    kept = (1 - excess) * variation.mean
    pull = 4 / (1 + variation.speckle_squared) * excess * variation.mean * image
    estimate = (kept + np.sqrt(kept * kept + pull)) / 2
    return Filtered(np.where(excess < 1, estimate, image))


METHOD = Method(
    name="gamma_map",
    label="Gamma MAP",
    group="Window filters",
    good_for="Flattening uniform tissue while leaving every clear edge as it was.",
    cost="Leaves patches of raw speckle, and darkens textured areas a little.",
    citation=citations.LOPES_1990_MAP,
    working_domain="envelope",
    parameters=(NOISE_SCALE, window_parameter(7)),
    control="noise_scale",
    smoother="higher",
    presets={
        "light": {"noise_scale": 0.75},
        "medium": {"noise_scale": 0.95},
        "strong": {"noise_scale": 1.5},
    },
    run=_run,
    rank=60,
    takes_uniform_roi=True,
)
