"""Changes of size, one axis at a time. Pixels are areas, so the two grids share their corner."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from unspeckle._arrays import Array, Floats
from unspeckle._runtime.jit import kernel
from unspeckle._runtime.scratch import scratch_array


class Sources(NamedTuple):
    """A resampling table for one axis: the old pixel and the weight for each tap and new pixel."""

    places: Array
    weights: Floats

    @classmethod
    def of(cls, places: Array, weights: Array) -> "Sources":
        used = np.any(weights != 0, axis=1)
        shares = weights[used] / weights.sum(axis=0)
        return cls(places[used].astype(np.uint32), shares.astype(np.float32))


@lru_cache(maxsize=64)
def shrinking(size: int, factor: float, count: int) -> Sources:
    """`count` means of `factor` pixels each. Beyond its end the axis is mirrored."""
    starts = np.arange(count) * factor
    places = np.floor(starts) + np.arange(math.ceil(factor) + 1)[:, None]
    overlaps = np.minimum(places + 1, starts + factor) - np.maximum(places, starts)
    places %= 2 * size
    return Sources.of(np.minimum(places, 2 * size - 1 - places), np.maximum(overlaps, 0))


@lru_cache(maxsize=64)
def halving(size: int) -> Sources:
    """A pyramid's step down, by the binomial 1 3 3 1."""
    places = 2 * np.arange(-(-size // 2)) + np.arange(-1, 3)[:, None]
    return Sources.of(places.clip(0, size - 1), np.ones_like(places) * [[1], [3], [3], [1]])


@lru_cache(maxsize=64)
def growing(size: int, factor: float, count: int, cubic: bool = False) -> Sources:
    """`count` pixels, `factor` to each old one: linear, or by Catmull and Rom's cubic."""
    centres = (np.arange(count) + 0.5) / factor - 0.5
    places = np.floor(centres) + np.arange(-1, 3)[:, None]
    gaps = np.abs(places - centres)
    weights = np.maximum(1 - gaps, 0)
    if cubic:
        near, far = (1.5 * gaps - 2.5) * gaps**2 + 1, -0.5 * (gaps - 1) * (gaps - 2) ** 2
        weights = np.where(gaps < 1, near, far)
    return Sources.of(places.clip(0, size - 1), weights)


def resampled(image: Floats, down: Sources, across: Sources) -> Floats:
    # The pass across does not vectorise, so it is done where there are fewer rows.
    passes = [(mix_rows, down, 0), (mix_columns, across, 1)]
    for mix, sources, axis in passes[:: 1 if down.places.shape[1] < len(image) else -1]:
        count = sources.places.shape[1]
        if len(sources.places) == 1 and np.array_equal(sources.places[0], np.arange(count)):
            image = np.ascontiguousarray(image[:, :count] if axis else image[:count])
            continue
        out = scratch_array((len(image), count) if axis else (count, image.shape[1]))
        mix(np.ascontiguousarray(image), *sources, out)
        image = out
    return image


@kernel
def mix_rows(image: Floats, places: Array, weights: Floats, out: Floats) -> None:
    for row in range(out.shape[0]):
        source, weight = image[places[0, row]], weights[0, row]
        for column in range(out.shape[1]):
            out[row, column] = weight * source[column]
        for tap in range(1, places.shape[0]):
            source, weight = image[places[tap, row]], weights[tap, row]
            for column in range(out.shape[1]):
                out[row, column] += weight * source[column]


@kernel
def mix_columns(image: Floats, places: Array, weights: Floats, out: Floats) -> None:
    """Resample along the rows, four at a time so that they share each look-up."""
    last = out.shape[0] - 1
    for row in range(0, last + 1, 4):
        rows = row, min(row + 1, last), min(row + 2, last), min(row + 3, last)
        in_0, in_1, in_2, in_3 = image[rows[0]], image[rows[1]], image[rows[2]], image[rows[3]]
        out_0, out_1, out_2, out_3 = out[rows[0]], out[rows[1]], out[rows[2]], out[rows[3]]
        for column in range(out.shape[1]):
            sum_0 = sum_1 = sum_2 = sum_3 = np.float32(0)
            for tap in range(places.shape[0]):
                place, weight = places[tap, column], weights[tap, column]
                sum_0 += weight * in_0[place]
                sum_1 += weight * in_1[place]
                sum_2 += weight * in_2[place]
                sum_3 += weight * in_3[place]
            out_0[column], out_1[column], out_2[column], out_3[column] = sum_0, sum_1, sum_2, sum_3
