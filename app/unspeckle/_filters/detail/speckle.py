"""Measures how large and how strong an image's speckle is, without being told where to look.

Roughness (the typical second difference) climbs steeply with the lag while the lag is inside one
speckle, and levels off beyond it, where only anatomy adds to it. The knee gives the size.
"""

from typing import NamedTuple

import numpy as np

from unspeckle._arrays import Array, Floats, Mask
from unspeckle._filters.detail.windows import ramp
from unspeckle._jit import kernel

_LAGS_PX = (1, 2, 3, 4, 6, 8, 11, 16, 23, 32)
_SAMPLES = 10_000
_FEWEST_SAMPLES = 12
_QUIET_SHARE = 0.8  # the larger differences are left out, since edges are among them
SMALLEST_ROUGHNESS = 1e-4  # nepers; any less is rounding error
_LARGEST_PLATEAU = 1.0  # nepers; fully developed speckle levels off at 0.8
_KNEE_SLOPE = 0.7  # of log roughness against log lag
_PLATEAU_IN_KNEES = 1.7
_CELL_SHARE_OF_PLATEAU = 0.85
_LARGEST_CELL_IN_KNEES = 1.2

_RING_CELLS = 1.5
_TAIL_SHARE = 0.05
# The bright tail over the dark: about 0.6 in raw echoes, and over 1.2 after a scanner's grey map.
_TAIL_RATIOS = (0.85, 1.15)


class Cell(NamedTuple):
    """The size of the speckle: about 0.7 of a point's -6 dB width, and at least one pixel."""

    rows: float
    columns: float

    def times(self, cells: float) -> tuple[float, float]:
        return cells * self.rows, cells * self.columns

    def pixels(self, cells: float) -> tuple[int, int]:
        """A length in whole rows and columns, at least one of each."""
        return max(round(cells * self.rows), 1), max(round(cells * self.columns), 1)


class Speckle(NamedTuple):
    """`processed` goes from 0 for raw echoes, with their deep nulls, to 1 for a scanner's picture.

    A bright tail is how far, in nepers, the brightest twentieth of pixels top those near them. A
    scanner's grey map makes it depend on the level, so it is given at a dark and a bright one.
    """

    cell: Cell
    processed: float
    levels: tuple[float, float]
    bright_tails: tuple[float, float]

    def bright_tail_at(self, level: Floats) -> Floats:
        dark, bright = self.bright_tails
        return ramp(level, *self.levels) * np.float32(bright - dark) + np.float32(dark)


class Samples:
    """An even scatter of the measured pixels, over which every statistic is taken."""

    def __init__(self, shape: tuple[int, ...], measured: Mask | None) -> None:
        self._known = (
            np.ones(shape, np.bool_) if measured is None else np.array(measured, order="C")
        )
        places = np.flatnonzero(self._known)
        # Steps of the golden ratio cannot fall in with the rows, whatever their length.
        spots = np.sort(np.arange(_SAMPLES) * 0.6180339887498949 % 1) * places.size
        places = places[spots.astype(np.intp)] if places.size > _SAMPLES else places
        self._rows, self._columns = np.divmod(places, shape[1])

    def of(self, image: Floats, down: int = 0, across: int = 0) -> Floats:
        """The values at the samples, or that far from them as the borders allow."""
        rows = np.clip(self._rows + down, 0, image.shape[0] - 1)
        return image.take(
            rows * image.shape[1] + np.clip(self._columns + across, 0, image.shape[1] - 1)
        )

    def roughness(self, image: Floats, down: int, across: int) -> float | None:
        """The mean of the quieter second differences at one lag, or None if too few fit."""
        bends = np.empty(self._rows.size, np.float32)
        count = _gather_bends(image, self._known, self._rows, self._columns, down, across, bends)
        if count < _FEWEST_SAMPLES:
            return None
        quiet = int(_QUIET_SHARE * count)
        return max(float(np.partition(bends[:count], quiet)[:quiet].mean()), SMALLEST_ROUGHNESS)


def measure_speckle(nepers: Floats, samples: Samples) -> Speckle | None:
    """The image's speckle, or None if it has too few pixels, or is too smooth, to have any."""
    cell = _measure_cell(nepers, samples)
    if cell is None:
        return None
    rows, columns = cell.pixels(_RING_CELLS)
    near = [samples.of(nepers, r, c) for r in (-rows, 0, rows) for c in (-columns, 0, columns)]
    means = np.mean(near, axis=0)
    by_level = np.argsort(means)
    means, excess = means[by_level], (samples.of(nepers) - means)[by_level]
    dark_tail, bright_tail = _tails(excess)
    processed = float(np.interp(bright_tail / dark_tail, _TAIL_RATIOS, (0, 1)))
    third = excess.size // 3
    darker, brighter = (
        bright_tail + processed * (_tails(part)[1] - bright_tail)
        for part in (excess[:third], excess[-third:])
    )
    levels = float(means[third // 2]), float(means[-third // 2]) + SMALLEST_ROUGHNESS
    return Speckle(cell, processed, levels, (darker, brighter))


def _tails(excess: Floats) -> tuple[float, float]:
    """How far the darkest and the brightest values lie from the median."""
    ranks = np.array([_TAIL_SHARE, 0.5, 1 - _TAIL_SHARE]) * excess.size
    dark, bright = np.maximum(np.diff(np.sort(excess)[ranks.astype(int)]), SMALLEST_ROUGHNESS)
    return float(dark), float(bright)


def _measure_cell(nepers: Floats, samples: Samples) -> Cell | None:
    curves = [_roughness_curve(nepers, samples, *axis) for axis in ((1, 0), (0, 1))]
    rough = [curve for curve in curves if curve.size]
    if not rough:
        return None
    finer = min(rough, key=_knee_px)  # the axis to which anatomy adds least
    plateau = np.interp(_PLATEAU_IN_KNEES * _knee_px(finer), _LAGS_PX[: finer.size], finer)
    return Cell(*(_cell_px(curve, min(float(plateau), _LARGEST_PLATEAU)) for curve in curves))


def _roughness_curve(nepers: Floats, samples: Samples, down: int, across: int) -> Array:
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
    slopes = np.minimum.accumulate(np.diff(np.log(curve)) / np.diff(log_lags))
    return float(np.exp(np.interp(-_KNEE_SLOPE, -slopes, (log_lags[1:] + log_lags[:-1]) / 2)))


def _cell_px(curve: Array, plateau: float) -> float:
    """The lag at which the roughness nears the plateau, which along a fibre it may never do."""
    if curve.size == 0:
        return 1.0
    lag_px = np.interp(_CELL_SHARE_OF_PLATEAU * plateau, curve, _LAGS_PX[: curve.size])
    return min(float(lag_px), _LARGEST_CELL_IN_KNEES * _knee_px(curve))


@kernel
def _gather_bends(
    image: Floats, known: Mask, rows: Array, columns: Array, down: int, across: int, bends: Floats
) -> int:
    """Pack the size of each second difference whose three pixels are known; count them."""
    height, width = image.shape
    count = 0
    for index in range(rows.size):
        row, column = rows[index], columns[index]
        if down <= row < height - down and across <= column < width - across:
            before, after = (row - down, column - across), (row + down, column + across)
            own = image[row, column]
            bends[count] = abs(own + own - image[before] - image[after])
            count += known[before] & known[after]
    return count
