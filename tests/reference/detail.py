"""The kernels of `detail` and of temporal compounding, in plain NumPy."""

import numpy as np
from scipy.ndimage import uniform_filter


def average_alike(image, guide, offsets, patch_px, tolerance):
    reach = max(map(abs, np.ravel(offsets))) + max(patch_px)
    rows, columns = image.shape

    def at(plane, down, across):
        padded = np.pad(plane.astype(float), reach, mode="symmetric")
        return padded[reach + down :][:rows, reach + across :][:, :columns]

    taps = {-1: 0.2, 0: 0.6, 1: 0.2}
    patch = [(y * patch_px[0], x * patch_px[1], taps[y] * taps[x]) for y in taps for x in taps]
    summed, weights = image.astype(float), np.ones(image.shape)
    for down, across in [*offsets, *np.negative(offsets)]:
        squares = sum(
            w * (at(guide, down + y, across + x) - at(guide, y, x)) ** 2 for y, x, w in patch
        )
        weight = 1 / (1 + (np.sqrt(squares) / tolerance) ** 4)
        summed += weight * at(image, down, across)
        weights += weight
    return summed / weights


def roughness(image, known, down, across):
    rows, columns = image.shape
    parts = [
        np.s_[k * down : rows - (2 - k) * down, k * across : columns - (2 - k) * across]
        for k in range(3)
    ]
    sizes = np.abs(2 * image[parts[1]] - image[parts[0]] - image[parts[2]])
    ordered = np.sort(sizes[known[parts[0]] & known[parts[1]] & known[parts[2]]])
    return ordered[: int(0.8 * ordered.size)].mean()


def compound(frame_db, neighbours_db, strength):
    summed, weights = frame_db.astype(float), np.ones(frame_db.shape)
    for neighbour in neighbours_db:
        difference = neighbour.astype(float) - frame_db
        tolerance = min(3 * np.median(np.abs(difference[::5, ::5])) / 0.6745, 6)
        squares = np.maximum(uniform_filter(difference**2, 3, mode="nearest"), difference**2 / 2)
        weight = strength * np.maximum(1 - (squares / tolerance**2) ** 2, 0) ** 2
        summed += weight * neighbour
        weights += weight
    return summed / weights
