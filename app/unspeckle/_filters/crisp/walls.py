"""Makes walls sharp again, on the shrunken grid and in standard nepers.

The network's estimate is a mean over every place where a wall may lie, so it is soft. One step
returns the detail that runs along a clear wall, and another steepens what is there.
"""

from typing import NamedTuple

import numpy as np

from unspeckle._arrays import Floats
from unspeckle._extremes import extreme
from unspeckle._filters.scale.blurs import blur, blur_reach_px
from unspeckle._filters.scale.speckle import SpeckleCell
from unspeckle._runtime.jit import kernel

TENSOR_SIGMA_PX = 1.6  # at half the grid's size
LEAST_NOISE_NEPERS = 0.04
# The level's rise over one cell, in mean sizes of what was removed there, at which a wall
# starts to count and counts in full. Judged locally, heavy speckle draws no streaks.
WALL_RISES = (0.3, 1.05)
STRAIGHT_TAPS, DIAGONAL_TAPS = (0.2, 0.2, 2 / 15, 1 / 15), (2 / 7, 5 / 21, 5 / 42)  # centre first
DETAIL_LIMITS_NEPERS = (-0.8, 1.0)  # nulls and chance peaks would be drawn out into lines
SHARPENED_RANGES_NEPERS = (0.5, 1.7)  # a smaller local range may be left-over speckle
_REACH_PX = len(STRAIGHT_TAPS) - 1
_PRODUCTS = 6
_TINY = np.float32(1e-12)


class Sharpening(NamedTuple):
    """An unsharp mask that stays within the range of the pixels within `reach_px`."""

    amount: float
    sigma_cells: float
    reach_px: int
    darkening: float  # the share of the way to the local minimum that a pixel may go

    def reach_rows(self, cell: SpeckleCell) -> int:
        return max(self.reach_px, blur_reach_px(self.sigma_cells * cell.rows))


def wall_detail(noisy: Floats, level: Floats, cell: SpeckleCell, bias_nepers: float) -> Floats:
    """What the network removed, smoothed along each clear wall, and zero away from walls.

    The sides of the grid must be even. `bias_nepers` is how far `level` lies over the mean of
    `noisy`, which would otherwise darken every wall.
    """
    products = np.empty((_PRODUCTS, len(level) // 2, level.shape[1] // 2), np.float32)
    _tensor_products(noisy, level, products)
    for product in products:
        product[:] = blur(product, TENSOR_SIGMA_PX, TENSOR_SIGMA_PX)
    cell_px = (cell.rows * cell.columns) ** 0.5
    _wall_vectors(products, *(np.float32(rise / cell_px) for rise in WALL_RISES))
    removed = np.empty([size + 2 * _REACH_PX for size in level.shape], np.float32)
    _padded_residue(noisy, level, np.float32(bias_nepers), removed)
    detail = np.empty_like(level)
    _smooth_along(removed, products[0], products[1], detail)
    return detail


@kernel
def _padded_residue(noisy: Floats, level: Floats, bias: np.float32, padded: Floats) -> None:
    low, high = np.float32(DETAIL_LIMITS_NEPERS[0]), np.float32(DETAIL_LIMITS_NEPERS[1])
    rows, columns = level.shape
    for row in range(len(padded)):
        nearest, line = min(max(row - _REACH_PX, 0), rows - 1), padded[row]
        own, smooth = noisy[nearest], level[nearest]
        for x in range(columns):
            line[x + _REACH_PX] = min(max(own[x] - smooth[x] + bias, low), high)
        for x in range(_REACH_PX):
            line[x], line[-1 - x] = line[_REACH_PX], line[-1 - _REACH_PX]


@kernel
def _tensor_products(noisy: Floats, level: Floats, products: Floats) -> None:
    """Means over 2 x 2 pixels: the gradient's yy, xx and xy, the residue's size, then y and x."""
    rows, columns = level.shape
    lines, across = np.empty((_PRODUCTS, columns), np.float32), np.empty(columns, np.float32)
    half, quarter, one = np.float32(0.5), np.float32(0.25), np.float32(1)
    for pair in range(rows // 2):
        lines[:] = 0
        for row in range(2 * pair, 2 * pair + 2):
            above, own, below = level[max(row - 1, 0)], level[row], level[min(row + 1, rows - 1)]
            right, inner = own[2:], across[1:]
            for x in range(columns - 2):
                inner[x] = half * (right[x] - own[x])
            across[0], across[-1] = half * (own[1] - own[0]), half * (own[-1] - own[-2])
            for x in range(columns):
                down = half * (below[x] - above[x])
                lines[0, x] += down * down
                lines[1, x] += across[x] * across[x]
                lines[2, x] += down * across[x]
            for x in range(columns):
                lines[3, x] += min(abs(noisy[row, x] - own[x]), one)
            for x in range(columns):
                lines[4, x] += half * (below[x] - above[x])
                lines[5, x] += across[x]
        for product in range(_PRODUCTS):
            line, out = lines[product], products[product, pair]
            for x in range(columns // 2):
                out[x] = quarter * (line[2 * x] + line[2 * x + 1])


@kernel
def _wall_vectors(products: Floats, start: np.float32, end: np.float32) -> None:
    """Replace the first two by the cosine and sine of twice the wall's angle, times its weight.

    The mean gradient is taken out: a broad ramp has lost nothing, and would only look brushed.
    """
    zero, one, least = np.float32(0), np.float32(1), np.float32(LEAST_NOISE_NEPERS)
    for row in range(products.shape[1]):
        first, second, mixed = products[0, row], products[1, row], products[2, row]
        noise, down, across = products[3, row], products[4, row], products[5, row]
        for x in range(first.size):
            yy, xx = first[x] - down[x] * down[x], second[x] - across[x] * across[x]
            xy = mixed[x] - down[x] * across[x]
            cosine, sine = yy - xx, xy + xy
            aligned = np.sqrt(cosine * cosine + sine * sine) + _TINY
            slope = np.sqrt(aligned) * aligned / max(yy + xx, aligned)
            weight = min(max((slope / (noise[x] + least) - start) / (end - start), zero), one)
            first[x], second[x] = weight * cosine / aligned, weight * sine / aligned


@kernel
def _smooth_along(padded: Floats, straight: Floats, diagonal: Floats, detail: Floats) -> None:
    """Mix the means along the nearest axis and the nearest diagonal, by the wall's angle."""
    s0, s1 = np.float32(STRAIGHT_TAPS[0]), np.float32(STRAIGHT_TAPS[1])
    s2, s3 = np.float32(STRAIGHT_TAPS[2]), np.float32(STRAIGHT_TAPS[3])
    d0, d1 = np.float32(DIAGONAL_TAPS[0]), np.float32(DIAGONAL_TAPS[1])
    d2 = np.float32(DIAGONAL_TAPS[2])
    cosines, sines = np.empty(detail.shape[1], np.float32), np.empty(detail.shape[1], np.float32)
    for row in range(detail.shape[0]):
        for x in range(0 if row % 2 else straight.shape[1]):  # they are at half the size
            cosines[2 * x] = cosines[2 * x + 1] = straight[row // 2, x]
            sines[2 * x] = sines[2 * x + 1] = diagonal[row // 2, x]
        a, b, c, d = padded[row], padded[row + 1], padded[row + 2], padded[row + 3]
        e, f, g = padded[row + 4], padded[row + 5], padded[row + 6]
        out = detail[row]
        for x in range(out.size):
            across = (
                s1 * (d[x + 2] + d[x + 4]) + s2 * (d[x + 1] + d[x + 5]) + s3 * (d[x] + d[x + 6])
            )
            down = (
                s1 * (c[x + 3] + e[x + 3]) + s2 * (b[x + 3] + f[x + 3]) + s3 * (a[x + 3] + g[x + 3])
            )
            rising = d1 * (c[x + 4] + e[x + 2]) + d2 * (b[x + 5] + f[x + 1])
            falling = d1 * (c[x + 2] + e[x + 4]) + d2 * (b[x + 1] + f[x + 5])
            cosine, sine, own = cosines[x], sines[x], d[x + 3]
            mixed = cosine * cosine * (s0 * own + (across if cosine > 0 else down))
            mixed += sine * sine * (d0 * own + (rising if sine > 0 else falling))
            out[x] = mixed / np.sqrt(cosine * cosine + sine * sine + _TINY)


def sharpened(
    level: Floats, floor: Floats, ceiling: Floats, cell: SpeckleCell, sharpening: Sharpening
) -> Floats:
    """Sharpen a level, between the local minimum of `floor` and maximum of `ceiling`."""
    amount, sigma_cells, reach_px, darkening = sharpening
    lowest = extreme(np.minimum, floor, reach_px, reach_px)
    highest = extreme(np.maximum, ceiling, reach_px, reach_px)
    result = blur(level, *cell.times(sigma_cells))
    gain, start, end, share = map(np.float32, (amount, *SHARPENED_RANGES_NEPERS, darkening))
    _steepen(level, lowest, highest, gain, start, end, share, result)
    return result


@kernel
def _steepen(
    level: Floats,
    lowest: Floats,
    highest: Floats,
    amount: np.float32,
    start: np.float32,
    end: np.float32,
    darkening: np.float32,
    blurred: Floats,
) -> None:
    """Apply the unsharp mask, overwriting `blurred`.

    A hard limit would leave terraces, so it is soft.
    """
    zero, one = np.float32(0), np.float32(1)
    for row in range(level.shape[0]):
        for x in range(level.shape[1]):
            own, low, high = level[row, x], lowest[row, x], highest[row, x]
            gate = min(max((high - low - start) / (end - start), zero), one)
            change = amount * gate * (own - blurred[row, x])
            room = max(high - own if change > 0 else darkening * (own - low), zero)
            blurred[row, x] = own + change * room / np.sqrt(change * change + room * room + _TINY)
