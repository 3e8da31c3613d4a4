"""Frost's filter: a weighted mean that narrows where the window is not uniform."""

from unspeckle._arrays import Floats
from unspeckle._filters.context import Context, Filtered
from unspeckle._filters.damped_mean import damped_mean
from unspeckle._filters.declaration import Method, Parameter
from unspeckle._filters.windows import local_variation, window_parameter


def _run(image: Floats, context: Context, *, damping: float, window: int) -> Filtered:
    _, variation_squared = local_variation(image, window)
    return Filtered(damped_mean(image, window, damping * variation_squared, context))


METHOD = Method(
    name="frost",
    label="Frost",
    group="Window filters",
    good_for="Even smoothing that needs no estimate of the speckle's strength.",
    cost="Blurs faint edges as much as speckle.",
    citation="Frost, Stiles, Shanmugan and Holtzman, IEEE Trans. Pattern Anal. Mach. Intell. "
    "4(2), 1982",
    working_domain="envelope",
    parameters=(
        Parameter(
            name="damping",
            label="Detail kept",
            help="How quickly the window narrows as an area becomes less uniform. "
            "Lower smooths more.",
            default=2.0,
            maximum=1000.0,
            slider_range=(0.3, 40.0),
            logarithmic=True,
            advanced=False,
        ),
        window_parameter(7),
    ),
    control="damping",
    smoother="lower",
    presets={"light": {"damping": 10.0}, "medium": {"damping": 3.5}, "strong": {"damping": 1.0}},
    _run=_run,
    _rank=30,
)
