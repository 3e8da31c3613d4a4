"""ND: LPND's Gaussian-regularised diffusion on the image itself, with no pyramid.

This is the thesis's single-scale comparison. Its k is MAD / 0.6745, with no layer factor; every
other reading is that of LPND.
"""

from unspeckle._arrays import Floats
from unspeckle._filters import citations
from unspeckle._filters.context import Context, Filtered
from unspeckle._filters.declaration import Method
from unspeckle._filters.diffusion import parameters as common
from unspeckle._filters.diffusion.layer import DiffusionLayer
from unspeckle._filters.diffusion.nonlinear import diffuse
from unspeckle._filters.diffusion.stopping import Stopping
from unspeckle._filters.diffusion.threshold import edge_threshold


def _run(
    image: Floats,
    context: Context,
    *,
    mae: float,
    iterations: int | None,
    diffusivity: str,
    scheme: str,
) -> Filtered:
    layer = DiffusionLayer.of(image, context)
    stopping, k = Stopping(context, mae, iterations), edge_threshold(layer, context)
    convergence = diffuse(layer, stopping, k, diffusivity=diffusivity, scheme=scheme)
    return Filtered(layer.pixels, (convergence,))


METHOD = Method(
    name="nd",
    label="Nonlinear diffusion",
    group="Diffusion",
    good_for="Fine speckle, with edges left where they are.",
    cost="Coarse speckle stays behind as blotches.",
    citation=citations.ZHANG_2007,
    working_domain="log",
    parameters=(
        common.mae_parameter(0.005, (0.002, 0.05)),
        common.ITERATIONS,
        common.DIFFUSIVITY,
        common.SCHEME,
    ),
    control="mae",
    smoother="lower",
    presets=common.mae_presets(0.015, 0.007, 0.003),
    run=_run,
)
