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
    """Contrast-to-noise ratio of two regions, |mean1 - mean2| / sqrt(var1 + var2).

    It depends on the domain (envelope, dB or grey levels), so state which you used. Tools that
    halve the variances report 1.41 times this, or 3 dB more.

    Parameters
    ----------
    target, background : array_like
        The regions' samples, of any shape.

    Returns
    -------
    float

    Examples
    --------
    >>> round(unspeckle.metrics.cnr([1, 2, 3], [7, 8, 9]), 1)
    5.2
    """
    return region_metrics.cnr(_real("target", target), _real("background", background))


def gcnr(target: ArrayLike, background: ArrayLike) -> float:
    """Generalised CNR, from 0 to 1: one minus the overlap of two regions' distributions.

    It is the same in every domain, and is corrected for the overlap that a small sample misses by
    chance (Rodriguez-Molares et al., IEEE TUFFC 67, 2020, define the measure).

    Parameters
    ----------
    target, background : array_like
        The regions' samples, of any shape.

    Returns
    -------
    float

    Examples
    --------
    >>> dark, bright = np.random.default_rng(0).normal([[0], [2]], size=(2, 10_000))
    >>> round(unspeckle.metrics.gcnr(dark, bright), 1)
    0.7
    """
    return region_metrics.gcnr(_real("target", target), _real("background", background))


def contrast_db(target: ArrayLike, background: ArrayLike) -> float:
    """Contrast in dB: 20 log10 of the ratio of two regions' mean envelopes.

    Parameters
    ----------
    target, background : array_like
        The regions' linear amplitudes.

    Returns
    -------
    float
        Negative for a dark target.

    Examples
    --------
    >>> round(unspeckle.metrics.contrast_db([1, 3], [10, 30]), 1)
    -20.0
    """
    return region_metrics.contrast_db(
        _envelope("target", target), _envelope("background", background)
    )


def speckle_snr(envelope: ArrayLike) -> float:
    """Speckle signal-to-noise ratio: the envelope's mean over its standard deviation.

    Parameters
    ----------
    envelope : array_like
        Linear amplitudes from a uniform region.

    Returns
    -------
    float
        1.91 for Rayleigh speckle.

    Examples
    --------
    >>> envelope = np.random.default_rng(0).rayleigh(size=100_000)
    >>> round(unspeckle.metrics.speckle_snr(envelope), 1)
    1.9
    """
    return region_metrics.speckle_snr(_envelope("envelope", envelope))


def enl(envelope: ArrayLike) -> float:
    """Equivalent number of looks: mean² / variance of the squared envelope.

    Parameters
    ----------
    envelope : array_like
        Linear amplitudes from a uniform region.

    Returns
    -------
    float
        1 for Rayleigh speckle.

    Examples
    --------
    >>> envelope = np.random.default_rng(0).rayleigh(size=100_000)
    >>> round(unspeckle.metrics.enl(envelope), 1)
    1.0
    """
    return region_metrics.enl(_envelope("envelope", envelope))


def fwhm(profile: ArrayLike, spacing: float = 1.0, *, domain: Literal["envelope", "db"]) -> float:
    """Full width of a profile's highest peak at half its amplitude (-6 dB).

    Parameters
    ----------
    profile : array_like
        1-D.
    spacing : float
        The distance between samples.
    domain : {"envelope", "db"}
        Whether the profile is linear amplitude or decibels.

    Returns
    -------
    float
        In units of `spacing`. NaN unless the profile falls that far on both sides.

    Examples
    --------
    >>> peak = np.exp(-0.5 * (np.arange(-20, 21) / 4) ** 2)
    >>> round(unspeckle.metrics.fwhm(peak, 0.1, domain="envelope"), 2)
    0.94
    """
    if domain not in ("envelope", "db"):
        raise SettingError(f"domain must be envelope or db, not {domain!r}.")
    values = (_envelope if domain == "envelope" else _real)("profile", profile, 1)
    return widths.fwhm(values, _positive("spacing", spacing), domain=domain)


def edge_width(profile: ArrayLike, spacing: float = 1.0) -> float:
    """10-90 % width of the step in a profile.

    A noisy profile gets the width of a fitted edge, which is steadier if several profiles along the
    edge are averaged.

    Parameters
    ----------
    profile : array_like
        1-D.
    spacing : float
        The distance between samples.

    Returns
    -------
    float
        In units of `spacing`. NaN unless the profile crosses one edge and is level at both ends.

    Examples
    --------
    >>> ramp = np.clip(np.arange(-20, 30), 0, 10)
    >>> round(unspeckle.metrics.edge_width(ramp, 0.1), 1)
    0.8
    """
    return widths.edge_width(_real("profile", profile, 1), _positive("spacing", spacing))


def mse(image: ArrayLike, reference: ArrayLike, mask: ArrayLike | None = None) -> float:
    """Mean squared difference of two images.

    Parameters
    ----------
    image, reference : array_like
        2-D, of one shape.
    mask : array_like of bool, optional
        The pixels to compare. The default is all.

    Returns
    -------
    float

    Examples
    --------
    >>> unspeckle.metrics.mse([[1, 2], [3, 4]], [[1, 2], [3, 6]])
    1.0
    """
    return reference_metrics.mse(*_comparable(image, reference, mask))


def ssim(
    image: ArrayLike,
    reference: ArrayLike,
    mask: ArrayLike | None = None,
    *,
    data_range: float = 255.0,
) -> float:
    """Mean structural similarity of two images (Wang et al., IEEE TIP 13, 2004).

    Windows are Gaussian, 11 x 11 with sigma 1.5; those that fit the image and are centred in `mask`
    count.

    Parameters
    ----------
    image, reference : array_like
        2-D, of one shape.
    mask : array_like of bool, optional
        The pixels to compare. The default is all.
    data_range : float
        The span from black to white. The default suits grey levels.

    Returns
    -------
    float
        1 for equal images.

    Examples
    --------
    >>> image = np.eye(16)
    >>> round(unspeckle.metrics.ssim(image, image, data_range=1), 2)
    1.0
    """
    images = _comparable(image, reference, mask)
    return reference_metrics.ssim(*images, data_range=_positive("data_range", data_range))


def beta(image: ArrayLike, reference: ArrayLike, mask: ArrayLike | None = None) -> float:
    """Edge preservation index (EPI): the correlation of two images' Laplacians.

    Parameters
    ----------
    image, reference : array_like
        2-D, of one shape.
    mask : array_like of bool, optional
        The pixels to compare. The default is all.

    Returns
    -------
    float
        From -1 to 1.

    Examples
    --------
    >>> image = np.eye(16)
    >>> round(unspeckle.metrics.beta(2 * image + 5, image), 2)
    1.0
    """
    return reference_metrics.beta(*_comparable(image, reference, mask))


def frame_correlation(first: ArrayLike, second: ArrayLike, mask: ArrayLike | None = None) -> float:
    """Pearson's correlation of two frames.

    Parameters
    ----------
    first, second : array_like
        2-D, of one shape.
    mask : array_like of bool, optional
        The pixels to compare. The default is all.

    Returns
    -------
    float
        From -1 to 1.

    Examples
    --------
    >>> round(unspeckle.metrics.frame_correlation(np.eye(4), 1 - np.eye(4)), 2)
    -1.0
    """
    return reference_metrics.frame_correlation(
        *_comparable(first, second, mask, ("first", "second"))
    )


def figure_of_merit(
    edges: ArrayLike, reference_edges: ArrayLike, *, alpha: float = reference_metrics.PRATT_ALPHA
) -> float:
    """Pratt's figure of merit of an edge map.

    Parameters
    ----------
    edges, reference_edges : array_like of bool
        2-D, of one shape.
    alpha : float
        An edge pixel d pixels from the nearest reference edge scores 1 / (1 + alpha d²).

    Returns
    -------
    float
        From 0 to 1: the sum of the scores, over the larger of the two maps' edge counts.

    Examples
    --------
    >>> round(unspeckle.metrics.figure_of_merit([[0, 1, 0]], [[1, 0, 0]]), 2)
    0.9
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
