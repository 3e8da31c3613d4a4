"""Frost's filter: a weighted mean that narrows where the window is not uniform."""

from unspeckle._arrays import Floats
from unspeckle._filters import citations
from unspeckle._filters.context import Context, Filtered
from unspeckle._filters.declaration import Method, Parameter
from unspeckle._filters.window.damped_mean import damped_mean
from unspeckle._filters.window.ratio_filters import Variation
from unspeckle._filters.window.windows import window_parameter


def _run(image: Floats, context: Context, *, damping: float, window: int) -> Filtered:
    variation = Variation.of(image, context, window)
    k = damping / variation.speckle_squared  # so that one damping suits weak and strong speckle
    return Filtered(damped_mean(image, window, k * variation.local_squared, context))


METHOD = Method(
    name="frost",
    label="Frost",
    group="Window filters",
    good_for="Even smoothing that eases off gradually towards edges and bright points.",
    cost="Blurs faint edges, and leaves speckle beside strong ones.",
    citation=citations.FROST_1982,
    working_domain="envelope",
    parameters=(
        Parameter(
            name="damping",
            label="Detail kept",
            help="How quickly the window narrows as an area becomes less uniform. "
            "Lower smooths more.",
            default=0.5,
            maximum=1000.0,
            slider_range=(0.05, 5.0),
            logarithmic=True,
            advanced=False,
        ),
        window_parameter(7),
    ),
    control="damping",
    smoother="lower",
    presets={"light": {"damping": 2.0}, "medium": {"damping": 0.8}, "strong": {"damping": 0.25}},
    run=_run,
    rank=30,
    takes_uniform_roi=True,
)
