"""Measures how large and how strong an image's speckle is, without being told where to look.

Roughness (the typical second difference) climbs steeply with the lag while the lag is inside one
speckle, and levels off beyond it, where only anatomy adds to it. That knee gives both answers.
"""

from typing import NamedTuple

import numpy as np

from unspeckle._arrays import Array, Floats, Mask

_LAGS_PX = (1, 2, 3, 4, 6, 8, 11, 16, 23, 32)
_SAMPLES = 12_000
_FEWEST_SAMPLES = 12
_QUIET_SHARE = 0.8  # the larger differences are left out, since edges are among them
_RAYLEIGH_ROUGHNESS = 0.81  # nepers: what fully developed speckle levels off at
_KNEE_SLOPE = 0.7  # of log roughness against log lag
_PLATEAU_IN_KNEES = 1.7
_CELL_SHARE_OF_PLATEAU = 0.85
_LARGEST_CELL_IN_KNEES = 1.2
_LARGEST_SPREAD = 1.2
_SMALLEST_ROUGHNESS = 1e-4


class Speckle(NamedTuple):
    """A cell is about 0.7 of the -6 dB width of the point spread function, and at least a pixel.

    `spread` is 1 for Rayleigh speckle, and less where the scanner has smoothed it already.
    """

    cell_rows: float
    cell_columns: float
    spread: float

    def pixels(self, cells: float) -> tuple[int, int]:
        """A length in whole rows and columns, at least one of each."""
        return max(round(cells * self.cell_rows), 1), max(round(cells * self.cell_columns), 1)


def measure_speckle(nepers: Floats, measured: Mask | None) -> Speckle | None:
    """The speckle of the measured pixels, or None if they are too few or too smooth to have any."""
    known = np.ones(nepers.shape, np.bool_) if measured is None else measured
    places = np.flatnonzero(known)
    # A stride that is not whole does not fall into step with the rows.
    places = places[np.linspace(0, places.size - 1, min(places.size, _SAMPLES)).astype(np.intp)]
    curves = [_roughness(nepers, known, places, axis) for axis in (0, 1)]
    knees_px = [_knee_px(curve) for curve in curves]
    rough_axes = [axis for axis in (0, 1) if curves[axis].size]
    if not rough_axes:
        return None
    # Anatomy adds least to the axis with the finer speckle.
    finer = min(rough_axes, key=lambda axis: knees_px[axis])
    lags_px = _LAGS_PX[: curves[finer].size]
    plateau = float(np.interp(_PLATEAU_IN_KNEES * knees_px[finer], lags_px, curves[finer]))
    plateau = min(plateau, _LARGEST_SPREAD * _RAYLEIGH_ROUGHNESS)
    rows, columns = (_cell_px(*pair, plateau) for pair in zip(curves, knees_px, strict=True))
    return Speckle(rows, columns, plateau / _RAYLEIGH_ROUGHNESS)


def _roughness(nepers: Floats, known: Mask, places: Array, axis: int) -> Array:
    """The roughness at each lag, for as many lags as can be measured."""
    values, is_known = nepers.ravel(), known.ravel()
    length, stride = nepers.shape[axis], (nepers.shape[1], 1)[axis]
    along = places // stride % length
    room = np.minimum(along, length - 1 - along)
    curve = []
    for lag in _LAGS_PX:
        centres = places[room >= lag]
        before, after = centres - lag * stride, centres + lag * stride
        bends = 2 * values.take(centres) - values.take(before) - values.take(after)
        bends = np.abs(bends[is_known.take(before) & is_known.take(after)])
        if bends.size < _FEWEST_SAMPLES:
            break
        quiet = int(_QUIET_SHARE * bends.size)
        curve.append(float(np.partition(bends, quiet)[:quiet].mean()))
    if max(curve, default=0) <= _SMALLEST_ROUGHNESS:
        return np.empty(0)
    return np.maximum.accumulate(np.maximum(curve, _SMALLEST_ROUGHNESS))


def _knee_px(curve: Array) -> float:
    if curve.size < 2:
        return 1.0
    log_lags = np.log(_LAGS_PX[: curve.size])
    slopes = np.minimum.accumulate(np.diff(np.log(curve)) / np.diff(log_lags))
    return float(np.exp(np.interp(-_KNEE_SLOPE, -slopes, (log_lags[1:] + log_lags[:-1]) / 2)))


def _cell_px(curve: Array, knee_px: float, plateau: float) -> float:
    """The lag at which the roughness nears the plateau, which along a fibre it may never do."""
    if curve.size == 0:
        return 1.0
    lag_px = np.interp(_CELL_SHARE_OF_PLATEAU * plateau, curve, _LAGS_PX[: curve.size])
    return min(float(lag_px), _LARGEST_CELL_IN_KNEES * knee_px)
