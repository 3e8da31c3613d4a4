"""Optimised Bayesian non-local means: each block becomes a mean of the blocks that resemble it."""

from functools import partial

import numpy as np

from unspeckle._arrays import DB_PER_NEPER, Floats
from unspeckle._filters import citations
from unspeckle._filters.context import Context, Filtered
from unspeckle._filters.declaration import Method, Parameter
from unspeckle._filters.kernels.fast_math import LOG2_E, exp2
from unspeckle._filters.kernels.separable import window_mean
from unspeckle._filters.strips import filled
from unspeckle._filters.window.speckle_level import measured_values, speckle_deviation
from unspeckle._filters.window.windows import mirror_padded
from unspeckle._runtime.jit import inline, kernel

# The Pearson distance divides by the grey level, and so needs a black. It is put this far below
# the tissue's mean, where a scanner would have it, whatever the image's scale.
BLACK_BELOW_MEAN_NEPERS = 30 / DB_PER_NEPER
DARKEST_GREY = 0.2  # as a share of the mean's


@inline
def _sum_across(line: Floats, width: int, sums: Floats) -> None:
    for column in range(sums.size):
        sums[column] = line[column]
    for shift in range(1, width):
        for column in range(sums.size):
            sums[column] += line[shift + column]


@kernel
def _block_weights(
    padded: Floats,
    precision: Floats,
    block_grey: Floats,
    top: int,
    block: int,
    search: int,
    mean_ratio: np.float32,
    weights: Floats,
) -> None:
    """For one row of blocks, the share of each candidate: weights[candidate, centre column].

    Blocks are centred on even columns. Odd ones are computed too, which vectorises better than
    skipping them, and given no share.
    """
    radius, reach = block // 2, search // 2
    columns = weights.shape[1]
    zero = np.float32(0)
    line, totals = np.empty(columns + 2 * radius, np.float32), np.zeros(columns, np.float32)
    own_grey = block_grey[top + reach + radius, reach + radius :]
    for candidate in range(search * search):
        down, across = top + candidate // search, candidate % search
        for column in range(line.size):
            line[column] = 0
        for row in range(block):
            own = padded[top + reach + row, reach:]
            other, scale = padded[down + row, across:], precision[down + row, across:]
            for column in range(line.size):
                difference = own[column] - other[column]
                line[column] += difference * difference * scale[column]
        weight, other_grey = weights[candidate], block_grey[down + radius, across + radius :]
        _sum_across(line, block, weight)
        for column in range(columns):
            darker = min(own_grey[column], other_grey[column])
            alike = darker >= mean_ratio * max(own_grey[column], other_grey[column])
            weight[column] = exp2(-weight[column]) * (np.float32(1) if alike else zero)
            totals[column] += weight[column]
    for column in range(columns):
        totals[column] = 1 / totals[column] if column % 2 == 0 else zero
    for candidate in range(search * search):
        for column in range(columns):
            weights[candidate, column] *= totals[column]


@kernel
def _add_blocks(
    padded: Floats, weights: Floats, top: int, block: int, search: int, first_row: int, sums: Floats
) -> None:
    """Add one row of restored blocks to the rows of `sums` that they cover."""
    radius = block // 2
    rows, columns = sums.shape
    line, covering = np.zeros(columns + 2 * radius, np.float32), np.empty(columns, np.float32)
    middle = line[radius:]
    for candidate in range(search * search):
        for column in range(columns):
            middle[column] = weights[candidate, column]
        _sum_across(line, block, covering)
        for row in range(max(top - radius, first_row), min(top + radius + 1, first_row + rows)):
            other = padded[row + radius + candidate // search, radius + candidate % search :]
            total = sums[row - first_row]
            for column in range(columns):
                total[column] += covering[column] * other[column]


def _blocks_covering(size: int, block: int) -> Floats:
    is_centre = (np.arange(size) % 2 == 0).astype(np.float32)
    return np.convolve(is_centre, np.ones(block, np.float32))[block // 2 :][:size]


def _run(
    image: Floats,
    context: Context,
    *,
    tolerance: float,
    block: int,
    search: int,
    gamma: float,
    mean_ratio: float,
) -> Filtered:
    rows, columns = image.shape
    mean = measured_values(image, context).mean()
    padded = mirror_padded(image - mean, block // 2 + search // 2)
    grey = np.maximum(1 + padded / BLACK_BELOW_MEAN_NEPERS, DARKEST_GREY)
    h = tolerance * speckle_deviation(image, context) * block
    precision = np.divide(LOG2_E / h**2, grey ** (2 * gamma), dtype=np.float32)
    weigh = partial(_block_weights, padded, precision, window_mean(grey, block))

    def fill(first_row: int, band: Floats) -> None:
        band[:] = 0
        weights = np.empty((search * search, columns), np.float32)
        for centre in range(0, rows, 2):
            if first_row - block // 2 <= centre < first_row + len(band) + block // 2:
                weigh(centre, block, search, np.float32(mean_ratio), weights)
                _add_blocks(padded, weights, centre, block, search, first_row, band)

    counts = np.outer(_blocks_covering(rows, block), _blocks_covering(columns, block))
    return Filtered(filled(image, context, fill) / counts + mean)


METHOD = Method(
    name="obnlm",
    label="Non-local means (OBNLM)",
    group="Baselines",
    good_for="Still frames: smooth tissue with sharp boundaries and small targets.",
    cost="Slow, and can give tissue a painted look.",
    citation=citations.COUPE_2009,
    working_domain="log",
    parameters=(
        Parameter(
            name="tolerance",
            label="Tolerance",
            help="How different two blocks may be and still be averaged, as a multiple of the "
            "speckle measured in the image. Higher smooths more.",
            default=1.0,
            minimum=0.05,
            maximum=20.0,
            slider_range=(0.4, 3.0),
            logarithmic=True,
            unit="×",
            advanced=False,
        ),
        Parameter(
            name="block",
            label="Block",
            help="The side of the squares that are compared. It should span a few speckle grains.",
            default=5,
            kind="odd",
            minimum=3,
            maximum=15,
            unit="px",
        ),
        Parameter(
            name="search",
            label="Search area",
            help="The side of the square searched for similar blocks. Wider smooths more, slowly.",
            default=11,
            kind="odd",
            minimum=3,
            maximum=31,
            unit="px",
        ),
        Parameter(
            name="gamma",
            label="Noise exponent",
            help="How speckle grows with grey level: 0 if it does not, 0.5 as its square root.",
            default=0.5,
        ),
        Parameter(
            name="mean_ratio",
            label="Block selection",
            help="A block is ignored unless the darker mean is at least this share of the "
            "brighter. 0 keeps every block.",
            default=0.9,
        ),
    ),
    control="tolerance",
    smoother="higher",
    presets={
        "light": {"tolerance": 0.6},
        "medium": {"tolerance": 0.95},
        "strong": {"tolerance": 1.6},
    },
    run=_run,
    rank=10,
    takes_uniform_roi=True,
)
