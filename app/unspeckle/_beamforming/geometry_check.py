"""Check the stated geometry against the channel data.

Noise, or speckle under one plane wave, agrees with any geometry. So only clear evidence counts:
another geometry that focuses the same echoes far better.
"""

from itertools import pairwise

import numpy as np

from unspeckle._arrays import Array
from unspeckle._beamforming.beamformer import Beamformer, Transmits
from unspeckle._beamforming.delay_and_sum import DelayAndSum
from unspeckle._beamforming.waves import Wave, fit_wave

_MOST_POINTS = 30_000
_WINDOW_WAVELENGTHS = 8
_NEAREST_WAVELENGTHS = 20  # the probe's own ringing fills the depths before this
_STRETCHES = 1.25 ** np.arange(-9, 10)
_TOLERATED, _CLEARLY_BRIGHTER, _CLEAR_PEAK = 1, 2.0, 1.2  # steps of stretch, and two ratios
_LOW_CORRELATION, _HIGH_CORRELATION = 0.25, 0.6


def geometry_mismatch(beamformer: Beamformer, transmits: Transmits) -> str | None:
    """Why the data contradicts the geometry, or None if it does not."""
    deep = np.flatnonzero(
        beamformer.depth_mm > _NEAREST_WAVELENGTHS * beamformer.sequence.wavelength_mm
    )
    if not deep.size:
        return None
    return _wrong_curvature(beamformer, transmits, deep) or _wrong_steering(
        beamformer, transmits, deep
    )


def _delay_and_sum(beamformer: Beamformer, wave: Wave, points: Array) -> DelayAndSum:
    return DelayAndSum(
        beamformer.receiver, [wave], beamformer.x_mm[points], beamformer.z_mm[points]
    )


def _subsampled(points: Array, most: int = _MOST_POINTS) -> Array:
    return points[:: len(points) // most + 1]


def _wrong_curvature(beamformer: Beamformer, transmits: Transmits, points: Array) -> str | None:
    """A wrong pitch, sampling rate or start time bends the brightest echo's wavefront wrongly."""
    waves = beamformer.sequence.waves
    transmit = min(waves, key=lambda at: abs(waves[at].axis.sine) + abs(waves[at].axis.x_mm) / 100)
    signal, points_tried = beamformer.signal(transmits, transmit), _subsampled(points)
    image = _delay_and_sum(beamformer, waves[transmit], points_tried).sum(lambda _: signal)
    depth_mm = float(beamformer.depth_mm[points_tried[np.argmax(np.abs(image))]])
    reach_mm = _WINDOW_WAVELENGTHS * beamformer.sequence.wavelength_mm
    near = points[np.abs(beamformer.depth_mm[points] - depth_mm) < reach_mm]
    window = _delay_and_sum(beamformer, waves[transmit], _subsampled(near, _MOST_POINTS // 2))
    peaks = np.array([np.abs(window.sum(lambda _: signal, s, depth_mm)).max() for s in _STRETCHES])
    best, stated = int(np.argmax(peaks)), len(peaks) // 2
    # A horizontal reflector's echo is flat, and only brightens as the stretch falls.
    is_focus = 2 <= best < len(peaks) - 2 and peaks[best] > _CLEAR_PEAK * peaks[[0, -1]].max()
    as_stated = peaks[stated - _TOLERATED : stated + _TOLERATED + 1].max()
    if not is_focus or peaks[best] <= _CLEARLY_BRIGHTER * as_stated:
        return None
    return (
        "its echoes do not come to a focus with the stated pitch, sampling rate, start time and "
        f"sound speed (their wavefronts curve {_STRETCHES[best]:.1f} times as much)"
    )


def _wrong_steering(beamformer: Beamformer, transmits: Transmits, points: Array) -> str | None:
    """Two neighbouring waves see the same scene, unless left and right have been exchanged."""
    sequence, points = beamformer.sequence, _subsampled(points)
    waves = sequence.waves
    broad = sorted((t for t in waves if not waves[t].is_focused), key=lambda t: waves[t].axis.sine)
    pairs = [p for p in pairwise(broad) if waves[p[1]].axis.sine - waves[p[0]].axis.sine > 1e-3]
    if not pairs:
        return None
    pair = pairs[len(pairs) // 2]
    signals = {transmit: beamformer.signal(transmits, transmit) for transmit in pair}

    def image(transmit: int, direction: int) -> Array:
        wave, _ = fit_wave(
            sequence.probe, sequence.paths_mm(transmit)[::direction], sequence.wavelength_mm
        )
        values = (
            _delay_and_sum(beamformer, wave, points)
            .sum(lambda _: signals[transmit])
            .astype(complex)
        )
        return values / (np.linalg.norm(values) or 1)

    def correlation(direction: int) -> float:
        return float(np.vdot(*(image(transmit, direction) for transmit in pair)).real)

    if correlation(1) > _LOW_CORRELATION or correlation(-1) < _HIGH_CORRELATION:
        return None
    return "its echoes come from waves steered the other way than its delays say"
