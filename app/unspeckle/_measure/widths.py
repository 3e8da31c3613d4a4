"""Widths along a profile. Each is NaN when the profile does not hold the whole feature."""

import math
from typing import Literal

import numpy as np

from unspeckle._arrays import DB_PER_NEPER, Array

NO_SPAN = (math.nan, math.nan)
_HALF_AMPLITUDE_DB = DB_PER_NEPER * math.log(2)
_FEWEST_EDGE_SAMPLES = 4
_LEAST_SHARE_OF_VARIANCE = 0.5  # that a step must explain to count as the profile's edge
_WIDTH_IN_SIGMAS = 2.5631
_SHARPEST_EDGE = 0.8  # samples; that of a step from one to the next
_SEARCH_GRID, _SEARCH_ROUNDS = np.linspace(-1, 1, 7), 5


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
    start, end = half_amplitude_points(profile, domain)
    return (end - start) * spacing


def half_amplitude_points(
    profile: Array, domain: Literal["envelope", "db"], within: tuple[float, float] = NO_SPAN
) -> tuple[float, float]:
    """Where the highest peak's width starts and ends, in samples. Its top is sought `within`."""
    values = np.asarray(profile, dtype=np.float64)
    places = np.arange(values.size)
    sought = np.where((places < within[0]) | (places > within[1]), np.nan, values)
    if not np.isfinite(sought).any():
        return NO_SPAN
    peak = int(np.nanargmax(sought))
    level = values[peak] - _HALF_AMPLITUDE_DB if domain == "db" else values[peak] / 2
    return _fall_to(values, peak, -1, level), _fall_to(values, peak, 1, level)


def half_contrast_points(profile: Array, plateau: slice) -> tuple[float, float]:
    """Where a dark or bright plateau starts and ends, halfway between its level and each side's.

    Noise crosses that level many times, so each end is where the area beyond it is greatest.
    """
    trim, middle = (plateau.stop - plateau.start) // 4, (plateau.start + plateau.stop) // 2
    inside = np.median(profile[plateau.start + trim : plateau.stop - trim])
    ends = []
    for direction, side in ((-1, profile[: plateau.start]), (1, profile[plateau.stop :])):
        half_step = (inside - np.median(side)) / 2
        # Clipped, so that one strong echo cannot move an end.
        excess = np.clip((profile - inside) / half_step + 1, -1, 1)
        last = middle + direction * int(np.argmax(np.cumsum(excess[middle::direction])))
        ends.append(_fall_to(excess, last, direction, 0))
    return ends[0], ends[1]


def edge_width(profile: Array, spacing: float = 1.0) -> float:
    """The 10-90 % width of a profile that steps between two levels, in units of `spacing`."""
    foot, shoulder = edge_points(profile)
    return (shoulder - foot) * spacing


def edge_points(profile: Array) -> tuple[float, float]:
    """Where a step has gone 10 % and 90 % of its way, in samples.

    Each level is the median of the outer quarter of its side. The edge must be over before the
    outer third, since levels taken on its slope would make it look sharper than it is. Where noise
    takes the profile through 10 % or 90 % more than once, the width is that of a fitted edge.
    """
    values = np.asarray(profile, dtype=np.float64)
    known = np.flatnonzero(np.isfinite(values))
    if known.size < _FEWEST_EDGE_SAMPLES or np.ptp(values[known]) == 0:
        return NO_SPAN
    values = values[known[0] : known[-1] + 1]
    before, share = _best_step(values)
    if not share >= _LEAST_SHARE_OF_VARIANCE:
        return NO_SPAN
    after = values.size - before
    start = np.median(values[: math.ceil(before / 4)])
    end = np.median(values[-math.ceil(after / 4) :])
    if start == end:
        return NO_SPAN
    rise = (values - start) / (end - start)
    feet, shoulders = np.flatnonzero(np.diff(rise > 0.1)), np.flatnonzero(np.diff(rise >= 0.9))
    if feet.size == shoulders.size == 1:
        foot = _fall_to(rise, int(feet[0]) + 1, -1, 0.1)
        shoulder = _fall_to(-rise, int(shoulders[0]), 1, -0.9)
    else:
        foot, shoulder = _fitted_edge(rise, before - 0.5)
    if foot + 0.5 < before / 3 or values.size - 0.5 - shoulder < after / 3:
        return NO_SPAN
    return float(known[0] + foot), float(known[0] + shoulder)


def fitted_step(profile: Array) -> tuple[float, float]:
    """The 10-90 % width in samples of the step that fits best, and the variance that it explains.

    Unlike `edge_width` it always gives a width, so that a method cannot blur its way out of a
    comparison.
    """
    if np.ptp(profile) == 0:
        return float(profile.size), 0.0
    before, _ = _best_step(profile)
    rise = profile if profile[before:].mean() > profile[:before].mean() else -profile
    foot, shoulder = _fitted_edge(rise, before - 0.5)
    sigmas = (np.arange(rise.size) - (foot + shoulder) / 2) * (_WIDTH_IN_SIGMAS / (shoulder - foot))
    return shoulder - foot, float(np.corrcoef(_blurred_step(sigmas), rise)[0, 1] ** 2)


def _blurred_step(sigmas: Array) -> Array:
    return np.tanh(sigmas * (0.79788 + 0.03568 * sigmas**2))  # erf to 4e-4, without SciPy


def _fitted_edge(rise: Array, centre: float) -> tuple[float, float]:
    """The 10 % and 90 % points of the Gaussian-blurred step that fits best, by least squares.

    The search closes in from a coarse grid of widths and centres. Each one's levels are implied.
    """
    places, centred = np.arange(rise.size), rise - rise.mean()
    width, reach_octaves = math.sqrt(_SHARPEST_EDGE * rise.size), math.log2(rise.size) / 2
    reach_widths = 0.5
    for _ in range(_SEARCH_ROUNDS):
        widths = np.maximum(width * 2 ** (reach_octaves * _SEARCH_GRID), _SHARPEST_EDGE)[:, None]
        centres = centre + widths * reach_widths * _SEARCH_GRID
        sigmas = (places - centres[..., None]) * (_WIDTH_IN_SIGMAS / widths[..., None])
        steps = _blurred_step(sigmas)
        steps -= steps.mean(axis=-1, keepdims=True)
        fit = (steps * centred).sum(axis=-1) / np.sqrt(np.square(steps).sum(axis=-1) + 1e-12)
        best = np.unravel_index(np.argmax(fit), fit.shape)
        width, centre = float(widths[best[0], 0]), float(centres[best])
        reach_octaves, reach_widths = reach_octaves / 3, reach_widths / 3
    return centre - width / 2, centre + width / 2


def _best_step(values: Array) -> tuple[int, float]:
    """The samples before the step that fits best, and the share of variance that it explains."""
    centred = values - values.mean()
    before = np.arange(1, values.size)
    explained = np.cumsum(centred)[:-1] ** 2 * values.size / (before * (values.size - before))
    best = int(np.argmax(explained))
    return best + 1, float(explained[best] / np.sum(centred**2))
