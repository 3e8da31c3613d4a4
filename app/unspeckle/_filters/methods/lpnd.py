"""LPND: nonlinear diffusion of each band-pass layer of a Laplacian pyramid (thesis chapter 4).

A step adds 0.2 x the sum of c d(L) over the four neighbour differences d, where
c = exp(-d(S)² / (2 k²)) and S is the layer L under a Gaussian of sigma 1. A layer stops when the
mean absolute change of a step (MAE) falls below the threshold. The low-pass layer is untouched.

Interpretations:
- k = MAD / 0.6745 x sqrt(2 ln((l + 1) / l)) on layer l, once, before iterating. The factor
  multiplies, because the thesis wants the largest k on the finest layer.
- The MAD is that of the gradient magnitude 0.5 sqrt(dN² + dS² + dW² + dE²) about its median.
- The exponential has 2 k², which puts the peak of the flux at k, as the thesis's text requires.
  The rational diffusivity is 1 / (1 + (d(S) / k)²).
- The Gaussian has five taps. It and the differences replicate the border; the pyramid mirrors it.
- k and the MAE are taken over tissue that is not clipped to black.
- The AOS scheme has a time step of 2. Its MAE is divided by ten, so that a threshold means the
  same under both schemes.
- A layer stops at 1000 steps (100 under AOS) at the latest, and is then reported as capped.
"""

from unspeckle._arrays import Floats
from unspeckle._filters import citations
from unspeckle._filters.context import Context, Convergence, Filtered
from unspeckle._filters.declaration import Method
from unspeckle._filters.diffusion import parameters as common
from unspeckle._filters.diffusion.layer import DiffusionLayer
from unspeckle._filters.diffusion.nonlinear import diffuse
from unspeckle._filters.diffusion.pyramid import filter_layers
from unspeckle._filters.diffusion.stopping import Stopping
from unspeckle._filters.diffusion.threshold import edge_threshold, layer_factor
from unspeckle._filters.volume.lpnd import run_lpnd


def _run(
    image: Floats,
    context: Context,
    *,
    mae: float,
    layers: int,
    iterations: int | None,
    diffusivity: str,
    scheme: str,
) -> Filtered:
    def filter_layer(
        level: int, band: DiffusionLayer, _gaussian: Floats, own: Context
    ) -> Convergence:
        stopping, k = Stopping(own, mae, iterations), edge_threshold(band, own, layer_factor(level))
        return diffuse(band, stopping, k, diffusivity=diffusivity, scheme=scheme)

    return filter_layers(image, context, layers, filter_layer)


METHOD = Method(
    name="lpnd",
    label="LPND",
    group="Recommended",
    good_for="Smooth tissue with clear borders; fast enough for any loop.",
    cost="Small bright spots get wider and dimmer.",
    citation=citations.ZHANG_2007,
    working_domain="log",
    parameters=(
        common.mae_parameter(0.005, (0.002, 0.05)),
        common.LAYERS,
        common.ITERATIONS,
        common.DIFFUSIVITY,
        common.SCHEME,
    ),
    control="mae",
    smoother="lower",
    presets=common.mae_presets(0.016, 0.008, 0.004),
    run=_run,
    run_volume=run_lpnd,
    rank=20,
)
