"""Channel data of any sampling, as an analytic signal fine enough to interpolate linearly."""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import fft

from unspeckle._arrays import Array
from unspeckle._beamforming.probe import GeometryError
from unspeckle._runtime.threads import run_all

_SAMPLES_A_PERIOD = 8
_BAND = (0.15, 2.2)  # in centre frequencies
_TAPER = 0.1  # of the band, at each end
_NEAREST_FOLD = 0.08  # in centre frequencies
_CHANNELS_A_TASK = 32


@dataclass(frozen=True, kw_only=True)
class ChannelSampling:
    """RF, or with `mixing_hz` I/Q whose mixer's phase is 0 at the first sample.

    Q may have been sampled `quadrature_lag_s` after I.
    """

    samples: int
    rate_hz: float
    centre_hz: float
    mixing_hz: float | None = None
    quadrature_lag_s: float = 0.0

    def band_hz(self) -> tuple[float, float]:
        """The true frequencies that the samples stand for. RF may lie beyond half its rate."""
        half_hz = self.rate_hz / 2
        if self.mixing_hz is None:
            low_hz = half_hz * (self.centre_hz // half_hz)
            high_hz = low_hz + half_hz
        else:
            low_hz, high_hz = self.mixing_hz - half_hz, self.mixing_hz + half_hz
        room_hz = min(self.centre_hz - low_hz, high_hz - self.centre_hz)
        if room_hz < _NEAREST_FOLD * self.centre_hz:
            raise GeometryError(
                f"sampling at {self.rate_hz / 1e6:g} MHz cannot have kept a pulse of "
                f"{self.centre_hz / 1e6:g} MHz"
            )
        return max(low_hz, _BAND[0] * self.centre_hz), min(high_hz, _BAND[1] * self.centre_hz)


class Upsampler:
    """Keeps the pulse's band, at its true frequencies, and resamples it at `rate_hz`."""

    def __init__(self, sampling: ChannelSampling) -> None:
        self._sampling = sampling
        # The padding keeps the first echoes from wrapping round to the last.
        self._padded = padded = fft.next_fast_len(sampling.samples + 32, real=True)
        step_hz = sampling.rate_hz / padded
        self._length = fft.next_fast_len(
            math.ceil(_SAMPLES_A_PERIOD * sampling.centre_hz / step_hz), real=True
        )
        self.rate_hz = self._length * step_hz
        self._recorded = min(math.ceil(self._length * sampling.samples / padded), self._length - 2)
        low_hz, high_hz = sampling.band_hz()
        bins = np.arange(math.ceil(low_hz / step_hz), math.floor(high_hz / step_hz) + 1)
        self._band = slice(bins[0], bins[-1] + 1)
        inward = np.minimum(bins * step_hz - low_hz, high_hz - bins * step_hz) / (high_hz - low_hz)
        gain = np.sin(np.pi / 2 * np.minimum(inward / _TAPER, 1)) ** 2 * self._length / padded
        gain /= np.sinc(bins / self._length) ** 2  # what linear interpolation will take away
        self._bins = bins % padded
        self._gain = gain.astype(np.float32)
        if sampling.mixing_hz is None:
            self._is_mirrored = self._bins[len(bins) // 2] > padded // 2
            self._bins = np.minimum(self._bins, padded - self._bins)
            self._gain *= 2
        else:
            turns = sampling.mixing_hz / sampling.rate_hz * np.arange(sampling.samples)
            self._carrier = np.exp(2j * np.pi * turns).astype(np.complex64)

    def analytic(self, channels: Array) -> Array:
        """Convert (channel, time) to its complex64 analytic signal.

        The first and last two are 0.
        """
        signal = np.empty((len(channels), self._length), np.complex64)
        starts = range(0, len(channels), _CHANNELS_A_TASK)
        parts = [slice(start, start + _CHANNELS_A_TASK) for start in starts]
        run_all([partial(self._fill, signal[part], channels[part]) for part in parts])
        return signal

    def _fill(self, signal: Array, channels: Array) -> None:
        is_rf = self._sampling.mixing_hz is None
        samples = np.array(channels.real if is_rf else channels, "f4" if is_rf else "c8", order="C")
        if channels.dtype.kind in "fc":
            samples[~np.isfinite(samples)] = 0
        if is_rf:
            samples -= samples.mean(axis=1, keepdims=True)
            band = fft.rfft(samples, self._padded).take(self._bins, axis=1)
            band = band.conj() if self._is_mirrored else band
        else:
            if self._sampling.quadrature_lag_s:
                samples.imag = self._delayed(samples.imag)
            samples *= self._carrier[: samples.shape[1]]
            band = fft.fft(samples, self._padded).take(self._bins, axis=1)
        signal.fill(0)
        np.multiply(band, self._gain, out=signal[:, self._band])
        result = fft.ifft(signal, overwrite_x=True)
        if not np.may_share_memory(result, signal):
            signal[:] = result
        signal[:, 0] = signal[:, self._recorded :] = 0

    def _delayed(self, quadrature: Array) -> Array:
        lag = self._sampling.quadrature_lag_s * self._sampling.rate_hz
        shift = np.exp(-2j * np.pi * lag * fft.rfftfreq(self._padded)).astype(np.complex64)
        delayed: Array = fft.irfft(fft.rfft(quadrature, self._padded) * shift, self._padded)
        return delayed[:, : quadrature.shape[1]]


def demodulated(samples: Array, sampling: ChannelSampling) -> Array:
    """(time, channel) as complex64 I/Q. RF is mixed down by its centre frequency."""
    if sampling.mixing_hz is not None:
        return samples.astype(np.complex64)
    rf, turns = (
        np.nan_to_num(samples.real.astype(np.float32)),
        sampling.centre_hz / sampling.rate_hz,
    )
    padded = fft.next_fast_len(len(rf) + 32)
    spectrum = fft.rfft(rf - rf.mean(axis=0), padded, axis=0)
    analytic = 2 * fft.ifft(spectrum, padded, axis=0)[: len(rf)]
    if turns % 1 > 0.5:  # band-pass sampling has mirrored the spectrum
        analytic = analytic.conj()
    mixer = np.exp(-2j * np.pi * turns * np.arange(len(rf)))
    iq: Array = (analytic * mixer[:, None]).astype(np.complex64)
    return iq


def pulse_frequency_hz(channels: Array, rate_hz: float) -> float | None:
    """The middle of the strongest band of RF (channel, time), unless it is all noise."""
    samples = np.nan_to_num(
        channels[:: max(1, len(channels) // 16)].astype(float), posinf=0, neginf=0
    )
    samples -= samples.mean(axis=1, keepdims=True)
    if not samples.any():
        return None
    # The window keeps the transmit's own ringing, and slow drift, from counting.
    samples *= np.hanning(samples.shape[1] + 2)[1:-1] / np.abs(samples).max()
    power = (np.abs(fft.rfft(samples)) ** 2).mean(axis=0)
    frequencies_hz = fft.rfftfreq(samples.shape[1], 1 / rate_hz)
    power[:3] = 0
    above_noise = np.maximum(power - 2 * np.median(power), 0)
    if above_noise.sum() < 0.1 * power.sum():
        return None
    return float(above_noise @ frequencies_hz / above_noise.sum())
