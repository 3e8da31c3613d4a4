"""From RF or I/Q lines (depth, line) to an envelope whose speckle is a few samples deep."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from unspeckle._arrays import Array, Floats

# The least depth of speckle after decimation: the width at half height of its intensity's
# correlation. I/Q has usually been decimated already, so its limit is more cautious.
_RF_SPECKLE_SAMPLES, _IQ_SPECKLE_SAMPLES = 1.65, 2.5
_FEWEST_ROWS = 256  # guards against data that is narrow-band without being oversampled
_MOST_IQ_ROWS_KEPT = 1024
_FLAT_SHARE = 0.75  # of the band that is kept; the rest tapers, so that bright echoes do not ring
_LINES_EXAMINED = 48
_GAIN_SPANS = 32
_EXTRAPOLATED_SAMPLES = 32


@dataclass(frozen=True)
class Detector:
    """Band-limits about `centre` (cycles a sample), and keeps rows 0, factor, 2 factor, ..."""

    is_rf: bool
    factor: int = 1
    centre: float = 0.0

    def envelope(self, lines: Array) -> Floats:
        """NaN wherever a sample is not finite."""
        holes = ~np.isfinite(lines)
        has_holes = holes.any()
        if not self.is_rf and self.factor == 1:
            envelope = np.abs(lines).astype(np.float32, copy=False)
        else:
            envelope = np.abs(
                self.baseband(self._extrapolated_into_holes(lines, holes) if has_holes else lines)
            )
        if has_holes:
            envelope[np.logical_or.reduceat(holes, range(0, len(lines), self.factor))] = np.nan
        return envelope

    def iq(self, lines: Array, carrier: float) -> Array:
        """What `envelope` is the magnitude of. RF at its full rate is mixed down by `carrier`."""
        holes = ~np.isfinite(lines)
        if not self.is_rf and self.factor == 1:
            iq = lines.astype(np.complex64)
        else:
            iq = self.baseband(
                self._extrapolated_into_holes(lines, holes) if holes.any() else lines
            )
        if self.is_rf and self.factor == 1:
            iq = iq * np.exp(-2j * np.pi * carrier * np.arange(len(iq)))[:, None]
        iq[np.logical_or.reduceat(holes, range(0, len(lines), self.factor))] = np.nan
        return iq.astype(np.complex64, copy=False)

    def _extrapolated_into_holes(self, lines: Array, holes: Array) -> Array:
        """Fill gaps by linear prediction, since zeros would dim the neighbouring echoes."""
        lines = np.where(holes, 0, lines)
        if self.is_rf:
            lines -= ~holes * (lines.sum(axis=0) / np.maximum((~holes).sum(axis=0), 1))
        for way, gaps in ((lines, holes), (lines[::-1], holes[::-1])):
            has_past = ~gaps[:-2] & ~gaps[1:-1]
            known = has_past & ~gaps[2:]
            past = np.column_stack([way[1:-1][known], way[:-2][known]])
            last, before_last = np.linalg.lstsq(past, way[2:][known], rcond=None)[0]
            row, column = np.nonzero(has_past & gaps[2:])
            newer, older, row = way[row + 1, column], way[row, column], row + 2
            for fade in np.cos(np.linspace(0, np.pi / 2, _EXTRAPOLATED_SAMPLES)) ** 2:
                newer, older = last * newer + before_last * older, newer
                way[row, column] += fade * newer
                continues = (row + 1 < len(way)) & gaps[(row + 1) % len(way), column]
                newer, older = newer[continues], older[continues]
                row, column = row[continues] + 1, column[continues]
        return lines

    def baseband(self, lines: Array) -> Array:
        rows = len(lines)
        # The padding keeps near-field echoes from wrapping round to the bottom.
        kept = 64 * math.ceil((1.25 * rows / self.factor + 16) / 64)
        padded = kept * self.factor
        bins = np.arange(kept) - kept // 2 + round(self.centre * padded)
        gain = np.full(kept, 1 / self.factor, np.float32)
        if self.factor > 1:
            beyond_flat = np.abs(np.linspace(-1, 1, kept, endpoint=False)) - _FLAT_SHARE
            gain *= np.cos(np.pi / 2 * np.clip(beyond_flat / (1 - _FLAT_SHARE), 0, 1)) ** 2
        if self.is_rf:
            real = np.ascontiguousarray(lines.T, np.float32)
            spectrum = np.fft.rfft(real - real.mean(axis=1, keepdims=True), padded)
            gain *= 2 * ((bins > 0) & (bins < padded // 2))
            band = spectrum.take(bins, axis=1, mode="clip")
        else:
            spectrum = np.fft.fft(np.ascontiguousarray(lines.T, np.complex64), padded)
            band = spectrum.take(bins, axis=1, mode="wrap")
        band *= gain
        return np.fft.ifft(np.fft.ifftshift(band, axes=1))[:, : math.ceil(rows / self.factor)].T


def choose_detector(frames: Sequence[Array], is_rf: bool, factor: int | None) -> Detector:
    """A detector for a whole clip, from a few of its frames. `factor` overrides the choice."""
    rows, columns = frames[0].shape
    if factor == 1 or (factor is None and not is_rf and rows <= _MOST_IQ_ROWS_KEPT):
        return Detector(is_rf)
    every = math.ceil(columns * len(frames) / _LINES_EXAMINED)
    lines = np.hstack([frame[:, ::every] for frame in frames])
    lines = Detector(is_rf).baseband(lines) if is_rf else lines
    centre, speckle_samples = _spectrum_of_speckle(lines.astype(np.complex128))
    if factor is None:
        least_samples = _RF_SPECKLE_SAMPLES if is_rf else _IQ_SPECKLE_SAMPLES
        factor = max(1, min(int(speckle_samples / least_samples), rows // _FEWEST_ROWS))
    if factor == 1:
        return Detector(is_rf)
    return Detector(is_rf, factor, abs(centre) if is_rf else centre)


def carrier_of(rf_frames: Sequence[Array]) -> float:
    """The mean frequency, in cycles a sample."""
    lines = Detector(is_rf=True).baseband(np.hstack(rf_frames))
    return abs(_spectrum_of_speckle(lines.astype(np.complex128))[0])


def _spectrum_of_speckle(lines: Array) -> tuple[float, float]:
    """The mean frequency, and the speckle's depth in samples, with every depth counting alike."""
    rows = len(lines)
    power = np.abs(lines) ** 2
    starts = np.unique(np.linspace(0, rows, _GAIN_SPANS, endpoint=False).astype(int))
    lengths = np.diff(starts, append=rows)
    mean_power = np.add.reduceat(power.mean(axis=1), starts) / lengths
    level = np.sqrt(np.interp(np.arange(rows), starts + lengths / 2, mean_power))
    if not level.max() > 0:
        return 0.0, 0.0
    levelled = lines / np.maximum(level, 1e-3 * level.max())[:, None]
    spectrum = (np.abs(np.fft.fft(levelled, 2 * rows, axis=0)) ** 2).mean(axis=1)
    correlation = np.fft.ifft(spectrum)[:rows]
    coherence = np.abs(correlation / correlation[0]) ** 2
    lag = int(np.argmax(coherence < 0.5)) or rows - 1
    half_width = np.interp(0.5, coherence[[lag, lag - 1]], [lag, lag - 1])
    return float(np.angle(correlation[1])) / (2 * math.pi), 2 * float(half_width)
