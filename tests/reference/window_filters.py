"""The window filters and baselines in plain float64 NumPy, written as their papers print them."""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view


def windows(image, side):
    """(rows, columns, side * side): the neighbours of each pixel, with mirrored borders."""
    padded = np.pad(np.asarray(image, float), side // 2, mode="symmetric")
    return sliding_window_view(padded, (side, side)).reshape(*image.shape, -1)


def distances(side):
    return np.hypot(*(np.indices((side, side)) - side // 2)).ravel()


def _weighted_mean(image, side, weights):
    return (weights * windows(image, side)).sum(axis=-1) / weights.sum(axis=-1)


def _mean_and_variation(image, side):
    near = windows(image, side)
    return near.mean(axis=-1), near.std(axis=-1) / near.mean(axis=-1)


def gaussian(image, sigma):
    side = 2 * math.ceil(3 * sigma) + 1
    return _weighted_mean(image, side, np.exp(-(distances(side) ** 2) / (2 * sigma**2)))


def lee(image, side, cu):
    mean, cs = _mean_and_variation(image, side)
    return mean + np.maximum(1 - cu**2 / cs**2, 0) * (image - mean)


def kuan(image, side, cu):
    mean, cs = _mean_and_variation(image, side)
    return mean + np.maximum((1 - cu**2 / cs**2) / (1 + cu**2), 0) * (image - mean)


def frost(image, side, damping):
    _, cs = _mean_and_variation(image, side)
    return _weighted_mean(image, side, np.exp(-damping * cs[..., None] ** 2 * distances(side)))


def _in_three_classes(image, side, cu, cmax, between):
    mean, cs = _mean_and_variation(image, side)
    with np.errstate(all="ignore"):
        return np.select([cs <= cu, cs >= cmax], [mean, image], between(mean, cs))


def enhanced_lee(image, side, cu, damping):
    cmax = math.sqrt(1 + 2 * cu**2)

    def between(mean, cs):
        weight = np.exp(-damping * (cs - cu) / (cmax - cs))
        return mean * weight + image * (1 - weight)

    return _in_three_classes(image, side, cu, cmax, between)


def enhanced_frost(image, side, cu, damping):
    cmax = math.sqrt(1 + 2 * cu**2)

    def between(mean, cs):
        rate = damping * (cs - cu) / (cmax - cs)
        return _weighted_mean(image, side, np.exp(-rate[..., None] * distances(side)))

    return _in_three_classes(image, side, cu, cmax, between)


def gamma_map(image, side, cu):
    looks = 1 / cu**2

    def between(mean, cs):
        alpha = (1 + cu**2) / (cs**2 - cu**2)
        b = (alpha - looks - 1) * mean
        return (b + np.sqrt(b**2 + 4 * alpha * looks * image * mean)) / (2 * alpha)

    return _in_three_classes(image, side, cu, math.sqrt(2) * cu, between)


def median(image, side):
    return np.median(windows(image, side), axis=-1)


def awmf(image, side, deviation, falloff, centre_weight):
    near = windows(image, side)
    fall = falloff * near.var(axis=-1, keepdims=True) / deviation**2
    repeats = np.maximum(np.floor(centre_weight - fall * distances(side) + 0.5), 0).astype(int)
    out = np.empty(image.shape)
    for pixel in np.ndindex(image.shape):
        out[pixel] = np.quantile(np.repeat(near[pixel], repeats[pixel]), 0.5, method="lower")
    return out


def wiener(image, side, noise_variance):
    near = windows(image, side)
    mean, variance = near.mean(axis=-1), near.var(axis=-1)
    return mean + np.maximum(1 - noise_variance / variance, 0) * (image - mean)


def bilateral(image, sigma, range_sigma):
    radius = math.ceil(2.5 * sigma)
    side = 2 * radius + 1
    nearness = np.exp(-(distances(side) ** 2) / (2 * sigma**2)) * (distances(side) <= radius)
    likeness = np.exp(-((windows(image, side) - image[..., None]) ** 2) / (2 * range_sigma**2))
    return _weighted_mean(image, side, nearness * likeness)


def obnlm(image, grey, h, block, search, gamma, mean_ratio):
    """`grey` is the image as positive grey levels, for the Pearson distance to divide by."""
    radius, reach = block // 2, search // 2
    blocks, greys = (
        sliding_window_view(np.pad(values, radius + reach, mode="symmetric"), (block, block))
        for values in (np.asarray(image, float), grey)
    )
    sums, counts = np.zeros((2, image.shape[0] + 2 * radius, image.shape[1] + 2 * radius))
    for row in range(0, image.shape[0], 2):
        for column in range(0, image.shape[1], 2):
            area = np.s_[row : row + search, column : column + search]
            own = blocks[row + reach, column + reach]
            pearson = ((own - blocks[area]) ** 2 / greys[area] ** (2 * gamma)).sum(axis=(2, 3))
            ratio = greys[row + reach, column + reach].mean() / greys[area].mean(axis=(2, 3))
            weights = np.exp(-pearson / h**2) * (np.minimum(ratio, 1 / ratio) >= mean_ratio)
            covered = np.s_[row : row + block, column : column + block]
            sums[covered] += np.tensordot(weights / weights.sum(), blocks[area])
            counts[covered] += 1
    inside = np.s_[radius:-radius, radius:-radius]
    return sums[inside] / counts[inside]
