"""The speckle-free level of the tissue, with its borders where they belong.

Radii are in cells. Tolerances are in units of the noise that is left once the nulls are filled,
measured in each image, so they hold for any shape of pulse and any smoothing by the scanner.
"""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from unspeckle._arrays import Floats
from unspeckle._extremes import extreme
from unspeckle._filters.context import Context
from unspeckle._filters.detail.averaging import Ring, average_alike
from unspeckle._filters.scale.blurs import blur, blur_reach_px, mirrored, ramp
from unspeckle._filters.scale.grey_curve import LEAST_RATE
from unspeckle._filters.scale.probe_points import SMALLEST_ROUGHNESS, ProbePoints
from unspeckle._filters.scale.speckle import Speckle, SpeckleCell
from unspeckle._filters.strips import locally

_SMALLEST_CELL_PX = 1.9  # any finer, and the blurs below would be lost within one pixel
_PROCESSED_CELL_SHARE = 0.8  # a scanner's smoothing enlarges the speckle, but not the anatomy
_POWER_BLUR_CELLS, _LOG_BLUR_CELLS = 0.15, 0.33
_LARGEST_EXPONENT = 60.0  # keeps float32 finite, and clear of slow subnormal numbers
_NOISE_LAG_CELLS = 2.0
_CROWDING_POWER = 0.2

_AVERAGING = (Ring(7.5, 0.76), Ring(4.1, 0.7))
_LOST_BLUR_CELLS = 1.05
_RETURNING = Ring(5.6, 0.4)
_POLISHING = Ring(1.3, 0.38)

_SPILL_CELLS = 0.34
_EDGE_DROPS = (0.1, 0.7)  # the drop over one spill at which trimming starts, and is whole
_RIDGE_CELLS, _RIDGE_BLUR_CELLS = 3.0, 0.8
_RIDGE_HEIGHTS = (0.5, 0.8)  # at which refilling starts, and is whole
_RATIO_BLUR_CELLS = 0.5
_REFILLING = Ring(2.7, 0.4)
_LARGEST_RATIO_NEPERS = 1.4  # a brighter pixel is a reflector, which says nothing of the bias


class TissueLevel(NamedTuple):
    """The tissue's level in nepers, and the same before its borders were trimmed."""

    level: Floats
    untrimmed: Floats


def estimate_tissue(
    nepers: Floats, speckle: Speckle, boldness: float, context: Context
) -> TissueLevel:
    """Estimate the tissue's level. `boldness` multiplies the tolerances of the averaging."""
    samples = speckle.samples
    share = float(np.interp(speckle.processed, (0, 1), (1, _PROCESSED_CELL_SHARE)))
    cell = SpeckleCell(*(max(size_px, _SMALLEST_CELL_PX) for size_px in speckle.cell.times(share)))
    # exp(power x level) is what keeps its mean: a raw envelope, or a picture's grey level.
    power = float(
        np.interp(speckle.processed, (0, 1), (1, max(speckle.compression.rate, LEAST_RATE)))
    )
    filled = _fill_nulls(nepers, cell, 2 * power, context)
    noise = _noise_nepers(filled, cell, samples)
    # Finer speckle has more cells, and so more chances of a dark spot.
    crowding = max(math.prod(cell) / math.prod(speckle.cell), 1) ** _CROWDING_POWER
    tolerated = noise * boldness * crowding
    level = filled
    for ring in _AVERAGING:
        context.check()
        level = average_alike(level, cell, ring, tolerated, context)
    # Averaging weakens thin and faint structures, so what it took from alike places is added back.
    lost = blur(filled - level, *cell.times(_LOST_BLUR_CELLS))
    level += average_alike(lost, cell, _RETURNING, tolerated, context, guide=level)
    context.check()
    trimmed = level
    # A scanner's grey map has already moved its picture's borders, by an unknown amount.
    if speckle.processed < 1:
        rawness = np.float32(1 - speckle.processed)
        reach_rows = math.ceil(cell.rows * _SPILL_CELLS)
        trimmed = locally(
            lambda part: part - _spill(part, cell, noise) * rawness, reach_rows, context, level
        )
        shortfall = _shortfall(nepers, trimmed, cell, samples, tolerated, context)
        reach_rows = 2 * cell.pixels(_RIDGE_CELLS)[0] + blur_reach_px(cell.rows * _RIDGE_BLUR_CELLS)
        shortfall *= locally(
            partial(_on_ridges, cell=cell, noise=noise), reach_rows, context, level
        )
        shortfall *= rawness
        trimmed += shortfall
    polished = average_alike(trimmed, cell, _POLISHING, noise, context)
    bias = np.float32(_bias_nepers(samples.of(nepers) - samples.of(polished), power))
    polished += bias
    level += bias
    return TissueLevel(polished, level)


def _fill_nulls(nepers: Floats, cell: SpeckleCell, power: float, context: Context) -> Floats:
    """Blur slightly, first in intensity, where the nulls that dominate a logarithm count little."""
    power = min(power, _LARGEST_EXPONENT / max(float(nepers.max()), -float(nepers.min())))

    def fill(part: Floats) -> Floats:
        powers = blur(np.exp(part * np.float32(power)), *cell.times(_POWER_BLUR_CELLS))
        filled = blur(np.log(powers, out=powers), *cell.times(_LOG_BLUR_CELLS))
        filled *= np.float32(1 / power)
        return filled

    reaches = (blur_reach_px(cell.rows * cells) for cells in (_POWER_BLUR_CELLS, _LOG_BLUR_CELLS))
    return locally(fill, sum(reaches), context, nepers)


def _noise_nepers(filled: Floats, cell: SpeckleCell, samples: ProbePoints) -> float:
    rows, columns = cell.pixels(_NOISE_LAG_CELLS)
    both = samples.roughness(filled, rows, 0), samples.roughness(filled, 0, columns)
    known = [roughness for roughness in both if roughness is not None]
    return sum(known) / len(known) if known else SMALLEST_ROUGHNESS


def _spill(level: Floats, cell: SpeckleCell, noise: float) -> Floats:
    """What to take away to move each clear edge back towards its bright side.

    Power that spills from bright tissue swamps the dark tissue beside it, so cysts and lumens look
    smaller than they are. No pixel is taken below its neighbours, so there is no halo.
    """
    spill_rows, spill_columns = cell.times(_SPILL_CELLS)
    rows, columns = math.ceil(spill_rows), math.ceil(spill_columns)
    padded = mirrored(level, rows, columns)
    tall, wide = padded[:, columns:-columns], padded[rows:-rows]
    down = level - np.minimum(np.minimum(tall[: -2 * rows], tall[2 * rows :]), level)
    across = level - np.minimum(np.minimum(wide[:, : -2 * columns], wide[:, 2 * columns :]), level)
    drop = np.square(down * np.float32(spill_rows / rows))
    drop += np.square(across * np.float32(spill_columns / columns))
    np.minimum(np.sqrt(drop, out=drop), np.maximum(down, across), out=drop)
    drop *= ramp(drop, noise * _EDGE_DROPS[0], noise * _EDGE_DROPS[1])
    return drop


def _on_ridges(level: Floats, cell: SpeckleCell, noise: float) -> Floats:
    """From 0 to 1, how clearly the level stands above what lies on both sides of it."""
    reach = cell.pixels(_RIDGE_CELLS)
    height = level - extreme(np.maximum, extreme(np.minimum, level, *reach), *reach)
    return ramp(blur(height, *cell.times(_RIDGE_BLUR_CELLS)) / noise, *_RIDGE_HEIGHTS)


def _shortfall(
    nepers: Floats,
    level: Floats,
    cell: SpeckleCell,
    samples: ProbePoints,
    noise: float,
    context: Context,
) -> Floats:
    """How much more of the mean envelope is missing here than is usual, among places alike.

    A thin wall is still darker than its echoes. This brings back noise too, so it is for ridges.
    """

    def blurred_ratios(own: Floats, around: Floats) -> Floats:
        ratios = np.exp(np.clip(own - around, -_LARGEST_EXPONENT, _LARGEST_RATIO_NEPERS))
        return blur(ratios, *cell.times(_RATIO_BLUR_CELLS))

    reach_rows = blur_reach_px(cell.rows * _RATIO_BLUR_CELLS)
    ratios = locally(blurred_ratios, reach_rows, context, nepers, level)
    shortfall = average_alike(ratios, cell, _REFILLING, noise, context, guide=level)
    np.maximum(shortfall, np.float32(math.exp(-_LARGEST_RATIO_NEPERS)), out=shortfall)
    np.log(shortfall, out=shortfall)
    shortfall -= np.median(samples.of(shortfall))
    return shortfall


def _bias_nepers(removed: Floats, power: float) -> float:
    """What to add to the level so that exp(power x removed) has a mean of 1."""
    exponents = np.clip(removed * power, -_LARGEST_EXPONENT, _LARGEST_RATIO_NEPERS)
    return math.log(np.exp(exponents, dtype=np.float64).mean()) / power
