"""Measures of an image against a reference of the same shape, over a mask or the whole.

Pixels that are not finite are left out, and a measure that is not defined is NaN.
"""

import math

import numpy as np

from unspeckle._arrays import Array, Mask

# The scale at which simulated speckle has about the MSE that the LPND thesis reports for it.
GREY_LEVELS_PER_NEPER = 25.0
PRATT_ALPHA = 1 / 9

_SSIM_SIGMA_PX = 1.5
_SSIM_REACH_PX = 5
_SSIM_CONSTANTS = (0.01, 0.03)


def _doubles(image: Array) -> Array:
    values = np.asarray(image, dtype=np.float64)
    return np.where(np.isfinite(values), values, np.nan)


def _mean_over(values: Array, mask: Mask | None) -> float:
    counted = np.isfinite(values) if mask is None else np.isfinite(values) & mask
    return float(values[counted].mean()) if counted.any() else math.nan


def _inner(mask: Mask | None, margin_px: int) -> Mask | None:
    return None if mask is None else mask[margin_px:-margin_px, margin_px:-margin_px]


def mse(image: Array, reference: Array, mask: Mask | None = None) -> float:
    """The mean squared difference."""
    return _mean_over((_doubles(image) - _doubles(reference)) ** 2, mask)


def ssim(
    image: Array, reference: Array, mask: Mask | None = None, *, data_range: float = 255.0
) -> float:
    """Mean structural similarity (Wang et al. 2004), of the 11 x 11 windows that fit the image."""
    from scipy.ndimage import gaussian_filter

    def local_mean(values: Array) -> Array:
        smooth = gaussian_filter(values, _SSIM_SIGMA_PX, radius=_SSIM_REACH_PX)
        return smooth[_SSIM_REACH_PX:-_SSIM_REACH_PX, _SSIM_REACH_PX:-_SSIM_REACH_PX]

    x, y = _doubles(image), _doubles(reference)
    c1, c2 = ((constant * data_range) ** 2 for constant in _SSIM_CONSTANTS)
    mean_x, mean_y = local_mean(x), local_mean(y)
    squared_means = mean_x**2 + mean_y**2
    variances = local_mean(x * x + y * y) - squared_means
    covariance = local_mean(x * y) - mean_x * mean_y
    luminance = (2 * mean_x * mean_y + c1) / (squared_means + c1)
    structure = (2 * covariance + c2) / (variances + c2)
    return _mean_over(luminance * structure, _inner(mask, _SSIM_REACH_PX))


def beta(image: Array, reference: Array, mask: Mask | None = None) -> float:
    """The edge preservation index: the correlation of the two images' five-point Laplacians."""
    return frame_correlation(_laplacian(image), _laplacian(reference), _inner(mask, 1))


def _laplacian(image: Array) -> Array:
    x = _doubles(image)
    return x[:-2, 1:-1] + x[2:, 1:-1] + x[1:-1, :-2] + x[1:-1, 2:] - 4 * x[1:-1, 1:-1]


def frame_correlation(first: Array, second: Array, mask: Mask | None = None) -> float:
    """Pearson's correlation of two frames, pixel by pixel."""
    x, y = _doubles(first), _doubles(second)
    counted = np.isfinite(x + y) if mask is None else np.isfinite(x + y) & mask
    x, y = x[counted], y[counted]
    if x.size < 2 or np.ptp(x) == 0 or np.ptp(y) == 0:
        return math.nan
    x, y = x - x.mean(), y - y.mean()
    return float(np.clip(np.sum(x * y) / math.sqrt(np.sum(x * x) * np.sum(y * y)), -1, 1))


def figure_of_merit(edges: Mask, reference_edges: Mask, *, alpha: float = PRATT_ALPHA) -> float:
    """Pratt's figure of merit: 1 when the edges found are the reference's, all and only."""
    from scipy.ndimage import distance_transform_edt

    if not reference_edges.any():
        return math.nan
    distances_px = distance_transform_edt(~reference_edges)[edges]
    most = max(distances_px.size, int(reference_edges.sum()))
    return float(np.sum(1 / (1 + alpha * distances_px**2)) / most)
