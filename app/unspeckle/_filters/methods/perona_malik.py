"""Perona and Malik's diffusion of the log image, as the SRAD paper compares with it.

A step adds time_step / 4 x the sum of c(d) d over the four neighbour differences d (that paper's
equation 4), with c = exp(-(d / k)²) or 1 / (1 + (d / k)²) and no Gaussian regularisation.

Interpretations:
- The divisor is 4 at the border too, which conserves the mean.
- The defaults are that paper's: k = 3, 150 steps of 0.1. In nepers k = 3 is 26 dB, above nearly
  every difference between neighbours, so the published setting is close to a plain blur.
"""

import math
from dataclasses import replace

from unspeckle._arrays import Floats
from unspeckle._filters import citations
from unspeckle._filters.context import Context, Filtered
from unspeckle._filters.declaration import Method, Parameter
from unspeckle._filters.diffusion import parameters as common
from unspeckle._filters.diffusion.layer import DiffusionLayer
from unspeckle._filters.diffusion.nonlinear import diffuse_explicitly
from unspeckle._filters.diffusion.stopping import Stopping


def _run(
    image: Floats,
    context: Context,
    *,
    k: float,
    iterations: int,
    time_step: float,
    diffusivity: str,
) -> Filtered:
    layer, rational = DiffusionLayer.of(image, context), diffusivity == "rational"
    convergence = diffuse_explicitly(
        layer,
        Stopping(context, mae=0.0, iterations=iterations),
        k if rational else k / math.sqrt(2),  # LPND's exponential has 2 k², and this one k²
        rational=rational,
        time_step=time_step / 4,
        regularised=False,
    )
    return Filtered(layer.pixels, (convergence,))


METHOD = Method(
    name="perona_malik",
    label="Perona-Malik",
    group="Diffusion",
    good_for="The classic edge-preserving diffusion, to compare against.",
    cost="Mistakes strong speckle for edges, and leaves it as specks.",
    citation=citations.PERONA_1990,
    working_domain="log",
    parameters=(
        Parameter(
            name="k",
            label="Edge threshold",
            help="Differences larger than this are kept as edges. Higher is smoother.",
            default=3.0,
            minimum=0.001,
            maximum=100.0,
            slider_range=(0.03, 5.0),
            logarithmic=True,
            unit="Np",
            advanced=False,
        ),
        replace(
            common.ITERATIONS,
            label="Steps",
            help="How many steps of smoothing are taken. More is smoother, and slower.",
            default=150,
            slider_range=(10, 500),
        ),
        Parameter(
            name="time_step",
            label="Time step",
            help="How far each step goes. Larger needs fewer steps, and is less exact.",
            default=0.1,
            minimum=0.001,
            maximum=1.0,
            slider_range=(0.02, 0.8),
        ),
        common.DIFFUSIVITY,
    ),
    control="k",
    smoother="higher",
    presets={"light": {"k": 0.2}, "medium": {"k": 0.45}, "strong": {"k": 1.0}},
    run=_run,
)
