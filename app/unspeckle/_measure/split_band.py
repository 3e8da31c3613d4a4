"""The two-look test, which judges a filter on living tissue, where there is no truth.

A look is an image from one part of the frequency band. The lower and upper halves of an echo's band
show one anatomy with independent speckle. So the squared difference of one half, filtered, from the
other, unfiltered, is the filter's error against the truth plus a constant that is the same for
every filter.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage

from unspeckle._arrays import Array, Floats, Mask

LEAST_SIDE_PX = 32
SPECK_DB = 6.0  # how far a speck stands out from every side

# The blurs that are tried, down and across: from none to one that flattens any frame.
_BLUR_SIGMAS_PX = (
    (0, 0.5, 0.7, 1, 1.5, 2, 3, 4, 6, 9, *(round(9 * 1.5**power) for power in range(1, 16))),
    (0, 0.5, 0.7, 1, 1.5, 2, 3, 4.5, 7, 10, *(int(10 * 1.5**power) for power in range(1, 16))),
)
_FIRST_TRIED = range(3, 10, 2)  # indices into those lists
_WIDE_SIGMA_PX = 25
_LEAST_GAIN_DB2 = 1e-4
_LOBE_IN_BANDS = 0.75  # each look's width, in the band that holds the middle 80 % of the power
_FLOOR_BELOW_MEDIAN = 1e-4
_BORDER_PX = 4
_TREND_SHARES = (1 / 12, 1 / 6)  # of the frame; attenuation separates the halves on this scale
_BLOCKS = 4  # a side; the spread between blocks gives the standard error
_SPECK_RADIUS_PX, _SPECK_SIDE_PX = 5, 7
_WITNESSED_DB, _SURROUNDINGS_PX = 4.0, 21
_LEAST_PADDING_PX = 5  # a square of zeros this wide was not scanned


class Specks(NamedTuple):
    """Dots in both filtered looks, and how many of them the other look does not show."""

    bright: int
    bright_denied: int
    dark: int
    dark_denied: int

    @property
    def denied(self) -> int:
        return self.bright_denied + self.dark_denied


class SplitBandScore(NamedTuple):
    """A filter's score. An error below zero is better than that of any Gaussian blur."""

    over_best_blur_db2: float
    standard_error_db2: float
    specks: Specks


@dataclass(frozen=True, eq=False)
class SplitBandLooks:
    """Two envelopes of one anatomy, which are zero outside `scanned`."""

    envelopes: tuple[Floats, Floats]
    scanned: Mask

    def judge(self, despeckle: Callable[[Floats], Array]) -> SplitBandScore:
        """Score a filter. `despeckle` takes an envelope, and returns one."""
        results_db = [decibels(despeckle(look), self.scanned) for look in self.envelopes]
        excess = self._squared_errors(results_db) - self._best_blur[1]
        found = [
            self._specks(*pair)
            for pair in zip(results_db, self._local_contrasts_db[::-1], strict=True)
        ]
        return SplitBandScore(
            float(excess[self._counted].mean()),
            self._standard_error(excess),
            Specks(*np.sum(found, axis=0).tolist()),
        )

    @property
    def best_sigmas_px(self) -> tuple[float, float]:
        """The sigmas, down and across, of the Gaussian blur with the least error."""
        return self._best_blur[0]

    def best_blurred(self, envelope: Floats) -> Array:
        return 10 ** (self._blurred(decibels(envelope, self.scanned), self.best_sigmas_px) / 20)

    @property
    def is_large_enough(self) -> bool:
        is_wide = min(self.scanned.shape) >= LEAST_SIDE_PX
        return is_wide and 2 * int(np.count_nonzero(self._counted)) >= LEAST_SIDE_PX**2

    @cached_property
    def likeness(self) -> float:
        """The correlation of the looks' finest detail: near 0, or the test means nothing."""
        low, high = ((db - self._blurred(db, (1, 1)))[self._counted] for db in self._looks_db)
        spread = float(low.std() * high.std())
        return float(np.mean(low * high)) / spread if spread > 1e-6 else 1.0

    @cached_property
    def _looks_db(self) -> list[Array]:
        return [decibels(look, self.scanned) for look in self.envelopes]

    @cached_property
    def _counted(self) -> Mask:
        return np.asarray(ndimage.minimum_filter(self.scanned, 2 * _BORDER_PX + 1, mode="constant"))

    @cached_property
    def _best_blur(self) -> tuple[tuple[float, float], Array]:
        """Find the best Gaussian blur: by a coarse grid search, then by hill climbing."""

        def sigmas_at(place: tuple[int, ...]) -> tuple[float, float]:
            return _BLUR_SIGMAS_PX[0][place[0]], _BLUR_SIGMAS_PX[1][place[1]]

        def errors_at(place: tuple[int, ...]) -> Array:
            sigmas = sigmas_at(place)
            return self._squared_errors([self._blurred(db, sigmas) for db in self._looks_db])

        error_at = cache(lambda place: float(errors_at(place)[self._counted].mean()))
        best, count = min(product(_FIRST_TRIED, repeat=2), key=error_at), len(_BLUR_SIGMAS_PX[0])
        while True:
            near = product(*(range(max(at - 1, 0), min(at + 2, count)) for at in best))
            better = min(near, key=error_at)
            if not error_at(better) < error_at(best) - _LEAST_GAIN_DB2:
                return sigmas_at(best), errors_at(best)
            best = better

    @cached_property
    def _local_contrasts_db(self) -> list[Array]:
        """How far each look's power, lightly averaged, stands over its surroundings."""
        levels = [
            10 * np.log10(self._blurred(10 ** (db.astype(float) / 10), (1, 1)) + 1e-300)
            for db in self._looks_db
        ]
        return [level - ndimage.median_filter(level, _SURROUNDINGS_PX) for level in levels]

    def _blurred(self, image: Array, sigmas: tuple[float, ...], is_wide: bool = False) -> Array:
        is_wide = is_wide or max(sigmas) > _WIDE_SIGMA_PX
        blur: Callable[..., Array] = wide_blur if is_wide else ndimage.gaussian_filter
        if self.scanned.all():
            return blur(image, sigmas)
        weight = blur(self.scanned.astype(np.float32), sigmas)
        return blur(image * self.scanned, sigmas) / np.maximum(weight, 1e-6)

    def _squared_errors(self, results_db: list[Array]) -> Array:
        sigmas = tuple(np.multiply(_TREND_SHARES, self.scanned.shape))
        gaps = [db - other for db, other in zip(results_db, self._looks_db[::-1], strict=True)]
        first, second = (gap - self._blurred(gap, sigmas, is_wide=True) for gap in gaps)
        return (first**2 + second**2) / 2

    def _standard_error(self, excess: Array) -> float:
        rows, columns = (np.arange(size) * _BLOCKS // size for size in excess.shape)
        block, values = (rows[:, None] * _BLOCKS + columns)[self._counted], excess[self._counted]
        sums = np.bincount(block, values - values.mean())
        blocks = max(int(np.count_nonzero(np.bincount(block))), 2)
        return math.sqrt(np.sum(sums**2) * blocks / (blocks - 1)) / values.size

    def _specks(self, result_db: Array, witness_db: Array) -> list[int]:
        reach = np.arange(-_SPECK_RADIUS_PX, _SPECK_RADIUS_PX + 1)
        ring = np.argwhere(np.rint(np.hypot(reach[:, None], reach)) == _SPECK_RADIUS_PX)
        is_fit = self.scanned if self.scanned.all() else self._counted
        counts = []
        for sign in (1, -1):
            heights = sign * result_db
            y, x = np.nonzero(is_fit & (heights == ndimage.maximum_filter(heights, _SPECK_SIDE_PX)))
            padded = np.pad(heights, _SPECK_RADIUS_PX, mode="symmetric")
            sides = padded[y[:, None] + ring[:, 0], x[:, None] + ring[:, 1]]
            is_speck = heights[y, x] - sides.max(axis=1) > SPECK_DB
            is_denied = is_speck & (sign * witness_db[y, x] < _WITNESSED_DB)
            counts += [int(is_speck.sum()), int(is_denied.sum())]
        return counts


def decibels(envelope: Array, scanned: Mask) -> Array:
    floor = max(_FLOOR_BELOW_MEDIAN * float(np.median(envelope[scanned])), 1e-30)
    return 20 * np.log10(np.maximum(envelope, floor), dtype=np.float32)


def scanned_and_analytic(signal: Array) -> tuple[Mask, Array]:
    """Where the frame is not zero padding, and the frame as a complex signal that peaks near 1."""
    scanned = ~ndimage.maximum_filter(
        ndimage.minimum_filter(signal == 0, _LEAST_PADDING_PX), _LEAST_PADDING_PX
    )
    signal = signal.astype(np.result_type(signal.dtype, np.float64))
    signal /= np.abs(signal).max() or 1
    return scanned, signal if signal.dtype.kind == "c" else _analytic(signal)


def split_band(signal: Array) -> SplitBandLooks:
    """The looks of one RF (real) or I/Q (complex) frame, depth first, at 3 rows a speckle or so."""
    scanned, signal = scanned_and_analytic(signal)
    from_centre, band = _band_of(signal)
    spectrum, step = fft.fft(signal, axis=0), max(int(0.5 / band), 1)
    scanned = np.ascontiguousarray(scanned[::step])

    def look(side: int) -> Floats:
        lobe = np.sin(np.pi * np.clip(side * from_centre / (_LOBE_IN_BANDS * band), 0, 1))
        echo = fft.ifft(spectrum * lobe[:, None], axis=0)[::step]
        return np.ascontiguousarray(np.abs(echo) * scanned, np.float32)

    return SplitBandLooks((look(-1), look(1)), scanned)


def _analytic(rf: Array) -> Array:
    spectrum = fft.rfft(rf, axis=0)
    spectrum[0] = 0  # a digitiser's offset is no echo
    spectrum[1 : (len(rf) + 1) // 2] *= 2
    return fft.ifft(spectrum, len(rf), axis=0)


def _band_of(signal: Array) -> tuple[Array, float]:
    """Each frequency's distance from the band's median, and the band's width, in cycles a sample.

    The signal is levelled first, so that every depth counts alike.
    """
    rows = len(signal)
    level = wide_blur(np.abs(signal), (rows / 20, 8))
    power = np.square(np.abs(fft.fft(signal / np.maximum(level, 1e-9), axis=0))).sum(axis=1)
    cycles = fft.fftfreq(rows)
    mean = np.angle(np.sum(power * np.exp(2j * np.pi * cycles))) / (2 * np.pi)
    offsets = (cycles - mean + 0.5) % 1 - 0.5  # a band may wrap round the sampling rate
    low, median, high = np.quantile(
        offsets, (0.1, 0.5, 0.9), weights=power + 1e-300, method="inverted_cdf"
    )
    return offsets - median, max(float(high - low), 1 / rows)


def wide_blur(image: Array, sigmas: tuple[float, ...]) -> Array:
    """A Gaussian blur with mirrored borders, at a cost that does not grow with its width."""
    down, across = (
        np.exp(-0.5 * (np.pi * sigma * np.arange(size) / size) ** 2).astype(image.dtype)
        for sigma, size in zip(sigmas, image.shape, strict=True)
    )
    return fft.idctn(fft.dctn(image) * down[:, None] * across)
