"""Blurs of any height and width, with mirrored borders, and soft thresholds."""

import math
from functools import lru_cache

import numpy as np

from unspeckle._arrays import Floats
from unspeckle._filters.kernels.separable import Taps, correlate, in_whole_passes

_REACH_IN_SIGMAS = 3


def mirrored(image: Floats, rows: int, columns: int) -> Floats:
    return np.ascontiguousarray(np.pad(image, ((rows, rows), (columns, columns)), mode="symmetric"))


def blur(image: Floats, sigma_rows: float, sigma_columns: float) -> Floats:
    return correlate(np.ascontiguousarray(image), _taps(sigma_rows), _taps(sigma_columns))


def blur_reach_px(sigma_px: float) -> int:
    return max(round(_REACH_IN_SIGMAS * sigma_px), 1)


def ramp(values: Floats, start: float, end: float) -> Floats:
    """0 up to `start` and 1 from `end`, so that no decision jumps from one frame to the next."""
    share = values - np.float32(start)
    share *= np.float32(1 / (end - start))
    return np.clip(share, 0, 1, out=share)


@lru_cache(maxsize=32)
def _taps(sigma_px: float) -> Taps:
    """A Gaussian integrated over each pixel, so that it still acts when narrower than one."""
    reach = blur_reach_px(sigma_px)
    width = sigma_px * math.sqrt(2)
    shares = np.array([math.erf((at - 0.5) / width) for at in range(-reach, reach + 2)])
    weights = shares[1:] - shares[:-1]
    return in_whole_passes(Taps.of(weights / weights.sum()))
