"""The pyramid and diffusion methods in plain float64 NumPy.

Images are in nepers. Each method gives the filtered image, and one MAE curve a layer.
"""

import numpy as np

BINOMIAL = np.array([1, 8, 28, 56, 70, 56, 28, 8, 1]) / 256
GAUSSIAN = np.exp(-0.5 * np.arange(-2, 3) ** 2) / np.exp(-0.5 * np.arange(-2, 3) ** 2).sum()


def separable(image, taps, mode):
    rows, columns = image.shape
    padded = np.pad(image, len(taps) // 2, mode=mode)
    down = sum(tap * padded[i : i + rows] for i, tap in enumerate(taps))
    return sum(tap * down[:, i : i + columns] for i, tap in enumerate(taps))


def smooth(image):
    return separable(image, GAUSSIAN, "edge")


def expand(coarse, shape):
    spread = np.zeros(shape)
    spread[::2, ::2] = coarse
    # An axis of one pixel has no zeros inserted, and so needs no gain.
    return separable(spread, BINOMIAL, "reflect") * min(shape[0], 2) * min(shape[1], 2)


def gaussian_pyramid(image, layers):
    levels = [np.asarray(image, float)]
    for _ in range(layers - 1):
        levels.append(separable(levels[-1], BINOMIAL, "reflect")[::2, ::2])
    return levels


def decompose(image, layers):
    levels = gaussian_pyramid(image, layers)
    bands = [levels[i] - expand(levels[i + 1], levels[i].shape) for i in range(layers - 1)]
    return [*bands, levels[-1]]


def reconstruct(layers):
    image = layers[-1]
    for band in reversed(layers[:-1]):
        image = band + expand(image, band.shape)
    return image


def differences(image):
    """Neighbour minus centre: north, south, west, east."""
    p = np.pad(image, 1, mode="edge")
    return [p[:-2, 1:-1] - image, p[2:, 1:-1] - image, p[1:-1, :-2] - image, p[1:-1, 2:] - image]


def gradient(image):
    return 0.5 * np.sqrt(sum(d**2 for d in differences(image)))


def edge_threshold(image, measured=..., level=None):
    g = gradient(image)[measured]
    factor = 1 if level is None else np.sqrt(2 * np.log((level + 2) / (level + 1)))
    return max(np.median(np.abs(g - np.median(g))) / 0.6745 * factor, 1e-6)


def conductance(d, k, diffusivity="exponential"):
    return 1 / (1 + (d / k) ** 2) if diffusivity == "rational" else np.exp(-(d**2) / (2 * k**2))


def diffusion(image, k, diffusivity="exponential", carried=None):
    flows = differences(image if carried is None else carried)
    pairs = zip(differences(smooth(image)), flows, strict=True)
    return sum(conductance(s, k, diffusivity) * d for s, d in pairs)


def aos_step(image, k, diffusivity, time_step=2.0):
    def solve_rows(values, smoothed):
        difference = np.diff(np.eye(values.shape[1]), axis=0)
        solved = []
        for row, c in zip(values, conductance(np.diff(smoothed), k, diffusivity), strict=True):
            matrix = np.eye(row.size) + 2 * time_step * difference.T @ (c[:, None] * difference)
            solved.append(np.linalg.solve(matrix, row))
        return np.array(solved)

    smoothed = smooth(image)
    return (solve_rows(image, smoothed) + solve_rows(image.T, smoothed.T).T) / 2


def minmod(a, b):
    return np.where(a * b > 0, np.sign(a) * np.minimum(np.abs(a), np.abs(b)), 0)


def shock(image, guide, k_guide, ratio):
    """What the shock filter adds in one step."""
    p = np.pad(guide, 1, mode="edge")
    gx, gy = (p[1:-1, 2:] - p[1:-1, :-2]) / 2, (p[2:, 1:-1] - p[:-2, 1:-1]) / 2
    gxx, gyy = p[1:-1, 2:] - 2 * guide + p[1:-1, :-2], p[2:, 1:-1] - 2 * guide + p[:-2, 1:-1]
    gxy = (p[2:, 2:] - p[2:, :-2] - p[:-2, 2:] + p[:-2, :-2]) / 4
    gnn = (gxx * gx**2 + 2 * gxy * gx * gy + gyy * gy**2) / (gx**2 + gy**2 + 1e-30)
    c = conductance(gradient(smooth(guide)), k_guide)
    north, south, west, east = differences(image)
    slope = np.sqrt(minmod(-west, east) ** 2 + minmod(-north, south) ** 2)
    return -np.minimum(0.2 * ratio * (1 - c), 0.25) * np.sign(smooth(gnn)) * slope


def iterate(image, step, mae, iterations, measured=..., time_step=0.2):
    """The final image, and the MAE of each step."""
    curve = []
    for _ in range(round(200 / time_step) if iterations is None else iterations):
        previous, image = image, step(image)
        curve.append(np.abs(image - previous)[measured].mean() * 0.2 / time_step)
        if iterations is None and curve[-1] < mae:
            break
    return image, curve


def diffuse(
    image,
    mae=0.005,
    iterations=None,
    diffusivity="exponential",
    scheme="explicit",
    measured=...,
    level=None,
):
    k = edge_threshold(image, measured, level)
    if scheme == "aos":
        return iterate(image, lambda x: aos_step(x, k, diffusivity), mae, iterations, measured, 2)
    return iterate(
        image, lambda x: x + 0.2 * diffusion(x, k, diffusivity), mae, iterations, measured
    )


def diffuse_and_shock(
    image, mae=0.0025, iterations=None, shock_ratio=0.5, guide=None, measured=..., level=None
):
    guide = image if guide is None else guide
    k, k_guide = edge_threshold(image, measured, level), edge_threshold(guide, measured, level)

    def step(x):
        nonlocal guide
        guide = guide + 0.2 * diffusion(guide, k_guide)
        return x + 0.2 * diffusion(x, k) + shock(x, guide, k_guide, shock_ratio)

    return iterate(image, step, mae, iterations, measured)


def by_layer(image, layers, filter_layer, measured=None):
    pyramid, curves = decompose(image, layers), []
    for level in range(layers - 1):
        on_grid = ... if measured is None else measured[:: 2**level, :: 2**level]
        pyramid[level], curve = filter_layer(pyramid[level], measured=on_grid, level=level)
        curves.append(curve)
    return reconstruct(pyramid), curves


def nd(image, **options):
    diffused, curve = diffuse(image, **options)
    return diffused, [curve]


def ndsf(image, **options):
    sharpened, curve = diffuse_and_shock(image, **options)
    return sharpened, [curve]


def lpnd(image, layers=4, measured=None, **options):
    return by_layer(image, layers, lambda band, **at: diffuse(band, **options, **at), measured)


def lpndsf(image, layers=4, shock_ratios=(0.1, 1, 0.1), measured=None, **options):
    guides = gaussian_pyramid(image, layers)

    def filter_layer(band, measured, level):
        ratio, guide = shock_ratios[level], guides[level]
        return diffuse_and_shock(
            band, shock_ratio=ratio, guide=guide, measured=measured, level=level, **options
        )

    return by_layer(image, layers, filter_layer, measured)


def cpde(image, layers=4, mae=0.005, iterations=None, measured=None):
    def filter_layer(band, measured, level):
        k = edge_threshold(band, measured, level)

        def step(x):
            return x + 0.025 * (diffusion(x, k) - diffusion(x, k, carried=sum(differences(x))))

        return iterate(band, step, mae, iterations, measured, 0.025)

    return by_layer(image, layers, filter_layer, measured)


def lpw(image, layers=4, measured=None):
    def wiener2(band, measured, level):
        side = max(7 - 2 * level, 3)
        box = np.full(side, 1 / side)
        mean = separable(band, box, "constant")
        variance = separable(band**2, box, "constant") - mean**2
        noise = variance[measured].mean()
        gain = np.maximum(variance - noise, 0) / np.maximum(np.maximum(variance, noise), 1e-30)
        return mean + gain * (band - mean), []

    return by_layer(image, layers, wiener2, measured)[0], []


def perona_malik(image, k=3.0, iterations=150, time_step=0.1, diffusivity="exponential"):
    def c(d):
        return 1 / (1 + (d / k) ** 2) if diffusivity == "rational" else np.exp(-((d / k) ** 2))

    def step(x):
        return x + time_step / 4 * sum(c(d) * d for d in differences(x))

    diffused, curve = iterate(image, step, 0, iterations, time_step=time_step / 4)
    return diffused, [curve]
