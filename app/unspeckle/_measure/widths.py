"""Widths along a profile. Each is NaN when the profile does not hold the whole feature."""

import math
from typing import Literal

import numpy as np

from unspeckle._arrays import DB_PER_NEPER, Array

_HALF_AMPLITUDE_DB = DB_PER_NEPER * math.log(2)
_FEWEST_EDGE_SAMPLES = 4
_LEAST_SHARE_OF_VARIANCE = 0.5  # that a step must explain to count as the profile's edge


def _fall_to(profile: Array, start: int, direction: int, level: float) -> float:
    """Where the profile first falls to `level`, walking from a sample above it."""
    walk = profile[start::direction]
    stops = np.flatnonzero(~(walk > level))  # a gap stops the walk too, and gives NaN
    if stops.size == 0 or stops[0] == 0:
        return math.nan
    above, below = walk[stops[0] - 1], walk[stops[0]]
    return float(start + direction * (stops[0] - 1 + (above - level) / (above - below)))


def fwhm(profile: Array, spacing: float = 1.0, *, domain: Literal["envelope", "db"]) -> float:
    """The width of the highest peak at half its amplitude (-6 dB), in units of `spacing`."""
    values = np.asarray(profile, dtype=np.float64)
    if not np.isfinite(values).any():
        return math.nan
    peak = int(np.nanargmax(values))
    level = values[peak] - _HALF_AMPLITUDE_DB if domain == "db" else values[peak] / 2
    return (_fall_to(values, peak, 1, level) - _fall_to(values, peak, -1, level)) * spacing


def edge_width(profile: Array, spacing: float = 1.0) -> float:
    """The 10-90 % width of a profile that steps from one level to another, in units of `spacing`.

    Each level is the median of the outer quarter of its side. The edge must be over before the
    outer third, since levels taken on its slope would make it look sharper than it is.
    """
    values = np.asarray(profile, dtype=np.float64)
    known = np.flatnonzero(np.isfinite(values))
    if known.size < _FEWEST_EDGE_SAMPLES or np.ptp(values[known]) == 0:
        return math.nan
    values = values[known[0] : known[-1] + 1]
    before, share = _best_step(values)
    if not share >= _LEAST_SHARE_OF_VARIANCE:
        return math.nan
    after = values.size - before
    start = np.median(values[: math.ceil(before / 4)])
    end = np.median(values[-math.ceil(after / 4) :])
    if start == end:
        return math.nan
    rise = (values - start) / (end - start)
    halfway = np.flatnonzero((rise[:-1] < 0.5) & (rise[1:] >= 0.5))
    below = int(halfway[np.argmin(np.abs(halfway + 1 - before))])
    foot, shoulder = _fall_to(rise, below + 1, -1, 0.1), _fall_to(-rise, below, 1, -0.9)
    if foot + 0.5 < before / 3 or values.size - 0.5 - shoulder < after / 3:
        return math.nan
    return (shoulder - foot) * spacing


def _best_step(values: Array) -> tuple[int, float]:
    """The samples before the step that fits best, and the share of variance that it explains."""
    centred = values - values.mean()
    before = np.arange(1, values.size)
    explained = np.cumsum(centred)[:-1] ** 2 * values.size / (before * (values.size - before))
    best = int(np.argmax(explained))
    return best + 1, float(explained[best] / np.sum(centred**2))
