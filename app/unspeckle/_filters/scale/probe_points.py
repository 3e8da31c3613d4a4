"""The scatter of pixels over which an image's statistics are taken."""

from dataclasses import dataclass, replace

import numpy as np

from unspeckle._arrays import Array, Floats, Mask
from unspeckle._filters.kernels.selection import ranked
from unspeckle._runtime.jit import kernel

SMALLEST_ROUGHNESS = 1e-4  # nepers; any less is rounding error

_MOST_SAMPLES = 10_000
_FEWEST_SAMPLES = 12
_QUIET_SHARE = 0.8  # the larger differences are left out, since edges are among them
# Steps of the golden ratio never fall in step with the rows, whatever their length.
_SHARES = np.sort(np.arange(_MOST_SAMPLES) * (5**0.5 - 1) / 2 % 1)


@dataclass(frozen=True, eq=False)
class ProbePoints:
    """Sample positions in an image, all of them among its `known` pixels."""

    known: Mask
    rows: Array
    columns: Array

    @classmethod
    def across(cls, shape: tuple[int, ...], measured: Mask | None) -> "ProbePoints":
        known = np.ones(shape, np.bool_) if measured is None else np.array(measured, order="C")
        places = np.flatnonzero(known)
        if places.size > _MOST_SAMPLES:
            places = places[(_SHARES * places.size).astype(np.intp)]
        return cls(known, *np.divmod(places, shape[1]))

    def only(self, chosen: Mask) -> "ProbePoints":
        return replace(self, rows=self.rows[chosen], columns=self.columns[chosen])

    def of(self, image: Floats, down: int = 0, across: int = 0) -> Floats:
        """The values at the samples, or as far from them as is asked and the borders allow."""
        values = np.empty(self.rows.size, np.float32)
        _take(np.ascontiguousarray(image), self.rows, self.columns, down, across, values)
        return values

    def roughness(self, image: Floats, down: int, across: int) -> float | None:
        """The mean size of the smaller second differences at one lag, or None if too few fit."""
        sizes = np.empty((2, self.rows.size), np.float32)
        mean = _quiet_mean(image, self.known, self.rows, self.columns, down, across, sizes)
        return None if mean < 0 else max(mean, SMALLEST_ROUGHNESS)


@kernel
def _take(
    image: Floats, rows: Array, columns: Array, down: int, across: int, values: Floats
) -> None:
    height, width = image.shape
    for index in range(rows.size):
        row = min(max(rows[index] + down, 0), height - 1)
        values[index] = image[row, min(max(columns[index] + across, 0), width - 1)]


@kernel
def _quiet_mean(
    image: Floats, known: Mask, rows: Array, columns: Array, down: int, across: int, sizes: Floats
) -> float:
    """That mean, over the second differences whose three pixels are known; -1 if too few."""
    height, width = image.shape
    count = np.intp(0)
    for index in range(rows.size):
        row, column = rows[index], columns[index]
        if down <= row < height - down and across <= column < width - across:
            before, after = (row - down, column - across), (row + down, column + across)
            own = image[row, column]
            sizes[0, count] = sizes[1, count] = abs(own + own - image[before] - image[after])
            count += known[before] & known[after]
    if count < _FEWEST_SAMPLES:
        return -1.0
    quiet = int(_QUIET_SHARE * count)
    largest, summed = np.float32(ranked(sizes[1], count, quiet - 1)[0]), np.float64(0)
    for index in range(count):
        summed += min(sizes[0, index], largest)
    return float((summed - (count - quiet) * np.float64(largest)) / quiet)
