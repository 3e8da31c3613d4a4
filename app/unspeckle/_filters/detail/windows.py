"""Blurs, minima and maxima over a window, with mirrored borders.

A padded image is worked on as one long line, in which the pixel below is a row's length further
on. Every loop is then a plain run through memory, and what wraps round lands in the padding.
"""

import math

import numpy as np

from unspeckle._arrays import Floats
from unspeckle._jit import kernel

_REACH_IN_SIGMAS = 3


def mirrored(image: Floats, rows: int, columns: int) -> Floats:
    return np.pad(image, ((rows, rows), (columns, columns)), mode="symmetric")


def blur(image: Floats, sigma_rows: float, sigma_columns: float) -> Floats:
    """A Gaussian, integrated over each pixel so that it still acts when narrower than one."""
    down, across = _gaussian_taps(sigma_rows), _gaussian_taps(sigma_columns)
    padded = mirrored(image, down.size // 2, across.size // 2)
    halfway = np.zeros_like(padded)
    _correlate(padded.ravel(), down, padded.shape[1], halfway.ravel())
    _correlate(halfway.ravel(), across, 1, padded.ravel())
    return np.ascontiguousarray(padded[: image.shape[0], : image.shape[1]])


def extreme(pick: np.ufunc, image: Floats, rows: int, columns: int) -> Floats:
    """`np.minimum` or `np.maximum` over the pixels up to so many rows and columns away."""
    padded = mirrored(image, rows, columns)
    line, spare = padded.ravel(), padded.ravel().copy()
    for reach, stride in ((rows, padded.shape[1]), (columns, 1)):
        covered = 1
        while covered <= 2 * reach:  # each pass doubles the window
            step = min(covered, 2 * reach + 1 - covered)
            pick(line[: -step * stride], line[step * stride :], out=spare[: -step * stride])
            line, spare, covered = spare, line, covered + step
    return line.reshape(padded.shape)[: image.shape[0], : image.shape[1]]


def ramp(values: Floats, start: float, end: float) -> Floats:
    """0 up to `start` and 1 from `end`, so that no decision jumps from one frame to the next."""
    share = values - np.float32(start)
    share *= np.float32(1 / (end - start))
    return np.clip(share, 0, 1, out=share)


def _gaussian_taps(sigma_px: float) -> Floats:
    reach = max(round(_REACH_IN_SIGMAS * sigma_px), 1)
    borders = np.arange(-reach - 0.5, reach + 1) / (sigma_px * math.sqrt(2))
    taps = np.diff([math.erf(border) for border in borders])
    return (taps / taps.sum()).astype(np.float32)


@kernel
def _correlate(line: Floats, taps: Floats, stride: int, out: Floats) -> None:
    count = line.size - (taps.size - 1) * stride
    for index in range(count):
        out[index] = 0
    for tap in range(taps.size):
        weight, shifted = taps[tap], line[tap * stride :]
        for index in range(count):
            out[index] += weight * shifted[index]
