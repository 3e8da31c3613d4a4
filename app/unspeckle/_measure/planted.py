"""What a filter loses: points and small cysts are planted in real echoes, and measured again.

A filter that erases every dot shows no false one, so the two-look test alone would favour it.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage

from unspeckle._arrays import Array, Floats, Mask
from unspeckle._measure.split_band import decibels, scanned_and_analytic, wide_blur

POINT_HEIGHTS_DB = (15, 18)  # over the local mean, which speckle itself tops by 12 dB at most
KEPT_WITHIN_DB = 3.0
CYST_DEPTH_DB = 20.0

_LEVEL_SHARES = (1 / 60, 1 / 40)  # of the frame: the blur that gives the local mean
_SPECTRUM_SHARES = (1 / 80, 1 / 40)
_NOISE_SHARE = 0.05  # of the spectrum's peak; anything weaker is outside the band
_ROWS_A_CELL = 4
_PITCH_CELLS, _FIRST_CELL, _MARGIN_CELLS = (12, 10), (8, 6), (6, 5)
_FEWEST_SITES = 6
_SMOOTHING_GAIN_DB = (-1.0, 3.0)  # averaging speckle raises its mean in dB by up to 2.5


class FindingsKept(NamedTuple):
    """The shares kept, from 0 to 1: of the points at 15 and 18 dB, and of a cyst's contrast."""

    points_15_db: float
    points_18_db: float
    cyst_contrast: float


@dataclass(frozen=True, eq=False)
class PlantedFindings:
    """One frame's envelope: as it is, with a cyst at each site, and with points of each height."""

    plain: Floats
    with_cysts: Floats
    with_points: tuple[Floats, ...]
    scanned: Mask
    sites: tuple[Array, Array]  # rows and columns

    def kept_by(self, despeckle: Callable[[Floats], Array]) -> FindingsKept:
        def changed_db(before: Array, after: Array) -> Array:
            return decibels(after, self.scanned) - decibels(before, self.scanned)

        filtered = despeckle(self.plain)
        offset_db = float(changed_db(self.plain, filtered)[self.scanned].mean())
        gain_db = offset_db - np.clip(offset_db, *_SMOOTHING_GAIN_DB)  # which keeps nothing
        faint, bright = (
            np.mean(changed_db(each, despeckle(each))[self.sites] - gain_db > -KEPT_WITHIN_DB)
            for each in self.with_points
        )
        planted_db = np.minimum(changed_db(self.plain, self.with_cysts)[self.sites], -1)
        left_db = changed_db(filtered, despeckle(self.with_cysts))[self.sites]
        return FindingsKept(float(faint), float(bright), float(np.median(left_db / planted_db)))


def plant_findings(signal: Array) -> PlantedFindings | None:
    """Plant in one RF or I/Q frame, depth first. None if it has room for too few findings."""
    scanned, signal = scanned_and_analytic(signal)
    level = wide_blur(np.abs(signal), tuple(np.multiply(_LEVEL_SHARES, signal.shape)))
    band = _transfer_function(signal / np.maximum(level, 1e-9))
    psf = np.abs(fft.ifft2(band))
    cell = [max(2 * int(np.argmax(line < 0.5)), 2) for line in (psf[:, 0], psf[0])]
    step = max(cell[0] // _ROWS_A_CELL, 1)
    sites = _sites(scanned, cell, step)
    if len(sites[0]) < _FEWEST_SITES:
        return None

    def envelope(frame: Array) -> Floats:
        return np.ascontiguousarray(np.abs(frame[::step]) * scanned[::step], np.float32)

    impulses = np.zeros_like(signal)
    phases = np.random.default_rng(0).random(len(sites[0]))
    impulses[sites] = level[sites] * np.exp(2j * np.pi * phases)
    echoes = fft.ifft2(fft.fft2(impulses) * band)
    return PlantedFindings(
        envelope(signal),
        envelope(signal * _cyst_gain(signal.shape, sites, cell)),
        tuple(envelope(signal + echoes * 10 ** (db / 20)) for db in POINT_HEIGHTS_DB),
        np.ascontiguousarray(scanned[::step]),
        (sites[0] // step, sites[1]),
    )


def _transfer_function(levelled: Array) -> Array:
    """The scan's transfer function, from its smoothed spectrum, so that an impulse peaks at 1."""
    sigmas = np.multiply(_SPECTRUM_SHARES, levelled.shape)
    band = np.sqrt(ndimage.gaussian_filter(np.abs(fft.fft2(levelled)) ** 2, sigmas, mode="wrap"))
    band[band < _NOISE_SHARE * band.max()] = 0
    return band / max(float(band.mean()), 1e-300)


def _sites(scanned: Mask, cell: list[int], step: int) -> tuple[Array, Array]:
    """A lattice of places on every `step`-th row, clear of the borders and of zero padding."""
    is_clear = ndimage.minimum_filter(scanned, [4 * size + 1 for size in cell])
    down, across = (
        np.arange(first * size, length - margin * size, pitch * size)
        for first, pitch, margin, size, length in zip(
            _FIRST_CELL, _PITCH_CELLS, _MARGIN_CELLS, cell, scanned.shape, strict=True
        )
    )
    rows, columns = (axis.ravel() for axis in np.meshgrid(down // step * step, across))
    return rows[is_clear[rows, columns]], columns[is_clear[rows, columns]]


def _cyst_gain(shape: tuple[int, ...], sites: tuple[Array, Array], cell: list[int]) -> Array:
    """1 in tissue, falling by CYST_DEPTH_DB in soft-edged discs two speckle cells across."""
    is_tissue = np.ones(shape, bool)
    is_tissue[sites] = False
    is_inside = ndimage.distance_transform_edt(is_tissue, [1 / size for size in cell]) <= 1
    inside = ndimage.gaussian_filter(is_inside.astype(float), [size / 4 for size in cell])
    return 1 - inside * (1 - 10 ** (-CYST_DEPTH_DB / 20))
