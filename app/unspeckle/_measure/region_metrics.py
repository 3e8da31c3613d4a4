"""Measures of regions, from their samples. Samples that are not finite are left out.

A measure that the samples do not define is NaN.
"""

import math

import numpy as np

from unspeckle._arrays import Array

_DECISIVE_DEVIATIONS = 1.5
_MOST_CUTS = 4096  # places a region offers for a bin to end; more would only cost time


def _finite(samples: Array) -> Array:
    values = np.asarray(samples, dtype=np.float64).ravel()
    is_finite = np.isfinite(values)
    return values if is_finite.all() else values[is_finite]


def _ratio(numerator: float, denominator: float) -> float:
    if denominator > 0:
        return float(numerator / denominator)
    return math.inf if numerator > 0 else math.nan


def _variance(values: Array) -> float:
    # Taken about one of the values, so that a constant region has exactly none.
    return float(np.var(values - values[0]))


def cnr(target: Array, background: Array) -> float:
    """|mean1 - mean2| / sqrt(var1 + var2), in the domain of the samples."""
    first, second = _finite(target), _finite(background)
    if min(first.size, second.size) < 2:
        return math.nan
    origin = first[0]
    difference = abs(np.mean(first - origin) - np.mean(second - origin))
    return _ratio(difference, math.sqrt(_variance(first) + _variance(second)))


def gcnr(target: Array, background: Array) -> float:
    """One minus the overlap of the two distributions, without the bias of small regions.

    The plain estimate sums |difference| over histogram bins, so chance differences all count in
    its favour. Here each bin votes softly for one region, and Stein's lemma gives how much of the
    vote's success is owed to chance, which is taken off.
    """
    first, second = np.sort(_finite(target)), np.sort(_finite(background))
    if min(first.size, second.size) < 2:
        return math.nan
    first_counts, second_counts = _equal_share_counts(first, second)
    if first_counts.size < 2:
        return 0.0
    difference = first_counts / first.size - second_counts / second.size
    pooled = (first_counts + second_counts) / (first.size + second.size)
    deviation = np.sqrt(pooled * (1 - pooled) * (1 / first.size + 1 / second.size))
    slope = math.pi / 2 / _DECISIVE_DEVIATIONS
    angle = np.clip(slope * difference / deviation, -math.pi / 2, math.pi / 2)
    earned = difference * np.sin(angle) - deviation * slope * np.cos(angle)
    return min(max(float(earned.sum()) / 2, 0.0), 1.0)


def _equal_share_counts(first: Array, second: Array) -> tuple[Array, Array]:
    """Counts of two sorted samples in about 2 N^0.4 bins of equal share. Ties share a bin.

    The regions weigh the same and the bins are even in number, so that two regions that do not
    overlap never share a bin.
    """
    bins = 2 * round(min(first.size, second.size) ** 0.4)
    cuts = [sample[:: -1 - sample.size // _MOST_CUTS] for sample in (first, second)]
    values = np.unique(np.concatenate(cuts))
    first_up_to = np.searchsorted(first, values, side="right")
    second_up_to = np.searchsorted(second, values, side="right")
    share_up_to = (first_up_to / first.size + second_up_to / second.size) / 2
    middle_rank = share_up_to - np.diff(share_up_to, prepend=0) / 2
    ends_bin = np.diff(np.floor(middle_rank * bins), append=bins) > 0
    return np.diff(first_up_to[ends_bin], prepend=0), np.diff(second_up_to[ends_bin], prepend=0)


def contrast_db(target: Array, background: Array) -> float:
    """20 log10 of the ratio of the envelope means: negative for a dark target."""
    first, second = _finite(target), _finite(background)
    if min(first.size, second.size) < 1:
        return math.nan
    with np.errstate(divide="ignore", invalid="ignore"):
        return float(20 * np.log10(first.mean() / second.mean()))


def speckle_snr(envelope: Array) -> float:
    """Mean over standard deviation of the envelope: 1.91 for fully developed speckle."""
    values = _finite(envelope)
    return _ratio(values.mean(), math.sqrt(_variance(values))) if values.size > 1 else math.nan


def enl(envelope: Array) -> float:
    """Equivalent number of looks, mean² / variance of the intensity: 1 for such speckle."""
    return speckle_snr(_finite(envelope) ** 2) ** 2
