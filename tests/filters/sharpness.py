"""What a filter leaves of the walls and the grain of a scanner's picture."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

import unspeckle


class Sharpness(NamedTuple):
    """Shares left of the walls' slope and of the grain, and the share of pixels that overshoot."""

    steepness: float
    grain: float
    overshoot: float


def _gradient(image, sigma):
    return ndimage.gaussian_filter(image, sigma, (1, 0)) + 1j * ndimage.gaussian_filter(
        image, sigma, (0, 1)
    )


class ScannerPicture:
    """Walls are the steepest, straightest 2 % of the lit tissue. Grain is in its flattest third."""

    def __init__(self, path):
        with unspeckle.open(path) as clip:
            frame, self.tissue = clip.frame(0), clip.tissue_mask(0)
        self.grey = frame @ [0.299, 0.587, 0.114] if frame.ndim == 3 else frame.astype(float)
        is_lit = ndimage.gaussian_filter(self.grey, 4) > 25
        is_lit &= ndimage.binary_erosion(self.tissue, iterations=8)
        gradient = _gradient(self.grey, 1.5)
        aligned = np.abs(ndimage.gaussian_filter(gradient**2, 5))
        coherence = aligned / (ndimage.gaussian_filter(np.abs(gradient) ** 2, 5) + 1e-9)
        score = np.abs(gradient) * coherence**2
        self._normals = gradient * (is_lit & (score > np.quantile(score[is_lit], 0.98)))
        self._is_flat = is_lit & (aligned < np.quantile(aligned[is_lit], 0.33))

    def filtered(self, method, preset="medium", **values):
        values = {**unspeckle.METHODS[method].presets[preset], **values}
        return unspeckle.despeckle(self.grey, method, "display", self.tissue, **values)

    def sharpness(self, result):
        pair = result.astype(float), self.grey
        slopes = [np.vdot(self._normals, _gradient(each, 0.7)).real for each in pair]
        grains = [(each - ndimage.gaussian_filter(each, 3))[self._is_flat].std() for each in pair]
        low, high = ndimage.minimum_filter(self.grey, 11), ndimage.maximum_filter(self.grey, 11)
        is_outside = np.abs(result - result.clip(low, high)) > 2
        return Sharpness(
            slopes[0] / slopes[1], grains[0] / grains[1], is_outside[self.tissue].mean()
        )
