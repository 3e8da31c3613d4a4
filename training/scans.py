"""Scans of random anatomy, each with what it would show without speckle. Levels are nepers."""

import math
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy import fft, ndimage

from training.anatomy import FREQUENCIES, SIDE_PX, Anatomy, between, power_of, soft_step
from training.stages import Stage
from unspeckle._arrays import Array
from unspeckle._filters.preprocessing.fill import fill_gaps

KEPT_PX = 176  # the rest is dropped, since the simulation wraps round
_MASKED_SHARE, _UNDERSAMPLED_SHARE = 0.1, 0.07
_CELL_SIGMAS = 1.6
_RAW_BRIGHT_TAIL = 0.73
_MEAN_POWER_SHARE = math.pi / 4  # of a Rayleigh envelope: its mean squared, over its mean square
_MEAN_LOG_NEPERS = -0.168  # its mean logarithm, less that of its mean
# A point this far over its surroundings goes from being speckle's bright tail to being a target.
_REAL_POINT_DB, _REAL_POINT_WIDTH_DB = 14.0, 2.0
_SMALL_CYST_RADII_CELLS, _SMALLEST_CYST_RADIUS_PX = (1.1, 2.4), 1.7
_POINT_WEIGHT = 9.0
_USUAL_PEAK_SHARE = 0.15  # of a point's power, in its brightest pixel


class Scan(NamedTuple):
    noisy: Array
    truth: Array
    weight: Array


def _white(rng: Generator) -> Array:
    parts = rng.standard_normal((SIDE_PX, SIDE_PX, 2), np.float32)
    return parts.view(np.complex64)[..., 0] * np.float32(0.5**0.5)


def _passband(rng: Generator, frequencies: Array, sigma_px: float) -> Array:
    """Gaussian, or with the hard edges that give side lobes; about as wide either way."""
    spreads = 2 * math.pi * sigma_px * np.abs(frequencies)
    shape = rng.random()
    if shape < 0.45:
        return np.exp(-0.5 * spreads**2)
    if shape < 0.8:
        return np.cos(math.pi / 2 * np.minimum(spreads / 2, 0.9999)) ** rng.uniform(1, 1.5)
    return np.maximum(1 - spreads / 2.3, 0) if shape < 0.92 else np.exp(-((spreads / 1.4) ** 6))


def _transfer(rng: Generator, sigmas_px: tuple[float, float], tilt: float) -> Array:
    """Of a point spread function that keeps the mean power."""
    rows, columns = FREQUENCIES[:, None], FREQUENCIES[None]
    axial = _passband(rng, rows * math.cos(tilt) + columns * math.sin(tilt), sigmas_px[0])
    lateral = _passband(rng, columns * math.cos(tilt) - rows * math.sin(tilt), sigmas_px[1])
    transfer = axial * lateral
    return (transfer / np.sqrt(np.mean(transfer**2))).astype(np.float32)


def _through(values: Array, transfer: Array) -> Array:
    return fft.ifft2(fft.fft2(values.astype(np.complex64)) * transfer)


def _points(rng: Generator, power: Array, count: int, low_db: float, high_db: float) -> Array:
    """Two fields of point scatterers: all of them, and those that stand clear of speckle."""
    points = np.zeros((2, SIDE_PX, SIDE_PX), np.complex64)
    places = rng.integers(0, SIDE_PX, (2, count))
    heights_db = rng.uniform(low_db, high_db, count)
    if count < 30 and rng.random() < 0.35:  # a row of wires, close together
        step = rng.normal(0, 8, (2, 1))
        step *= max(1, 6 / np.hypot(*step[:, 0]))
        places = (places[:, :1] + step * np.arange(count)).astype(int) % SIDE_PX
        heights_db = heights_db[0] + rng.normal(0, 1.5, count)
    echoes = np.sqrt(power[*places]) * 10 ** (heights_db / 20) * np.exp(6.3j * rng.random(count))
    points[0][*places] = echoes
    points[1][*places] = echoes * soft_step((heights_db - _REAL_POINT_DB) / _REAL_POINT_WIDTH_DB)
    return points


def _echoes(rng: Generator, anatomy: Anatomy, transfer: Array, looks: int) -> Scan:
    """The power of each look, the square of the mean envelope, and the weights."""
    spread = np.abs(fft.ifft2(transfer)) ** 2
    power = power_of(anatomy.level_db)
    mean_power = fft.irfft2(fft.rfft2(power.astype(np.float64)) * fft.rfft2(spread.astype("f8")))
    mean_power = np.maximum(mean_power, 1e-6 * mean_power.mean()).astype(np.float32)
    floor = np.float32(np.median(mean_power) * 10 ** (-rng.uniform(6, 45) / 10))
    points = np.zeros((2, SIDE_PX, SIDE_PX), np.complex64)
    around = ndimage.uniform_filter(mean_power, 7) + floor
    stage = anatomy.stage
    if rng.random() < (0.5 if anatomy.is_phantom else stage.tissue_point_share):
        count, heights_db = int(between(rng, 3, 28)), (stage.faintest_point_db, rng.uniform(22, 45))
        points += _points(rng, np.abs(around), count, *heights_db)
    if not anatomy.is_phantom and rng.random() < 0.5:
        points += _points(rng, np.abs(around), int(between(rng, 10, 150)), 2, 13)
    points /= np.sqrt(spread.max())
    mirror = anatomy.mirror * np.exp(1j * anatomy.field(6) * 3) / 2 if anatomy.mirror.any() else 0
    # In living tissue, part of the pattern changes with the frequency, and so is no anatomy.
    unshared_db = 0 if anatomy.is_phantom else rng.uniform(0, 3)
    noise_transfer = (
        transfer if rng.random() < 0.5 else _transfer(rng, (between(rng, 0.4, 2), 0), 0)
    )
    seen = []
    for _ in range(looks):
        strength = power * power_of(unshared_db * anatomy.field(0.4, 1.5) if unshared_db else 0)
        strength *= np.float32(math.exp(-0.5 * (unshared_db * math.log(10) / 10) ** 2))
        echo = _through(np.sqrt(strength) * _white(rng) + points[0] + mirror, transfer)
        seen.append(np.abs(echo + _through(_white(rng) * np.sqrt(floor), noise_transfer)) ** 2)
    diffuse = _MEAN_POWER_SHARE * (mean_power + floor)
    targets = np.abs(_through(points[1], transfer)) ** 2
    mirrored = np.abs(_through(mirror, transfer)) ** 2 if anatomy.mirror.any() else 0
    fineness = max(float(spread.max()) / _USUAL_PEAK_SHARE, 1)  # a fine point has few pixels
    weight = anatomy.weight + _POINT_WEIGHT * fineness * targets / (targets + 8 * diffuse)
    return Scan(np.array(seen), diffuse + targets + mirrored, weight)


def _with_small_cysts(rng: Generator, scan: Scan, anatomy: Anatomy) -> Scan:
    """Dark discs a speckle or two across, which a well-focused beam does not fill in."""
    gain, weight = np.ones_like(scan.truth), scan.weight.copy()
    rows, columns = np.ogrid[:SIDE_PX, :SIDE_PX]
    for _ in range(int(between(rng, 3, 30))):
        radius_cells, (row, column) = (
            between(rng, *_SMALL_CYST_RADII_CELLS),
            rng.uniform(0, SIDE_PX, 2),
        )
        down_px, across_px = (
            max(radius_cells * size_px * between(rng, 0.85, 1.18), _SMALLEST_CYST_RADIUS_PX)
            for size_px in anatomy.cell_px
        )
        radii = np.hypot((rows - row) / down_px, (columns - column) / across_px, dtype=np.float32)
        inside = soft_step((0.97 - radii) * between(rng, 2.5, 4.5))
        gain *= (1 - inside * (1 - 10 ** (-between(rng, 14, 28) / 20))) ** 2
        weight += anatomy.stage.small_cyst_weight * inside**2
    return Scan(scan.noisy * gain, scan.truth * gain, weight)


def _as_envelope(rng: Generator, scan: Scan) -> Scan:
    """Raw echoes, a little averaged if they had been sampled more finely."""
    envelope = np.sqrt(scan.noisy[0])
    for axis in (0, 1):
        if rng.random() < 0.4:
            side = rng.uniform(0.02, 0.15)
            envelope = ndimage.correlate1d(envelope, (side, 1 - 2 * side, side), axis)
    gain = 1 if rng.random() < 0.7 else between(rng, 0.85, 1.18)
    return Scan(gain * np.log(envelope + 1e-12), gain * 0.5 * np.log(scan.truth), scan.weight)


def _as_picture(rng: Generator, scan: Scan) -> Scan:
    """Compounded, smoothed, sharpened and clipped, as a scanner shows it, then scaled back."""
    truth = 0.5 * np.log(scan.truth) + _MEAN_LOG_NEPERS
    noisy = 0.5 * np.log(np.mean(scan.noisy ** (power := between(rng, 0.1, 1)), 0) + 1e-20) / power
    noisy -= np.mean(noisy - truth)
    pair = np.array([noisy, truth])
    pair = ndimage.gaussian_filter(pair, (0, rng.uniform(0, 0.9), rng.uniform(0, 1.2)))
    if rng.random() < 0.3:
        pair += rng.uniform(0, 1) * (pair - ndimage.gaussian_filter(pair, (0, 1.5, 1.5)))
    noisy, truth = pair
    grain = (noisy - truth).std()
    noisy += rng.standard_normal(noisy.shape, np.float32) * grain * between(rng, 0.03, 0.3)
    tail = np.diff(np.percentile((noisy - truth)[::3, ::3], (50, 95)))[0]
    if rng.random() < 0.6:
        dim, bright = np.percentile(truth[::4, ::4], (rng.uniform(1, 45), 80))
        black, toe = min(dim, bright - 2.5 * grain), grain * between(rng, 0.1, 2)

        def squeezed(levels: Array) -> Array:
            return toe * np.logaddexp(0, (levels - black) / toe)

        noisy = squeezed(noisy)
        truth = (squeezed(truth - 1.73 * grain) + squeezed(truth + 1.73 * grain)) / 6 + (
            squeezed(truth) * 2 / 3
        )
    gain = _RAW_BRIGHT_TAIL / tail * between(rng, 0.65, 1.15)
    return Scan(gain * noisy, gain * truth, scan.weight)


def simulate(seed: int, number: int, stage: Stage) -> Array:
    """One scan's noisy levels, true levels and weights."""
    rng = np.random.default_rng((seed, number))
    is_picture = rng.random() < stage.picture_share
    sigmas_px = (
        between(rng, 0.85, 1.9) if rng.random() < 0.8 else between(rng, 0.45, 2.6),
        between(rng, 0.7, 1.9) if rng.random() < 0.7 else between(rng, 0.4, 3.5),
    )
    if rng.random() < _UNDERSAMPLED_SHARE:
        sigmas_px = between(rng, 0.4, 1), between(rng, 0.4, 1)
    rows, columns = (max(_CELL_SIGMAS * sigma_px, 1) for sigma_px in sigmas_px)
    anatomy = Anatomy(rng, (rows, columns), stage)
    tilt = rng.uniform(-0.8, 0.8) if rng.random() < (0.6 if is_picture else 0.1) else 0
    looks = int(rng.integers(1, 4)) if is_picture else 1
    scan = _echoes(rng, anatomy, _transfer(rng, sigmas_px, tilt), looks)
    if stage.small_cyst_share and rng.random() < stage.small_cyst_share:
        scan = _with_small_cysts(rng, scan, anatomy)
    scan = np.array((_as_picture if is_picture else _as_envelope)(rng, scan), np.float32)
    scan[:2] -= scan[0].mean()
    if rng.random() < _MASKED_SHARE:
        tissue = anatomy.field(between(rng, 4, 25)) > -rng.uniform(0, 1)
        fill_gaps(scan[0], tissue)
        scan[2] *= tissue
    margin = (SIDE_PX - KEPT_PX) // 2
    return scan[:, margin:-margin, margin:-margin].astype(np.float16)
