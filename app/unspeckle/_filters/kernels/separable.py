"""Separable linear filters of any width. Borders are mirrored, the edge pixel repeating."""

import math
from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from unspeckle._arrays import Array, Floats
from unspeckle._runtime.jit import inner, kernel

_GAUSSIAN_REACH_SIGMAS = 3.0
_TAPS_A_PASS = 4  # one tap a pass would spend most of its time storing the running total


class Taps(NamedTuple):
    """A 1-D filter: output[n] is the sum of weights[k] * input[n + offsets[k]]."""

    offsets: Array
    weights: Floats

    @classmethod
    def of(cls, weights: Sequence[float] | Array, first_offset: int | None = None) -> Self:
        """Taps side by side, centred unless the first one's offset is given."""
        first = -(len(weights) // 2) if first_offset is None else first_offset
        return cls(np.arange(len(weights), dtype=np.int64) + first, np.array(weights, np.float32))

    def dilated(self, spacing: int) -> Self:
        return self._replace(offsets=self.offsets * spacing)


IDENTITY = Taps.of([1.0])


def gaussian_taps(sigma_px: float) -> Taps:
    radius = math.ceil(_GAUSSIAN_REACH_SIGMAS * sigma_px)
    if radius == 0:
        return IDENTITY
    with np.errstate(over="ignore"):
        weights = np.exp(-0.5 * (np.arange(-radius, radius + 1) / sigma_px) ** 2)
    return Taps.of(weights / weights.sum())


def correlate(image: Floats, down: Taps, across: Taps) -> Floats:
    out = np.empty_like(image)
    _correlate(
        image,
        *in_whole_passes(down),
        *in_whole_passes(across),
        int(np.abs(across.offsets).max()),
        out,
    )
    return out


def gaussian_blur(image: Floats, sigma_px: float) -> Floats:
    taps = gaussian_taps(sigma_px)
    return correlate(image, taps, taps)


def window_mean(image: Floats, window: int) -> Floats:
    taps = Taps.of([1 / window] * window)
    return correlate(image, taps, taps)


def in_whole_passes(taps: Taps) -> Taps:
    if taps.offsets.size % _TAPS_A_PASS == 0:
        return taps
    return Taps(
        *(np.append(part, np.zeros(-part.size % _TAPS_A_PASS, part.dtype)) for part in taps)
    )


@inner
def mirrored(index: int, size: int) -> int:
    if 0 <= index < size:
        return index
    index %= 2 * size
    return index if index < size else 2 * size - 1 - index


@inner
def _add_four(
    total: Floats, weights: Floats, a: Floats, b: Floats, c: Floats, d: Floats, count: int
) -> None:
    wa, wb, wc, wd = weights[0], weights[1], weights[2], weights[3]
    for index in range(count):
        total[index] += wa * a[index] + wb * b[index] + wc * c[index] + wd * d[index]


@kernel
def _correlate(
    image: Floats,
    down_offsets: Array,
    down_weights: Floats,
    across_offsets: Array,
    across_weights: Floats,
    margin: int,
    out: Floats,
) -> None:
    rows, columns = image.shape
    line = np.empty(columns + 2 * margin, np.float32)
    middle = line[margin:]
    for row in range(rows):
        for column in range(columns):
            middle[column] = 0
            out[row, column] = 0
        for tap in range(0, down_offsets.size, _TAPS_A_PASS):
            r0, r1 = (
                mirrored(row + down_offsets[tap], rows),
                mirrored(row + down_offsets[tap + 1], rows),
            )
            r2, r3 = (
                mirrored(row + down_offsets[tap + 2], rows),
                mirrored(row + down_offsets[tap + 3], rows),
            )
            _add_four(
                middle, down_weights[tap:], image[r0], image[r1], image[r2], image[r3], columns
            )
        for beyond in range(margin):
            line[margin - 1 - beyond] = middle[mirrored(-1 - beyond, columns)]
            middle[columns + beyond] = middle[mirrored(columns + beyond, columns)]
        for tap in range(0, across_offsets.size, _TAPS_A_PASS):
            a, b = line[margin + across_offsets[tap] :], line[margin + across_offsets[tap + 1] :]
            c, d = (
                line[margin + across_offsets[tap + 2] :],
                line[margin + across_offsets[tap + 3] :],
            )
            _add_four(out[row], across_weights[tap:], a, b, c, d, columns)
