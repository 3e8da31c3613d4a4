"""The network of `crisp` and `structure` in plain NumPy, in float64, with features first."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.special import expit

from unspeckle._locations import RESOURCES


def convolved(features, weights, bias=None):
    side = weights.shape[-1]
    margin, stride = (0, 2) if side == 2 else (side // 2, 1)
    padded = np.pad(features, ((0, 0), (margin, margin), (margin, margin)))
    windows = sliding_window_view(padded, (side, side), (1, 2))[:, ::stride, ::stride]
    sums = np.einsum("iyxrc,oirc->oyx", windows, weights, optimize=True)
    return sums if bias is None else sums + bias[:, None, None]


def spread(features, weights):
    sums = np.einsum("iyx,iorc->oyrxc", features, weights, optimize=True)
    return sums.reshape(len(sums), 2 * features.shape[1], -1)


def halved(image):
    for _ in range(2):
        padded = np.pad(image, ((1, 2), (0, 0)), mode="edge")
        image = (sliding_window_view(padded, 4, 0)[::2] @ np.array([1, 3, 3, 1]) / 8).T
    return image


def doubled(image, shape):
    for size in shape:
        places = (np.arange(size) + 0.5) / 2 - 0.5
        image = np.array([np.interp(places, np.arange(len(image)), line) for line in image.T])
    return image


def interleaved(quarters):
    _, rows, columns = quarters.shape
    return quarters.reshape(2, 2, rows, columns).transpose(2, 0, 3, 1).reshape(2 * rows, -1)


def estimate(nepers, method):
    stored = {k: v.astype(float) for k, v in np.load(RESOURCES / f"{method}.npz").items()}

    def layer(name, features):
        return convolved(features, stored[f"{name}.weight"], stored.get(f"{name}.bias"))

    quarters = np.array([nepers[row::2, column::2] for row in (0, 1) for column in (0, 1)], float)
    levels = [0.5 * np.log(np.exp(2 * quarters).mean(axis=0))]
    levels.append(np.log(halved(np.exp(levels[0]))))
    for _ in range(3):
        levels.append(halved(levels[-1]))
    around = [doubled(levels[k + 1], levels[k].shape) for k in range(4)]
    fine = 3 * np.logaddexp(0, quarters - around[0] - 0.7) - 1.2
    features = [layer("band.0", np.array([*fine, levels[0] - around[0]])).clip(0)]
    for k in (1, 2, 3):
        band = layer(f"band.{k}", 2 * (levels[k] - around[k])[None])
        mixed = (layer(f"down.{k - 1}", features[-1]) + band).clip(0)
        features.append(layer(f"encode.{k - 1}", mixed).clip(0))
    state, level = None, levels[4]
    for k in (3, 2, 1, 0):
        coarser = 0 if state is None else spread(state, stored[f"up.{k}.weight"])
        state = layer(f"decode.{k}", features[k] + coarser).clip(0)
        said, below = layer(f"head.{k}", state), doubled(level, levels[k].shape)
        level = below + expit(said[0]) * (levels[k] - below) + said[1]
    smooth, trust = (
        doubled(level, nepers.shape) + interleaved(said[2:6]),
        expit(interleaved(said[6:])),
    )
    return smooth + trust * (nepers - smooth), trust
