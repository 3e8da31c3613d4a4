"""Measures an image's speckle automatically, with no ROI.

Roughness (the typical second difference) climbs steeply with the lag while the lag is inside one
speckle, and levels off beyond it, where only anatomy adds to it. The knee gives the size.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from unspeckle._arrays import Array, Floats, Mask
from unspeckle._filters.context import Context
from unspeckle._filters.scale.grey_curve import GreyCompression
from unspeckle._filters.scale.probe_points import SMALLEST_ROUGHNESS, ProbePoints

_LAGS_PX = (1, 2, 3, 4, 6, 8, 11, 16, 23, 32)
_KNEE_SLOPE = 0.7  # of log roughness against log lag
_LEAST_CLIMB_SLOPE, _HIGHEST_CLIMB_NEPERS = 0.4, 0.65  # any other climb is due to anatomy
_PLATEAU_IN_KNEES = 1.7
_LARGEST_PLATEAU_NEPERS = 1.7  # twice what fully developed speckle levels off at
_CELL_SHARE_OF_PLATEAU = 0.85
_LARGEST_CELL_IN_KNEES = 1.2
# Real pictures hold several thousand cells. Far fewer, of a size that is not small, are anatomy.
_FEWEST_CELLS, _SMALL_CELL_AREA_PX = 2000, 24.0
_SHRINKING_POWER = 0.75  # over a half, so that the cell gets smaller the less it is believed

_NEAR_CELLS = 1.5
_TAIL_SHARE = 0.05
# The bright tail over the dark: about 0.6 in raw echoes, and over 1 in a scanner's picture.
_TAIL_RATIOS = (0.8, 1.05)
_LARGEST_GROWTH = 4.0  # of speckle, from black to the brightest third of a picture
_DIM_SHARE = 0.4  # of a scanner's picture, which may be too compressed near black to show speckle


class SpeckleCell(NamedTuple):
    """The size of the speckle: about 0.7 of a point's -6 dB width, and at least one pixel."""

    rows: float
    columns: float

    def times(self, cells: float) -> tuple[float, float]:
        return cells * self.rows, cells * self.columns

    def pixels(self, cells: float) -> tuple[int, int]:
        """A length in whole rows and columns, at least one of each."""
        return max(round(cells * self.rows), 1), max(round(cells * self.columns), 1)


class Speckle(NamedTuple):
    """What is known of an image's speckle, and the `samples` at which it shows.

    `processed` goes from 0 for raw echoes, with their deep nulls, to 1 for a scanner's picture.
    `bright_tail` is how far the brightest twentieth of pixels top those near them, in nepers,
    once the grey compression is undone.
    """

    cell: SpeckleCell
    processed: float
    compression: GreyCompression
    bright_tail: float
    samples: ProbePoints


def measure_speckle(
    nepers: Floats, measured: Mask | None, parallel: bool = False
) -> Speckle | None:
    """The image's speckle, or None if it has too few pixels, or is too smooth, to have any."""
    samples = ProbePoints.across(nepers.shape, measured)
    cell = _measure_cell(nepers, samples, Context(parallel=parallel))
    if cell is None:
        return None
    speckle = _describe(nepers, samples, cell)
    # In a picture that is smooth already, the knee is the anatomy's, which would be averaged away.
    believable_px = max(np.count_nonzero(samples.known) / _FEWEST_CELLS, _SMALL_CELL_AREA_PX)
    share = (believable_px / (cell.rows * cell.columns)) ** (_SHRINKING_POWER * speckle.processed)
    if share >= 1:
        return speckle
    smaller = SpeckleCell(*(max(size_px, 1.0) for size_px in cell.times(share)))
    return _describe(nepers, samples, smaller, speckle.processed)


def _describe(
    nepers: Floats, samples: ProbePoints, cell: SpeckleCell, least_processed: float = 0
) -> Speckle:
    rows, columns = cell.pixels(_NEAR_CELLS)
    offsets = [(down, across) for down in (-rows, 0, rows) for across in (-columns, 0, columns)]
    own, near = samples.of(nepers), np.array([samples.of(nepers, *offset) for offset in offsets])
    level = near.mean(axis=0)
    dark_tail, bright_tail = _tails(own - level)
    processed = float(np.interp(bright_tail / dark_tail, _TAIL_RATIOS, (least_processed, 1)))
    black = float(nepers.min())
    if processed == 0:
        return Speckle(cell, processed, GreyCompression(black, 0.0), bright_tail, samples)
    compression = GreyCompression(black, processed * _growth_rate(own - level, level - black))
    lit = level >= np.sort(level)[int(processed * _DIM_SHARE * level.size)]
    excess = compression.undo(own) - compression.undo(near).mean(axis=0)
    return Speckle(cell, processed, compression, _tails(excess[lit])[1], samples.only(lit))


def _tails(excess: Floats) -> tuple[float, float]:
    """How far the darkest and the brightest values lie from the median."""
    ranks = np.array([_TAIL_SHARE, 0.5, 1 - _TAIL_SHARE]) * excess.size
    dark, bright = np.maximum(np.diff(np.sort(excess)[ranks.astype(int)]), SMALLEST_ROUGHNESS)
    return float(dark), float(bright)


def _growth_rate(excess: Floats, height: Floats) -> float:
    """How fast speckle grows with height above black, from the darkest third to the brightest."""
    thirds = np.array_split(np.argsort(height), 3)[::2]
    dark, bright = (sum(_tails(excess[third])) for third in thirds)
    low, high = (float(height[third].mean()) for third in thirds)
    slope = max(bright - dark, 0) / max(high - low, SMALLEST_ROUGHNESS)
    return slope / max(bright - slope * high, bright / _LARGEST_GROWTH)


def _measure_cell(nepers: Floats, samples: ProbePoints, context: Context) -> SpeckleCell | None:
    curves = context.run_all(
        [partial(_roughness_curve, nepers, samples, *axis) for axis in ((1, 0), (0, 1))]
    )
    rough = [curve for curve in curves if curve.size]
    if not rough:
        return None
    finer = min(rough, key=_knee_px)  # the axis to which anatomy adds least
    plateau = float(np.interp(_PLATEAU_IN_KNEES * _knee_px(finer), _LAGS_PX[: finer.size], finer))
    return SpeckleCell(
        *(_cell_px(curve, min(plateau, _LARGEST_PLATEAU_NEPERS)) for curve in curves)
    )


def _roughness_curve(nepers: Floats, samples: ProbePoints, down: int, across: int) -> Array:
    """The roughness along one axis at each lag that fits; empty if there is none."""
    curve = []
    for lag in _LAGS_PX:
        roughness = samples.roughness(nepers, lag * down, lag * across)
        if roughness is None:
            break
        curve.append(roughness)
    is_rough = max(curve, default=0) > SMALLEST_ROUGHNESS
    return np.maximum.accumulate(curve) if is_rough else np.empty(0)


def _knee_px(curve: Array) -> float:
    if curve.size < 2:
        return 1.0
    log_lags = np.log(_LAGS_PX[: curve.size])
    slopes, between = np.diff(np.log(curve)) / np.diff(log_lags), (log_lags[1:] + log_lags[:-1]) / 2
    # Noise that is finer than the speckle flattens the foot of the climb, which is no knee.
    crest = int(np.argmax(np.diff(slopes, append=-np.inf) < 0))
    if slopes[crest] < _LEAST_CLIMB_SLOPE or curve[crest] > _HIGHEST_CLIMB_NEPERS:
        crest = 0
    falling = np.minimum.accumulate(slopes[crest:])
    return float(np.exp(np.interp(-_KNEE_SLOPE, -falling, between[crest:])))


def _cell_px(curve: Array, plateau: float) -> float:
    """The lag at which the roughness nears the plateau, which along a fibre it may never do."""
    if curve.size == 0:
        return 1.0
    lag_px = np.interp(_CELL_SHARE_OF_PLATEAU * plateau, curve, _LAGS_PX[: curve.size])
    return min(float(lag_px), _LARGEST_CELL_IN_KNEES * _knee_px(curve))
