"""SRAD in plain float64 NumPy, as Yu and Acton print it."""

import numpy as np


def srad_step(image, q0, time_step=0.05, diffusivity="rational"):
    padded = np.pad(image, 1, mode="edge")
    north, south = padded[:-2, 1:-1] - image, padded[2:, 1:-1] - image
    west, east = padded[1:-1, :-2] - image, padded[1:-1, 2:] - image
    laplacian = north + south + west + east
    squares = north**2 + south**2 + west**2 + east**2
    q_squared = (squares / 2 - laplacian**2 / 16) / (image + laplacian / 4) ** 2
    excess = (q_squared - q0**2) / (q0**2 * (1 + q0**2))
    c = np.clip(1 / (1 + excess) if diffusivity == "rational" else np.exp(-excess), 0, 1)
    beyond = np.pad(c, (0, 1), mode="edge")
    divergence = beyond[1:, :-1] * south + c * north + beyond[:-1, 1:] * east + c * west
    return image + time_step / 4 * divergence


def srad(image, iterations, q0=None, roi=None, time_step=0.05, diffusivity="rational"):
    image = np.asarray(image, float)
    for step in range(iterations):
        if roi is None:
            scale = q0 * np.exp(-step * time_step / 6)
        else:
            scale = image[roi].std() / image[roi].mean()
        image = srad_step(image, scale, time_step, diffusivity)
    return image
