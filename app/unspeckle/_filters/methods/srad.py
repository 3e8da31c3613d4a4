"""Speckle reducing anisotropic diffusion, on the envelope itself."""

import math

import numpy as np

from unspeckle._arrays import Floats, Mask
from unspeckle._filters.context import Context, Convergence, Filtered
from unspeckle._filters.declaration import Method, Parameter
from unspeckle._filters.fast_math import LOG2_E, exp2
from unspeckle._filters.speckle_level import speckle_variation, uniform_pixels, variation_of
from unspeckle._filters.windows import mirror_padded
from unspeckle._jit import inline, kernel

LEAST_Q0 = 1e-4
_TINY = np.float32(1e-30)


@inline
def _excess(padded: Floats, row: int, column: int, q0_squared: np.float32) -> tuple[float, float]:
    """(q² - q0²) / (q0² (1 + q0²)), not below 0, as a fraction left for the caller to divide."""
    north, south = padded[row, column + 1], padded[row + 2, column + 1]
    west, east = padded[row + 1, column], padded[row + 1, column + 2]
    mean = np.float32(0.25) * (north + south + west + east)
    own = padded[row + 1, column + 1]
    north, south, west, east = north - own, south - own, west - own, east - own
    spread = np.float32(0.5) * (north * north + south * south + west * west + east * east)
    speckle = q0_squared * mean * mean
    numerator = max(spread - (mean - own) * (mean - own) - speckle, np.float32(0))
    return numerator, speckle * (np.float32(1) + q0_squared) + _TINY


@kernel
def _step(
    padded: Floats,
    measured: Mask,
    q0_squared: np.float32,
    quarter_step: np.float32,
    exponential: bool,
) -> float:
    """One step in place, on an image with a one-pixel border. Gives the sum of |change| / value.

    Each edge's flux is computed once, with the diffusivity of the pixel south or east of it.
    """
    rows, columns = measured.shape
    diffusivity, next_diffusivity = (
        np.zeros(columns + 1, np.float32),
        np.zeros(columns + 1, np.float32),
    )
    north_flux, change = np.zeros(columns, np.float32), np.zeros(columns, np.float32)
    total = 0.0
    for row in range(-1, rows):
        if row + 1 < rows:
            ahead = max(row + 1, 0)
            if exponential:
                for column in range(columns):
                    above, below = _excess(padded, ahead, column, q0_squared)
                    next_diffusivity[column] = exp2(np.float32(-LOG2_E) * above / below)
            else:
                for column in range(columns):
                    above, below = _excess(padded, ahead, column, q0_squared)
                    next_diffusivity[column] = below / (above + below)
        if row >= 0:
            line, south, counted = padded[row + 1], padded[row + 2], measured[row]
            for column in range(columns):
                own = line[column + 1]
                south_flux = next_diffusivity[column] * (south[column + 1] - own)
                across = diffusivity[column + 1] * (line[column + 2] - own)
                across += diffusivity[column] * (line[column] - own)
                change[column] = quarter_step * (south_flux - north_flux[column] + across)
                north_flux[column] = south_flux
            relative = np.float32(0)
            for column in range(columns):
                value = line[column + 1] + change[column]
                line[column + 1] = value
                relative += abs(change[column]) * np.float32(counted[column]) / (value + _TINY)
            line[0], line[columns + 1] = line[1], line[columns]
            total += relative
        diffusivity, next_diffusivity = next_diffusivity, diffusivity
    for column in range(columns + 2):
        padded[0, column], padded[rows + 1, column] = padded[1, column], padded[rows, column]
    return total


def _run(
    image: Floats,
    context: Context,
    *,
    iterations: int,
    mae: float | None,
    q0: float | None,
    decay: float,
    time_step: float,
    diffusivity: str,
) -> Filtered:
    padded = mirror_padded(image, 1)
    measured = context.measured_pixels(image)
    count = max(int(np.count_nonzero(measured)), 1)
    roi = uniform_pixels(context) if q0 is None else None
    roi_indices = None if roi is None else np.flatnonzero(np.pad(roi, 1))
    first_q0 = speckle_variation(image, context) if q0 is None else q0
    changes: list[float] = []
    for step in range(iterations):
        context.check()
        if roi_indices is None:
            scale = first_q0 * math.exp(-decay * step * time_step)
        else:
            scale = float(variation_of(padded.take(roi_indices)))
        constants = np.float32(max(scale, LEAST_Q0) ** 2), np.float32(time_step / 4)
        changes.append(_step(padded, measured, *constants, diffusivity == "exponential") / count)
        if mae is not None and changes[-1] < mae:
            break
    hit_cap = mae is not None and changes[-1] >= mae
    return Filtered(padded[1:-1, 1:-1].copy(), (Convergence(tuple(changes), hit_cap),))


METHOD = Method(
    name="srad",
    label="SRAD",
    group="Recommended",
    good_for="Flat regions with crisp borders, as for outlining a chamber or a vessel.",
    cost="Widens bright regions, and can erase small, faint ones.",
    citation="Yu and Acton, IEEE Trans. Image Process. 11(11), 2002",
    working_domain="envelope",
    parameters=(
        Parameter(
            name="iterations",
            label="Steps",
            help="How many steps of smoothing are taken. More is smoother, and slower.",
            default=300,
            kind="integer",
            minimum=1,
            maximum=5000,
            slider_range=(10, 500),
            logarithmic=True,
            advanced=False,
        ),
        Parameter(
            name="mae",
            label="Stop early below",
            help="Stop before the last step once a step changes the image by less than this.",
            default=None,
            minimum=1e-6,
            slider_range=(0.0002, 0.01),
            logarithmic=True,
            unit="Np",
        ),
        Parameter(
            name="q0",
            label="Speckle level",
            help="The speckle's standard deviation over its mean; 0.523 in raw data. Automatic "
            "measures it in the uniform ROI if there is one, and otherwise in the whole image.",
            default=None,
            minimum=0.001,
            maximum=5.0,
            slider_range=(0.05, 1.0),
        ),
        Parameter(
            name="decay",
            label="Speckle decay",
            help="How fast the speckle is taken to fade, when no uniform ROI measures it. "
            "Higher keeps more edges.",
            default=1 / 6,
            maximum=2.0,
            slider_range=(0.0, 1.0),
        ),
        Parameter(
            name="time_step",
            label="Time step",
            help="How far each step goes. Larger needs fewer steps, and is less exact.",
            default=0.05,
            minimum=0.001,
            maximum=0.8,
            slider_range=(0.01, 0.5),
            logarithmic=True,
        ),
        Parameter(
            name="diffusivity",
            label="Edge response",
            help="How smoothing stops at an edge. Exponential stops sooner, and keeps more.",
            default="rational",
            kind="choice",
            choices=("rational", "exponential"),
        ),
    ),
    control="iterations",
    smoother="higher",
    presets={
        "light": {"iterations": 40},
        "medium": {"iterations": 110},
        "strong": {"iterations": 250},
    },
    _run=_run,
    _rank=40,
    _takes_uniform_roi=True,
)
