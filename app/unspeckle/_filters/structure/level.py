"""A frame's level without speckle, at any size and strength of speckle."""

from typing import NamedTuple

import numpy as np

from unspeckle._arrays import Floats
from unspeckle._extremes import extreme
from unspeckle._filters.context import Context
from unspeckle._filters.detail.averaging import Ring, average_alike
from unspeckle._filters.scale.blurs import blur, ramp
from unspeckle._filters.scale.resampling import growing, resampled, shrinking
from unspeckle._filters.scale.speckle import Speckle, SpeckleCell
from unspeckle._filters.scale.standard import SpeckleNormalisation
from unspeckle._filters.strips import by_cores, in_strips
from unspeckle._filters.structure.network import SIZE_MULTIPLE, estimate

_LARGEST_CELL_PX = 2.7
BRIGHTNESS_PX = 3.5
_SURE_TRUST = (0.45, 0.8)
_BLOCK_PX, _DRIFT_BLOCKS, _DRIFT_SHARE = 4, 2.75, 0.7
_LARGEST_RATIO_NEPERS = 1.4  # a brighter pixel is a reflector, which says nothing of the level
# Gaps are filled with mean logarithms, which lie under a mean envelope and would darken a border.
_FILLING_LIFT_NEPERS = 0.21
_BORDER_SPOT_CELLS, _HIGHEST_SPOT_NEPERS = (0.6, 2.0), 0.35
_FLATTENING = (Ring(3.5, 0.35), Ring(1.8, 0.35))


class SmallEstimate(NamedTuple):
    """A normalised frame and the network's estimate of it, on the shrunken grid.

    `certainty` is 1 on a strong echo, whose own pixels `level` then holds.
    """

    standard: SpeckleNormalisation
    full_size: Floats
    noisy: Floats
    level: Floats
    certainty: Floats


def small_estimate(image: Floats, speckle: Speckle, method: str, context: Context) -> SmallEstimate:
    flat = speckle.compression.undo(image)
    standard = SpeckleNormalisation.of(flat, speckle, _LARGEST_CELL_PX)
    levels = standard.levels(flat)
    if context.tissue is not None and speckle.processed < 1:
        levels += np.float32(_FILLING_LIFT_NEPERS * (1 - speckle.processed)) * ~context.tissue
    small = standard.shrunk_levels(levels, SIZE_MULTIPLE)
    level, certainty = estimate(small, method, context)
    if speckle.processed < 1:
        level += _drift(small, level, _DRIFT_SHARE * (1 - speckle.processed), context)

    def keep_wires(rows: slice) -> None:
        certainty[rows] = ramp(certainty[rows], *_SURE_TRUST)
        level[rows] += certainty[rows] * (small[rows] - level[rows])

    in_strips(keep_wires, by_cores(level.shape, 1, context), context)
    return SmallEstimate(standard, levels, small, level, certainty)


def tissue_level(image: Floats, speckle: Speckle, context: Context) -> Floats:
    estimated = small_estimate(image, speckle, "structure", context)
    standard, levels, small, level, certainty = estimated
    level = standard.grown(level)
    if standard.is_smaller:  # a sharp echo gets back what shrinking took from it
        levels -= standard.grown(small)
        levels *= standard.grown(certainty, cubic=False)
        level += levels
    remove_border_spots(level, speckle.cell)
    level = speckle.compression.redo(standard.flat(level))
    if speckle.processed:  # a scanner's picture keeps its brightness, so no anatomy is removed
        lost = blur(standard.shrunk(image - level), BRIGHTNESS_PX, BRIGHTNESS_PX)
        level += standard.grown(lost * np.float32(speckle.processed), cubic=False)
    return np.clip(level, image.min(), image.max(), out=level)


def _drift(levels: Floats, estimated: Floats, share: float, context: Context) -> Floats:
    """A share of the correction that restores broad areas' mean envelope, which can drift."""

    def mean_ratios(rows: slice) -> Floats:
        ratios = levels[rows] - estimated[rows]
        np.exp(np.minimum(ratios, np.float32(_LARGEST_RATIO_NEPERS), out=ratios), out=ratios)
        return resampled(ratios, *(shrinking(n, _BLOCK_PX, n // _BLOCK_PX) for n in ratios.shape))

    strips = by_cores(levels.shape, 1, context, multiple=_BLOCK_PX)
    means = blur(np.vstack(in_strips(mean_ratios, strips, context)), _DRIFT_BLOCKS, _DRIFT_BLOCKS)
    drift = np.log(np.maximum(means, np.float32(0.5))) * np.float32(share)
    return resampled(drift, *(growing(size, _BLOCK_PX, size * _BLOCK_PX) for size in drift.shape))


def remove_border_spots(level: Floats, cell: SpeckleCell) -> None:
    """Flatten bright spots in the first and last rows, where the probe's ringing makes them."""
    rows, columns = cell.times(_BORDER_SPOT_CELLS[0])[0], cell.pixels(_BORDER_SPOT_CELLS[1])[1]
    for border in (level[: round(rows)], level[len(level) - round(rows) :]):
        broad = extreme(np.maximum, extreme(np.minimum, border, 0, columns), 0, columns)
        np.minimum(border, broad + np.float32(_HIGHEST_SPOT_NEPERS), out=border)


def flattened(
    image: Floats, tissue: Floats, speckle: Speckle, strength: float, context: Context
) -> Floats:
    """Even out faint variations, above a strength of 1. Nothing new can appear."""
    if strength <= 1:
        return tissue
    removed_nepers = float(np.std(speckle.samples.of(image) - speckle.samples.of(tissue)))
    return evened_out(tissue, speckle.cell, (strength - 1) * removed_nepers, context)


def evened_out(level: Floats, cell: SpeckleCell, below_nepers: float, context: Context) -> Floats:
    for ring in _FLATTENING:
        context.check()
        level = average_alike(level, cell, ring, max(below_nepers, 1e-4), context)
    return level
