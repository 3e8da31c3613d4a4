"""NDSF: LPNDSF's diffusion and shock filter on the image itself, with no pyramid.

Interpretations, beside those of LPNDSF:
- The pair that evolves is the image and a copy of it that only diffuses, and guides the shock.
- Both have k = MAD / 0.6745, with no layer factor.
- The thesis gives no settings. The MAE threshold is LPNDSF's, and the one shock/diffusion ratio
  is 0.5: at 1 the shock amplifies a scanner's coarse speckle faster than diffusion removes it.
"""

from unspeckle._arrays import Floats
from unspeckle._filters import citations
from unspeckle._filters.context import Context, Filtered
from unspeckle._filters.declaration import Method, Parameter
from unspeckle._filters.diffusion import parameters as common
from unspeckle._filters.diffusion.layer import DiffusionLayer
from unspeckle._filters.diffusion.nonlinear import diffuse_and_shock
from unspeckle._filters.diffusion.stopping import Stopping


def _run(
    image: Floats, context: Context, *, mae: float, shock_ratio: float, iterations: int | None
) -> Filtered:
    layer, stopping = DiffusionLayer.of(image, context), Stopping(context, mae, iterations)
    convergence = diffuse_and_shock(layer, image, stopping, shock_ratio=shock_ratio)
    return Filtered(layer.pixels, (convergence,))


METHOD = Method(
    name="ndsf",
    label="Diffusion with shock filter",
    group="Diffusion",
    good_for="Hard outlines around large, plain regions.",
    cost="Sharpens coarse speckle too, into edges that are not anatomy.",
    citation=citations.ZHANG_2006,
    working_domain="log",
    parameters=(
        common.mae_parameter(0.0025, (0.002, 0.05)),
        Parameter(
            name="shock_ratio",
            label="Shock / diffusion ratio",
            help="How strongly edges are sharpened. At 0 they are only preserved.",
            default=0.5,
            maximum=20.0,
            slider_range=(0.0, 2.0),
            advanced=False,
        ),
        common.ITERATIONS,
    ),
    control="mae",
    smoother="lower",
    presets=common.mae_presets(0.018, 0.008, 0.004),
    run=_run,
    sharpens=True,
)
