"""Correlated speckle: random scatterers seen through a separable point spread function.

This is the baseband form of the model of Yu and Acton (IEEE TIP 11, 2002, section IV-A).
Demodulating their Gabor pulse leaves its Gaussian window, and makes the scatterers complex.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d

from unspeckle._arrays import Array, Floats

_RAYLEIGH_MEAN = math.sqrt(math.pi / 2)
_REACH_IN_SIGMAS = 4


class Psf(NamedTuple):
    """Standard deviations of the pulse (down the rows) and the beam (across), in pixels."""

    axial_px: float
    lateral_px: float

    @property
    def margins_px(self) -> tuple[int, int]:
        return (
            math.ceil(_REACH_IN_SIGMAS * self.axial_px),
            math.ceil(_REACH_IN_SIGMAS * self.lateral_px),
        )


def scatterers(shape: tuple[int, ...], rng: np.random.Generator) -> Array:
    """Complex white noise whose mean magnitude is 1."""
    parts = rng.standard_normal((*shape, 2), dtype=np.float32) / np.float32(_RAYLEIGH_MEAN)
    return parts.view(np.complex64)[..., 0]


def through_psf(field: Array, psf: Psf) -> Array:
    """The I/Q image of a scatterer field, at the same mean power.

    Within `psf.margins_px` of the borders the field is mirrored, which brightens the speckle.
    """
    for axis, (sigma_px, margin_px) in enumerate(zip(psf, psf.margins_px, strict=True)):
        if margin_px:
            taps = np.exp(-0.5 * (np.arange(-margin_px, margin_px + 1) / sigma_px) ** 2)
            gain = float(taps.sum() / np.linalg.norm(taps))
            field = gain * gaussian_filter1d(field, sigma_px, axis, radius=margin_px)
    return field


def simulate_iq(echogenicity: Array, psf: Psf, seed: int | np.random.Generator) -> Array:
    """One complex frame. In a uniform region, its envelope is Rayleigh with that region's mean."""
    top, left = psf.margins_px
    rows, columns = echogenicity.shape
    padded = np.pad(echogenicity.astype(np.float32), ((top, top), (left, left)), mode="edge")
    iq = through_psf(padded * scatterers(padded.shape, np.random.default_rng(seed)), psf)
    return iq[top : top + rows, left : left + columns]


def simulate_envelope(echogenicity: Array, psf: Psf, seed: int | np.random.Generator) -> Floats:
    return np.abs(simulate_iq(echogenicity, psf, seed))


def carried(field: Array, rows: Array, columns: Array) -> Array:
    """The scatterers that began at these places, so that speckle moves with its tissue.

    Each sample is the nearest one: interpolating would darken the field between them.
    """
    row_index = np.rint(rows).astype(np.intp) % field.shape[0]
    return field[row_index, np.rint(columns).astype(np.intp) % field.shape[1]]
