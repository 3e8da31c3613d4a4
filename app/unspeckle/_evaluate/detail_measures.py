"""Measures of what a filter leaves behind, loses or invents. Images are in dB."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_gradient_magnitude, label

from unspeckle._arrays import Array, Mask
from unspeckle._measure.widths import fwhm

SPOT_DB = 3.0
EDGE_DB_PER_PX = 1.0

_WIRE_SEARCH_PX = (3, 1)
_WIRE_SURROUNDINGS_PX = (25, 10)


class Wires(NamedTuple):
    """Wires' widths at -6 dB, and height over the median of the 51 x 21 pixels round the peak."""

    axial_px: float
    lateral_px: float
    height_db: float


class Step(NamedTuple):
    """An edge's halo, and how far its half-way level is shifted towards the dark side."""

    halo_db: float
    shift_px: float


def decibels(envelope: Array) -> Array:
    return 20 * np.log10(np.maximum(envelope.astype(np.float64), np.finfo(np.float32).tiny))


def residual_speckle_db(patch_db: Array) -> float:
    """The standard deviation about a fitted quadratic surface."""
    y, x = (axis.ravel() / max(patch_db.shape) for axis in np.indices(patch_db.shape))
    terms = np.stack([np.ones_like(x), x, y, x * x, x * y, y * y], axis=1)
    fitted = terms @ np.linalg.lstsq(terms, patch_db.ravel())[0]
    return float(np.std(patch_db.ravel() - fitted))


def false_spots(uniform_db: Array, depth_db: float = SPOT_DB) -> int:
    """How many separate patches lie over `depth_db` above or below the median."""
    deviation_db = uniform_db - np.median(uniform_db)
    return int(label(deviation_db > depth_db)[1] + label(deviation_db < -depth_db)[1])


def false_edge_pixels(uniform_db: Array) -> int:
    """How many pixels slope by over 1 dB a pixel, under a Gaussian of sigma 1."""
    return int(np.count_nonzero(gaussian_gradient_magnitude(uniform_db, 1) > EDGE_DB_PER_PX))


def measure_wires(image_db: Array, places: Iterable[tuple[int, int]]) -> Wires:
    """The means over the wires, each at its maximum within 3 rows and 1 column of its place."""
    measured = []
    for place in places:
        search = _around(place, _WIRE_SEARCH_PX)
        peak = np.unravel_index(np.argmax(image_db[search]), image_db[search].shape)
        row, column = search[0].start + int(peak[0]), search[1].start + int(peak[1])
        surroundings_db = np.median(image_db[_around((row, column), _WIRE_SURROUNDINGS_PX)])
        widths_px = _width_px(image_db[:, column], row), _width_px(image_db[row], column)
        measured.append((*widths_px, image_db[row, column] - surroundings_db))
    return Wires(*np.mean(measured, axis=0).tolist())


def measure_step(profile_db: Array) -> Step:
    """Measure a profile that steps up at its middle. Each level is an outer quarter's mean."""
    quarter, middle = profile_db.size // 4, (profile_db.size - 1) / 2
    dark_db, bright_db = profile_db[:quarter].mean(), profile_db[-quarter:].mean()
    near = profile_db[quarter:-quarter]
    halo_db = max(dark_db - near.min(), near.max() - bright_db, 0)
    rising = np.maximum.accumulate(profile_db)
    halfway = np.interp((dark_db + bright_db) / 2, rising, np.arange(profile_db.size))
    return Step(float(halo_db), float(middle - halfway))


def flicker(loop: Array, where: Mask | None = None) -> float:
    """The mean absolute change from one frame to the next, in the loop's own unit."""
    changes = np.abs(np.diff(loop, axis=0))
    return float(changes.mean() if where is None else changes[:, where].mean())


def _around(place: tuple[int, int], reach: tuple[int, int]) -> tuple[slice, ...]:
    return tuple(slice(max(at - by, 0), at + by + 1) for at, by in zip(place, reach, strict=True))


def _width_px(profile_db: Array, peak: int) -> float:
    """The width of this peak, though another on the same line may be higher."""
    below_peak = np.minimum(profile_db, np.nextafter(profile_db[peak], -np.inf))
    below_peak[peak] = profile_db[peak]
    return fwhm(below_peak, domain="db")
