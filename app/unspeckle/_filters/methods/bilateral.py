"""The bilateral filter on the log image: a Gaussian blur among pixels of like brightness."""

import math
from functools import partial

import numpy as np

from unspeckle._arrays import Floats
from unspeckle._filters import citations
from unspeckle._filters.context import Context, Filtered
from unspeckle._filters.declaration import Method, Parameter
from unspeckle._filters.kernels.fast_math import LOG2_E, exp2
from unspeckle._filters.strips import filled
from unspeckle._filters.window.speckle_level import speckle_deviation
from unspeckle._filters.window.windows import mirror_padded
from unspeckle._runtime.jit import kernel

_REACH_SIGMAS = 2.5


@kernel
def _bilateral(
    padded: Floats,
    radius: int,
    per_square_px: np.float32,
    per_square_neper: np.float32,
    first_row: int,
    band: Floats,
) -> None:
    rows, columns = band.shape
    shifts, weights = np.empty(columns, np.float32), np.empty(columns, np.float32)
    for row in range(rows):
        own = padded[first_row + row + radius, radius:]
        for column in range(columns):
            shifts[column], weights[column] = 0, 0
        for down in range(-radius, radius + 1):
            half_width = int(math.sqrt(radius * radius - down * down))
            for across in range(-half_width, half_width + 1):
                remoteness = per_square_px * np.float32(down * down + across * across)
                other = padded[first_row + row + radius + down, radius + across :]
                for column in range(columns):
                    difference = other[column] - own[column]
                    weight = exp2(remoteness + per_square_neper * difference * difference)
                    shifts[column] += weight * difference
                    weights[column] += weight
        for column in range(columns):
            band[row, column] = own[column] + shifts[column] / weights[column]


def _run(image: Floats, context: Context, *, tolerance: float, sigma: float) -> Filtered:
    radius = math.ceil(_REACH_SIGMAS * sigma)
    range_sigma = tolerance * speckle_deviation(image, context)
    in_space, in_range = (np.float32(-LOG2_E / (2 * width**2)) for width in (sigma, range_sigma))
    fill = partial(_bilateral, mirror_padded(image, radius), radius, in_space, in_range)
    return Filtered(filled(image, context, fill))


METHOD = Method(
    name="bilateral",
    label="Bilateral",
    group="Baselines",
    good_for="Gentle smoothing that keeps strong edges and some of the natural texture.",
    cost="Leaves the darkest and brightest specks behind.",
    citation=citations.TOMASI_1998,
    working_domain="log",
    parameters=(
        Parameter(
            name="tolerance",
            label="Tolerance",
            help="How different in brightness two pixels may be and still be averaged, as a "
            "multiple of the speckle measured in the image. Higher smooths more.",
            default=2.0,
            minimum=0.05,
            maximum=50.0,
            slider_range=(0.4, 6.0),
            logarithmic=True,
            unit="×",
            advanced=False,
        ),
        Parameter(
            name="sigma",
            label="Width",
            help="The standard deviation of the blur. Wider removes coarser speckle, more slowly.",
            default=3.0,
            minimum=0.3,
            maximum=10.0,
            slider_range=(1.0, 6.0),
            unit="px",
            advanced=False,
        ),
    ),
    control="tolerance",
    smoother="higher",
    presets={
        "light": {"tolerance": 0.9},
        "medium": {"tolerance": 1.7},
        "strong": {"tolerance": 3.2},
    },
    run=_run,
    rank=20,
    takes_uniform_roi=True,
)
