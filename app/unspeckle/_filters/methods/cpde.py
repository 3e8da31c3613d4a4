"""CPDE: LPND with a fourth-order term added to the flux.

Each band-pass layer follows dI/dt = div(c grad I) - div(c grad(Laplacian I)).

Interpretations:
- The paper's equations 6 and 8 are not usable as printed; this is the well-posed form of its
  equation 5.
- The pyramid, c and k are LPND's. The paper prints the layer factor as a divisor, but cites the
  LPND paper for it.
- The paper allows a time step up to 0.25, at which this equation diverges. The step is 0.025.
- The MAE of a step is multiplied by eight, as if the step were LPND's 0.2, so that a threshold
  means the same for both methods. A layer is capped at 8000 steps.
"""

from unspeckle._arrays import Floats
from unspeckle._filters import citations
from unspeckle._filters.context import Context, Convergence, Filtered
from unspeckle._filters.declaration import Method
from unspeckle._filters.diffusion import parameters as common
from unspeckle._filters.diffusion.layer import DiffusionLayer
from unspeckle._filters.diffusion.nonlinear import diffuse_explicitly
from unspeckle._filters.diffusion.pyramid import filter_layers
from unspeckle._filters.diffusion.stopping import Stopping
from unspeckle._filters.diffusion.threshold import edge_threshold, layer_factor

_TIME_STEP = 0.025  # the limit of stability is 2 / (8 + 8²)


def _run(
    image: Floats, context: Context, *, mae: float, layers: int, iterations: int | None
) -> Filtered:
    def filter_layer(
        level: int, band: DiffusionLayer, _gaussian: Floats, own: Context
    ) -> Convergence:
        stopping, k = Stopping(own, mae, iterations), edge_threshold(band, own, layer_factor(level))
        return diffuse_explicitly(band, stopping, k, time_step=_TIME_STEP, fourth_order=True)

    return filter_layers(image, context, layers, filter_layer)


METHOD = Method(
    name="cpde",
    label="Combinational PDE",
    group="Multiscale",
    good_for="A look close to LPND's, with less blockiness on gentle slopes.",
    cost="Takes several times as many steps as LPND.",
    citation=citations.KALAIVANI,
    working_domain="log",
    parameters=(common.mae_parameter(0.005, (0.002, 0.05)), common.LAYERS, common.ITERATIONS),
    control="mae",
    smoother="lower",
    presets=common.mae_presets(0.016, 0.008, 0.004),
    run=_run,
)
