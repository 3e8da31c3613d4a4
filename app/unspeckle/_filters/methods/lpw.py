"""LPW: a local Wiener filter on each band-pass layer of LPND's pyramid.

As in MATLAB's wiener2, a pixel becomes m + max(v - n, 0) / max(v, n) x (pixel - m), where m and v
are the mean and variance of its window, padded with zeros, and the noise n is the mean of v.

Interpretations:
- Windows are 7, 5 and 3 pixels wide from the finest layer; any further layer has 3.
- n is taken over tissue that is not clipped to black.
- The thesis has no control of strength. Ours multiplies n, and is 1 as published.
"""

import numpy as np

from unspeckle._arrays import Floats
from unspeckle._filters import citations
from unspeckle._filters.context import Context, Filtered
from unspeckle._filters.declaration import Method, Parameter
from unspeckle._filters.diffusion import parameters as common
from unspeckle._filters.diffusion.layer import DiffusionLayer
from unspeckle._filters.diffusion.pyramid import filter_layers

_WINDOWS_PX = (7, 5, 3)
_LEAST_VARIANCE = 1e-20


def _run(image: Floats, context: Context, *, noise_factor: float, layers: int) -> Filtered:
    from scipy.ndimage import uniform_filter

    def filter_layer(level: int, layer: DiffusionLayer, _gaussian: Floats, _own: Context) -> None:
        band, measured = layer.pixels, layer.measured_pixels
        context.check()
        window_px = _WINDOWS_PX[min(level, len(_WINDOWS_PX) - 1)]
        mean = uniform_filter(band, window_px, mode="constant")
        variance = uniform_filter(band * band, window_px, mode="constant") - mean * mean
        noise = noise_factor * float(variance[measured].mean()) if measured.any() else 0.0
        kept = np.maximum(variance - noise, 0) / np.maximum(variance, _LEAST_VARIANCE)
        band[:] = mean + kept * (band - mean)

    return filter_layers(image, context, layers, filter_layer)


METHOD = Method(
    name="lpw",
    label="Pyramid Wiener",
    group="Multiscale",
    good_for="Even tissue with bright detail, in a single pass.",
    cost="Leaves speckle along edges, and can ring beside them.",
    citation=citations.ZHANG_2007,
    working_domain="log",
    parameters=(
        Parameter(
            name="noise_factor",
            label="Noise factor",
            help="How much of the picture's variation is taken to be speckle. Higher is smoother.",
            default=1.0,
            maximum=100.0,
            slider_range=(0.05, 5.0),
            logarithmic=True,
            advanced=False,
        ),
        common.LAYERS,
    ),
    control="noise_factor",
    smoother="higher",
    presets={
        "light": {"noise_factor": 0.4},
        "medium": {"noise_factor": 0.9},
        "strong": {"noise_factor": 2.0},
    },
    run=_run,
)
