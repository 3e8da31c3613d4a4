"""Adaptive weighted median: a median whose window narrows where there is structure."""

import numpy as np

from unspeckle._arrays import Floats
from unspeckle._filters import citations
from unspeckle._filters.context import Context, Filtered
from unspeckle._filters.declaration import Method, Parameter
from unspeckle._filters.strips import locally
from unspeckle._filters.window.speckle_level import measured_values, speckle_deviation
from unspeckle._filters.window.weighted_median import weighted_median
from unspeckle._filters.window.windows import local_moments, window_parameter


def _run(
    image: Floats, context: Context, *, falloff: float, window: int, centre_weight: int
) -> Filtered:
    # The paper's variance / mean is a constant in uniform speckle, but depends on the grey level
    # of black, which a log image does not have. Variance / speckle variance plays the same part.
    mean = measured_values(image, context).mean()
    fall_per_px = locally(
        lambda part: local_moments(part - mean, window)[1], window // 2, context, image
    )
    fall_per_px *= np.float32(falloff / speckle_deviation(image, context) ** 2)
    return Filtered(weighted_median(image, window, centre_weight, fall_per_px, context))


METHOD = Method(
    name="awmf",
    label="Adaptive weighted median",
    group="Window filters",
    good_for="Smoothing uniform tissue while leaving boundaries and bright points as they were.",
    cost="Leaves speckle beside edges, and a blotchy texture.",
    citation=citations.LOUPAS_1989,
    working_domain="log",
    parameters=(
        Parameter(
            name="falloff",
            label="Detail kept",
            help="How fast a neighbour's weight falls with distance, in uniform speckle. "
            "Lower smooths more.",
            default=20.0,
            minimum=0.0,
            maximum=1000.0,
            slider_range=(4.0, 150.0),
            logarithmic=True,
            advanced=False,
        ),
        window_parameter(9),
        Parameter(
            name="centre_weight",
            label="Centre weight",
            help="How many times the pixel itself is counted in the median.",
            default=99,
            kind="integer",
            minimum=1,
            maximum=999,
        ),
    ),
    control="falloff",
    smoother="lower",
    presets={"light": {"falloff": 60.0}, "medium": {"falloff": 25.0}, "strong": {"falloff": 8.0}},
    run=_run,
    rank=70,
    takes_uniform_roi=True,
)
