"""Gaussian blur of the log image: the control that every other method should beat."""

from unspeckle._arrays import Floats
from unspeckle._filters import citations
from unspeckle._filters.context import Context, Filtered
from unspeckle._filters.declaration import Method, Parameter
from unspeckle._filters.kernels.separable import gaussian_blur
from unspeckle._filters.volume.blur import run_gaussian


def _run(image: Floats, context: Context, *, sigma: float) -> Filtered:
    context.check()
    return Filtered(gaussian_blur(image, sigma))


METHOD = Method(
    name="gaussian",
    label="Gaussian blur",
    group="Baselines",
    good_for="A control: it shows what plain blur does to the same picture and numbers.",
    cost="Blurs edges and small targets as much as speckle.",
    citation=citations.PERONA_1990,
    working_domain="log",
    parameters=(
        Parameter(
            name="sigma",
            label="Width",
            help="The standard deviation of the blur. Wider smooths more.",
            default=2.0,
            minimum=0.1,
            maximum=30.0,
            slider_range=(0.5, 6.0),
            logarithmic=True,
            unit="px",
            advanced=False,
        ),
    ),
    control="sigma",
    smoother="higher",
    presets={"light": {"sigma": 1.0}, "medium": {"sigma": 1.8}, "strong": {"sigma": 3.0}},
    run=_run,
    run_volume=run_gaussian,
    rank=90,
)
