"""LPNDSF: LPND coupled with a shock filter, which steepens edges (thesis chapter 5).

Each band-pass layer L evolves beside the Gaussian-pyramid image G of the same size. In a step, G
diffuses as a layer of LPND does, with its own k; then
L += 0.2 x (diffusion of L - r (1 - c) sign(G_nn) m), where r is the layer's shock/diffusion ratio.
With r = 0 this is LPND exactly.

Interpretations, beside those of LPND:
- G_nn is the second derivative of G along its gradient, by central differences, and then smoothed
  with sigma 1. It is 0 where G has no gradient.
- c = exp(-g² / (2 k_G²)), where g is the gradient magnitude of G under a Gaussian of sigma 1.
- m is the length of L's gradient, each component the minmod of the two one-sided differences.
- The coefficient 0.2 r (1 - c) is limited to 0.25. As published, r = 5 never converges and turns
  the picture into a cartoon; the limit changes nothing for r up to 1.25.
"""

from unspeckle._arrays import Floats
from unspeckle._filters import citations
from unspeckle._filters.context import Context, Convergence, Filtered
from unspeckle._filters.declaration import Method, Parameter
from unspeckle._filters.diffusion import parameters as common
from unspeckle._filters.diffusion.layer import DiffusionLayer
from unspeckle._filters.diffusion.nonlinear import diffuse_and_shock
from unspeckle._filters.diffusion.pyramid import filter_layers
from unspeckle._filters.diffusion.stopping import Stopping
from unspeckle._filters.diffusion.threshold import layer_factor
from unspeckle._filters.volume.lpnd import run_lpndsf


def _run(
    image: Floats,
    context: Context,
    *,
    mae: float,
    shock_ratios: tuple[float, ...],
    layers: int,
    iterations: int | None,
) -> Filtered:
    def filter_layer(
        level: int, band: DiffusionLayer, gaussian: Floats, own: Context
    ) -> Convergence:
        return diffuse_and_shock(
            band,
            gaussian,
            Stopping(own, mae, iterations),
            shock_ratio=shock_ratios[level],
            k_factor=layer_factor(level),
        )

    return filter_layers(image, context, layers, filter_layer)


METHOD = Method(
    name="lpndsf",
    label="LPNDSF",
    group="Recommended",
    good_for="Sharp walls and outlines, for tracing borders.",
    cost="Borders look sharper than they were scanned; fine texture is lost.",
    citation=citations.ZHANG_2006,
    working_domain="log",
    parameters=(
        common.mae_parameter(0.0025, (0.002, 0.05)),
        Parameter(
            name="shock_ratios",
            label="Shock / diffusion ratio",
            help="How strongly edges of each size are sharpened. At 0 they are only preserved.",
            default=(0.1, 1.0, 0.1),
            kind="per_layer",
            maximum=20.0,
            slider_range=(0.0, 5.0),
            advanced=False,
        ),
        common.LAYERS,
        common.ITERATIONS,
    ),
    control="mae",
    smoother="lower",
    presets=common.mae_presets(0.014, 0.007, 0.0035),
    run=_run,
    run_volume=run_lpndsf,
    rank=30,
    sharpens=True,
)
