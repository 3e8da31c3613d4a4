"""The steps of `crisp` after the network, in plain NumPy and SciPy, in float64."""

import math

import numpy as np
from scipy import ndimage
from scipy.special import erf

from unspeckle._filters.crisp import grain, points, walls


def blurred(image, *sigmas):
    for axis, sigma in enumerate(sigmas):
        reach = max(round(3 * sigma), 1)
        taps = np.diff(erf(np.arange(-reach - 0.5, reach + 1) / (sigma * math.sqrt(2))))
        image = ndimage.correlate1d(image.astype(float), taps / taps.sum(), axis)
    return image


def ramp(values, start, end):
    return np.clip((values - start) / (end - start), 0, 1)


def wall_detail(noisy, level, cell, bias):
    down, across = (
        ndimage.correlate1d(level.astype(float), (-0.5, 0, 0.5), axis, mode="nearest")
        for axis in (0, 1)
    )
    yy, xx, xy, noise, y, x = (
        blurred(each.reshape(len(each) // 2, 2, -1, 2).mean((1, 3)), *[walls.TENSOR_SIGMA_PX] * 2)
        for each in (
            down**2,
            across**2,
            down * across,
            np.abs(noisy - level).clip(max=1),
            down,
            across,
        )
    )
    yy, xx, xy = yy - y * y, xx - x * x, xy - y * x
    twice_angle = yy - xx + 2j * xy
    rise = np.abs(twice_angle) ** 1.5 / (yy + xx) * math.sqrt(cell.rows * cell.columns)
    weight = ramp(rise / (noise + walls.LEAST_NOISE_NEPERS), *walls.WALL_RISES)
    vector = weight * twice_angle / np.abs(twice_angle)
    cosine, sine = (np.kron(part, np.ones((2, 2))) for part in (vector.real, vector.imag))
    removed = np.clip(noisy.astype(float) - level + bias, *walls.DETAIL_LIMITS_NEPERS)
    straight, diagonal = (np.r_[t[:0:-1], t] for t in (walls.STRAIGHT_TAPS, walls.DIAGONAL_TAPS))
    flat, upright, rising, falling = (
        ndimage.correlate(removed, line, mode="nearest")
        for line in (straight[None], straight[:, None], np.diag(diagonal)[::-1], np.diag(diagonal))
    )
    mixed = cosine**2 * np.where(cosine > 0, flat, upright)
    mixed += sine**2 * np.where(sine > 0, rising, falling)
    return mixed / np.maximum(np.hypot(cosine, sine), 1e-9)


def sharpened(level, floor, ceiling, cell, amount, sigma_cells, reach_px, darkening):
    level, side = level.astype(float), 2 * reach_px + 1
    low, high = ndimage.minimum_filter(floor, side), ndimage.maximum_filter(ceiling, side)
    change = amount * ramp(high - low, *walls.SHARPENED_RANGES_NEPERS)
    change *= level - blurred(level, *cell.times(sigma_cells))
    room = np.where(change > 0, high - level, darkening * (level - low)).clip(0)
    return level + change * room / np.maximum(np.hypot(change, room), 1e-9)


def with_grain(image, level, speckle, gain, wanted):
    scale = (
        1 + (level.astype(float) - speckle.compression.black).clip(0) * speckle.compression.rate
    ) / gain
    excess = np.minimum((image - level) / scale, grain.HIGHEST_PEAK_NEPERS)
    fine = np.exp(wanted.exponent * excess) / wanted.exponent
    if wanted.finest_cells:
        fine = blurred(fine, *speckle.cell.times(wanted.finest_cells))
    band = fine - blurred(fine, *speckle.cell.times(wanted.coarsest_cells))
    return level + wanted.share * scale * band / np.hypot(1, band / wanted.limit_nepers)


def find_points(full_size, noisy, level, factors, cell, threshold):
    """For whole factors, and a grid with no padding."""
    angles = np.linspace(0, 2 * np.pi, points.RING_SAMPLES, endpoint=False)
    ring = np.rint(points.RING_CELLS * np.array(cell)[:, None] * [np.sin(angles), np.cos(angles)])
    found, last = [], np.subtract(level.shape, 1)[:, None]
    for place in np.argwhere(noisy == ndimage.maximum_filter(noisy, 3)):
        around = level[*np.clip(place[:, None] + ring.astype(int), 0, last)]
        if noisy[*place] - min(around[2], around[6]) < points.LEAST_EXCESS_NEPERS:
            continue
        window = [
            slice(max(at * factor - (factor > 1), 0), (at + 1) * factor + (factor > 1))
            for at, factor in zip(place, factors, strict=True)
        ]
        part = full_size[*window]
        top = np.add(np.unravel_index(part.argmax(), part.shape), [w.start for w in window])
        found.append([*top, part.max() - np.log(np.exp(around).mean()) - threshold])
    return np.array([point for point in found if point[2] > -points.FADE_IN_NEPERS])


def restore_points(image, found, cell, result):
    rows, columns = np.indices(image.shape)
    for row, column, margin in found:
        radii = np.hypot((rows - row) / cell.rows, (columns - column) / cell.columns)
        share = ramp(radii, points.LOBE_CELLS, points.LOBE_CELLS / 2)
        share *= ramp(margin, -points.FADE_IN_NEPERS, 0)
        drop = points.LARGEST_DROP_NEPERS * ramp(margin, points.FULL_HEIGHT_NEPERS, 0)
        result = result + share * (image - drop - result).clip(0)
    return result
