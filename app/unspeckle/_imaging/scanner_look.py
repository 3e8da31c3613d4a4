"""Automatic depth gain and a grey curve, with which echoes look as they do on a scanner."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from unspeckle._arrays import Array, Floats, Picture
from unspeckle._imaging.grey import FLOOR_DB, GreyMap, Scale, rounded

_BANDS = 64  # of depth
_TISSUE_PERCENTILE = 70  # of a band, so that fluid and shadows across most of it do not count
_BRIDGED_BANDS, _IGNORED_BANDS, _BLUR_BANDS = 17, 9, 4.0
_TISSUE_IN_WINDOW = 0.56  # from black at 0 to white at 1
_LEVELLING_DB = (-20.0, 10.0)  # more would make noise look like tissue
_GAIN_DB = (-30.0, 15.0)

_CURVE_STEPS = 1024
_TOE, _SHOULDER = 2.1, 1.25


def grey_curve(share: Array) -> Array:
    """From a place in the grey window to brightness, both from 0 to 1. It always rises."""
    return 1 - (1 - share**_TOE) ** _SHOULDER


_GREYS = rounded(255 * grey_curve(np.linspace(0, 1, _CURVE_STEPS)))


def curved_grey(decibels: Array, window: GreyMap) -> Picture:
    """Apply the grey window as `window.apply` does, but through the curve."""
    steps_per_db = np.float32((_CURVE_STEPS - 1) / (window.white - window.black))
    steps = np.fmax((decibels - np.float32(window.black)) * steps_per_db + np.float32(0.5), 0)
    return _GREYS.take(np.fmin(steps, _CURVE_STEPS - 1, out=steps).astype(np.uint16))


def depth_gain_db(envelope: Floats, peak: float, window: GreyMap) -> Floats:
    """For each row, the gain that brings its tissue to one grey in this window.

    A vessel or a bright wall that crosses the whole picture is anatomy, and keeps its contrast.
    """
    decibels = Scale("envelope", peak).convert(envelope, "db")
    bands = np.array_split(decibels, min(_BANDS, len(decibels)))
    middles = np.cumsum([len(band) for band in bands]) - [(len(band) + 1) / 2 for band in bands]
    echoes = [band[np.isfinite(band) & (band > FLOOR_DB + 1)] for band in bands]
    lit = [number for number, each in enumerate(echoes) if each.size]
    if not lit:
        return np.zeros(len(decibels), np.float32)
    levels = [np.percentile(echoes[number], _TISSUE_PERCENTILE) for number in lit]
    trend = np.interp(range(len(bands)), lit, levels)
    trend = _around(_around(trend, _IGNORED_BANDS).min(axis=1), _IGNORED_BANDS).max(axis=1)
    trend = _around(_around(trend, _BRIDGED_BANDS).max(axis=1), _BRIDGED_BANDS).min(axis=1)
    typical_db = float(np.percentile(trend, 60))
    wanted_db = window.black + _TISSUE_IN_WINDOW * (window.white - window.black)
    gain = np.clip(np.clip(typical_db - trend, *_LEVELLING_DB) + wanted_db - typical_db, *_GAIN_DB)
    taps = np.exp(-0.5 * (np.arange(-3 * _BLUR_BANDS, 3 * _BLUR_BANDS + 1) / _BLUR_BANDS) ** 2)
    gain = _around(gain, taps.size) @ (taps / taps.sum())
    return np.interp(range(len(decibels)), middles, gain).astype(np.float32)


def _around(values: Array, width: int) -> Array:
    """A row of neighbours for each value."""
    return sliding_window_view(np.pad(values, width // 2, mode="edge"), width)
