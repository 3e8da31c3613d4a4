"""Finds a dark or bright area in speckle, and tests whether chance could have made it.

Patches hold decibels, with NaN outside the tissue. The profile line is their middle row.
"""

import math

import numpy as np

from unspeckle._arrays import Array

FLANK_SHARE = 0.4  # of an area's width: how much tissue beside it is compared with it
_BAND_SHARE = 0.6  # of an area's width: how many rows are averaged in the search
_NARROWEST_SAMPLES = 6
_OFF_CENTRE_WEIGHT = 0.7
_SIZE_POWER = 0.4  # under a half, or a broad swell of gain would outscore a plain cyst
_LEAST_VARIANCE_DB2 = 1.0
_FEWEST_SAMPLES = 6
_UNTRUSTED_GRAINS = 2


def likeliest_area(patch_db: Array, line: slice, is_dark: bool) -> tuple[int, int] | None:
    """The columns, about the middle of `line`, that differ most from the tissue on both sides."""
    count = line.stop - line.start
    places = np.arange(line.start + 2, line.stop - 1)
    starts, stops = (axis.ravel() for axis in np.meshgrid(places, places))
    middle = line.start + count / 2
    gap = np.maximum(starts - middle, middle - stops)
    allowed = (stops - starts >= _NARROWEST_SAMPLES) & (gap < count / 6)
    if not allowed.any():
        return None
    starts, stops, gap = starts[allowed], stops[allowed], gap[allowed]

    known = np.isfinite(patch_db)
    values = np.where(known, -patch_db if is_dark else patch_db, 0)
    centre = len(values) // 2
    powers = np.array([known, values, values**2])
    folded = powers[:, centre:].copy()
    folded[:, 1:] += powers[:, :centre][:, ::-1]
    table = np.pad(folded.cumsum(axis=1).cumsum(axis=2), ((0, 0), (0, 0), (1, 0)))
    reach = np.minimum((_BAND_SHARE / 2 * (stops - starts)).astype(np.intp), centre)
    flank = np.ceil(FLANK_SHARE * (stops - starts)).astype(np.intp)
    bounds = np.clip([starts - flank, starts, stops, stops + flank], 0, values.shape[1])
    counts, sums, squares = np.diff(table[:, reach, bounds], axis=1)  # before, inside, after
    counts = np.maximum(counts, 1)
    means = sums / counts
    variance = (squares - sums * means).sum(axis=0) / counts.sum(axis=0)
    step_db = means[1] - np.maximum(means[0], means[2])
    score = step_db * counts[1] ** _SIZE_POWER / np.sqrt(variance + _LEAST_VARIANCE_DB2)
    best = np.argmax(np.where(gap > 0, _OFF_CENTRE_WEIGHT, 1) * score)
    return (int(starts[best]), int(stops[best])) if score[best] > 0 else None


def significance(patch_db: Array, is_dark: bool) -> float:
    """By how many standard errors a disc differs from the ring round it, which fills the patch.

    A vessel or a layer differs only from the ring's left and right, so the higher score counts.
    """
    reach = 0.5 + FLANK_SHARE
    down, right = np.meshgrid(*[np.linspace(-reach, reach, len(patch_db))] * 2, indexing="ij")
    radius = np.hypot(down, right)
    ring, is_level = (radius > 0.53) & (radius <= reach), np.abs(right) >= np.abs(down)
    sides = (is_level & (right < 0), is_level & (right > 0), down < -abs(right), down > abs(right))
    values = -patch_db if is_dark else patch_db
    parts = [part & np.isfinite(values) for part in (radius < 0.45, *(ring & s for s in sides))]
    if min(part.sum() for part in parts[:3]) < _FEWEST_SAMPLES:
        return 0.0
    parts = [part for part in parts if part.sum() >= _FEWEST_SAMPLES]
    residuals = np.full(values.shape, np.nan)
    for part in parts:
        residuals[part] = values[part] - np.median(values[part])
    grain = _samples_per_grain(np.where(ring, residuals, np.nan))
    counts = np.array([part.sum() for part in parts])
    variances = np.array([values[part].var() for part in parts])
    levels = np.array([np.median(values[part]) + values[part].mean() for part in parts]) / 2
    steps_db = levels[0] - levels[1:]

    def score(used: int) -> float:
        step_db = min(steps_db[:used].mean(), 2 * steps_db[:used].min())  # an edge has one side
        variance = np.average(variances[: used + 1], weights=counts[: used + 1])
        share = grain * (1 / counts[0] + 1 / counts[1 : used + 1].sum())
        return float(step_db / math.sqrt((variance + _LEAST_VARIANCE_DB2) * share))

    # A patch of few grains shows too little of the speckle's variance and size.
    trust = max(1 - _UNTRUSTED_GRAINS * grain / counts[0], 0)
    return float(trust * max(score(2), score(len(steps_db))))


def _samples_per_grain(residuals: Array) -> float:
    """How many samples make one independent one, from how often neighbours differ in sign."""
    lengths = []
    for rows in (residuals, residuals.T):
        products = rows[:, 1:] * rows[:, :-1]
        crossings = (np.sum(products < 0) + 1) / (np.sum(np.abs(products) > 0) + 2)
        lengths.append(max(math.sqrt(2 / math.pi) / crossings - 0.6, 1))  # Gaussian correlation
    return float(lengths[0] * lengths[1])
