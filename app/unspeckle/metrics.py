"""Measures of contrast, speckle, sharpness and fidelity.

Every function takes real arrays and returns a float. Values that are not finite are left out, and
a measure that the data do not define is NaN. Input of the wrong kind raises ValueError.

Blur alone raises CNR, gCNR, SNR and ENL, so report a width or `beta` beside them.
"""

import math
from numbers import Real
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from unspeckle._arrays import Array, Mask
from unspeckle._errors import SettingError
from unspeckle._measure import reference_metrics, region_metrics, widths

__all__ = [
    "beta",
    "cnr",
    "contrast_db",
    "edge_width",
    "enl",
    "figure_of_merit",
    "frame_correlation",
    "fwhm",
    "gcnr",
    "mse",
    "speckle_snr",
    "ssim",
]


def cnr(target: ArrayLike, background: ArrayLike) -> float:
    """Contrast-to-noise ratio, |mean1 - mean2| / sqrt(var1 + var2), of two regions' samples.

    It depends on the domain (envelope, dB or grey levels), so state which you used. Tools that
    halve the variances report 1.41 times this, or 3 dB more.
    """
    return region_metrics.cnr(_real("target", target), _real("background", background))


def gcnr(target: ArrayLike, background: ArrayLike) -> float:
    """Generalised CNR, from 0 to 1: one minus the overlap of two regions' distributions.

    It is the same in every domain, and is corrected for the overlap that a small sample misses by
    chance (Rodriguez-Molares et al., IEEE TUFFC 67, 2020, define the measure).
    """
    return region_metrics.gcnr(_real("target", target), _real("background", background))


def contrast_db(target: ArrayLike, background: ArrayLike) -> float:
    """20 log10 of the ratio of two regions' mean envelopes: negative for a dark target."""
    return region_metrics.contrast_db(
        _envelope("target", target), _envelope("background", background)
    )


def speckle_snr(envelope: ArrayLike) -> float:
    """Mean over standard deviation of a uniform region's envelope: 1.91 for Rayleigh speckle."""
    return region_metrics.speckle_snr(_envelope("envelope", envelope))


def enl(envelope: ArrayLike) -> float:
    """Equivalent number of looks, mean² / variance of the squared envelope: 1 for Rayleigh."""
    return region_metrics.enl(_envelope("envelope", envelope))


def fwhm(profile: ArrayLike, spacing: float = 1.0, *, domain: Literal["envelope", "db"]) -> float:
    """Width of a profile's highest peak at half its amplitude (-6 dB), in units of `spacing`.

    NaN unless the profile falls that far on both sides.
    """
    if domain not in ("envelope", "db"):
        raise SettingError(f"domain must be envelope or db, not {domain!r}.")
    values = (_envelope if domain == "envelope" else _real)("profile", profile, 1)
    return widths.fwhm(values, _positive("spacing", spacing), domain=domain)


def edge_width(profile: ArrayLike, spacing: float = 1.0) -> float:
    """10-90 % width of the step in a profile, in units of `spacing`.

    NaN unless the profile crosses one edge and is level at both ends. A noisy profile gets the
    width of a fitted edge, which is steadier if several profiles along the edge are averaged.
    """
    return widths.edge_width(_real("profile", profile, 1), _positive("spacing", spacing))


def mse(image: ArrayLike, reference: ArrayLike, mask: ArrayLike | None = None) -> float:
    """Mean squared difference of two 2-D images, over `mask` if given."""
    return reference_metrics.mse(*_comparable(image, reference, mask))


def ssim(
    image: ArrayLike,
    reference: ArrayLike,
    mask: ArrayLike | None = None,
    *,
    data_range: float = 255.0,
) -> float:
    """Mean structural similarity of two 2-D images (Wang et al., IEEE TIP 13, 2004).

    Windows are Gaussian, 11 x 11 with sigma 1.5; those that fit the image and are centred in
    `mask` count. `data_range` is the span from black to white: the default suits grey levels.
    """
    images = _comparable(image, reference, mask)
    return reference_metrics.ssim(*images, data_range=_positive("data_range", data_range))


def beta(image: ArrayLike, reference: ArrayLike, mask: ArrayLike | None = None) -> float:
    """Edge preservation index (EPI), from -1 to 1: the correlation of two images' Laplacians."""
    return reference_metrics.beta(*_comparable(image, reference, mask))


def frame_correlation(first: ArrayLike, second: ArrayLike, mask: ArrayLike | None = None) -> float:
    """Pearson's correlation of two 2-D frames, over `mask` if given."""
    return reference_metrics.frame_correlation(
        *_comparable(first, second, mask, ("first", "second"))
    )


def figure_of_merit(
    edges: ArrayLike, reference_edges: ArrayLike, *, alpha: float = reference_metrics.PRATT_ALPHA
) -> float:
    """Pratt's figure of merit of a boolean edge map, from 0 to 1.

    An edge pixel d pixels from the nearest reference edge scores 1 / (1 + alpha d²), and the sum
    is divided by the larger of the two maps' counts.
    """
    ideal = _boolean("reference_edges", reference_edges)
    found = _boolean("edges", edges)
    _check_shape("edges", found, ideal)
    return reference_metrics.figure_of_merit(found, ideal, alpha=_positive("alpha", alpha))


def _real(name: str, values: ArrayLike, dimensions: int | None = None) -> Array:
    array = np.asanyarray(values)
    if array.dtype.kind == "c":
        raise SettingError(f"{name} is complex; take abs() of I/Q to get its envelope.")
    if array.dtype.kind not in "biuf":
        raise SettingError(f"{name} must hold numbers, not {array.dtype}.")
    if dimensions is not None and array.ndim != dimensions:
        raise SettingError(f"{name} must be {dimensions}-D, not of shape {array.shape}.")
    if array.size == 0:
        raise SettingError(f"{name} is empty.")
    return np.ma.filled(array.astype(np.float64), np.nan)


def _envelope(name: str, values: ArrayLike, dimensions: int | None = None) -> Array:
    array = _real(name, values, dimensions)
    if (array < 0).any():
        raise SettingError(f"{name} has negative values, so it is not a linear envelope.")
    return array


def _boolean(name: str, values: ArrayLike) -> Mask:
    array = _real(name, values, 2)
    if not np.isin(array, (0, 1)).all():
        raise SettingError(f"{name} must hold only true and false.")
    return array == 1


def _positive(name: str, value: float) -> float:
    if not isinstance(value, Real) or not 0 < float(value) < math.inf:
        raise SettingError(f"{name} must be a positive number, not {value!r}.")
    return float(value)


def _check_shape(name: str, array: Array, other: Array) -> None:
    if array.shape != other.shape:
        raise SettingError(f"{name} has shape {array.shape}, where {other.shape} is needed.")


def _comparable(
    image: ArrayLike,
    reference: ArrayLike,
    mask: ArrayLike | None,
    names: tuple[str, str] = ("image", "reference"),
) -> tuple[Array, Array, Mask | None]:
    first, second = _real(names[0], image, 2), _real(names[1], reference, 2)
    _check_shape(names[1], second, first)
    if mask is None:
        return first, second, None
    area = _boolean("mask", mask)
    _check_shape("mask", area, first)
    return first, second, area
