"""Guesses at axes, signal and shape that a file does not state. Callers must warn of them."""

import math
from collections.abc import Sequence

import numpy as np

from unspeckle._arrays import Array
from unspeckle._readers.interpretation.signals.stored_array import ALL, StoredArray

_FEW_FRAMES = 32
_LONG_LINE_RATIO = 3
_SHORTEST_LINE, _FEWEST_LINES = 16, 16
_LEAST_PEAK = 0.08
LINE_SEARCH_SAMPLES = 2**19


def guess_axes(
    samples: StoredArray, stated: Sequence[str | None], signal: str | None, was_flat: bool
) -> tuple[str, ...]:
    """Fill in the roles that are None. Axes of length 1 are frames."""
    shape = samples.shape
    roles = [role or ("frame" if shape[axis] == 1 else None) for axis, role in enumerate(stated)]
    free = [axis for axis, role in enumerate(roles) if role is None]
    is_placed = "depth" in roles
    if len(free) > (0 if is_placed else 2) and not {"iq", "colour"} & set(roles):
        component = _component_axis(samples, free, signal)
        if component is not None:
            roles[component] = "iq" if shape[component] == 2 else "colour"
            free.remove(component)
    if not is_placed:
        lengths = [shape[axis] for axis in free]
        depth, line = free[:2] if _frames_are_last(lengths, samples.is_column_major) else free[-2:]
        is_picture = samples.dtype == np.uint8 or samples.is_column_major
        if shape[line] >= _LONG_LINE_RATIO * shape[depth] and not is_picture:
            depth, line = line, depth
        if was_flat:
            depth, line = free[-2:] if samples.dtype == np.uint8 else (free[-1], free[-2])
        roles[depth], roles[line] = "depth", "line"
    return tuple(role or "frame" for role in roles)


def _component_axis(samples: StoredArray, free: Sequence[int], signal: str | None) -> int | None:
    last = free[-1]
    if samples.is_complex:
        return None
    if signal == "iq":
        return next((axis for axis in reversed(free) if samples.shape[axis] == 2), None)
    if samples.dtype == np.uint8:
        is_colour = samples.shape[last] == 3 and signal in (None, "display")
        return last if is_colour and last == samples.long_axes[-1] else None
    if signal or samples.shape[last] != 2 or last != samples.long_axes[-1]:
        return None
    longest = np.argsort(samples.shape)[-2:]
    plane = samples.take(tuple(ALL if axis in longest else 0 for axis in range(len(samples.shape))))
    return last if _is_zero_mean(plane[np.isfinite(plane)]) else None


def _frames_are_last(lengths: Sequence[int], is_column_major: bool) -> bool:
    first, last = lengths[0], lengths[-1]
    if is_column_major:
        return not first < min(_FEW_FRAMES, last)
    is_deep_first = first >= 2 * lengths[1] and last < min(2 * _FEW_FRAMES, lengths[1])
    return last < min(_FEW_FRAMES, first) or is_deep_first


def _is_zero_mean(values: Array) -> bool:
    values = values.astype(float)
    return values.size > 0 and values.min() < 0 and abs(values.mean()) < 0.3 * values.std()


def guess_signal(frame: Array) -> str:
    """What a real, finite (depth, line) frame holds."""
    values = frame.astype(float)
    if values.min() == values.max():
        return "display" if frame.dtype == np.uint8 else "envelope"
    values /= np.abs(values).max()
    if _is_zero_mean(values) or _oscillates(values):
        return "rf"
    if values.min() < 0:
        return "db"
    if frame.max() <= 255 and np.array_equal(frame, np.rint(frame)):
        return "display"
    return "display" if _is_log_compressed(values) else "envelope"


def _is_log_compressed(values: Array) -> bool:
    """An envelope's speckle grows with its level. A logarithm evens it out and trims its tail."""
    level, change = (values[1:] + values[:-1]) / 2, np.abs(np.diff(values, axis=0))
    level, change = level[level > 0], change[level > 0]
    low, high = np.percentile(level, [25, 75])
    dim, bright = level <= low, level >= high
    contrast = level[bright].mean() / level[dim].mean()
    if not change[bright].mean() < change[dim].mean() * contrast**0.35 or np.median(change) == 0:
        return False
    # Finely sampled speckle of one level also changes evenly, but has Rayleigh's skew of 0.63.
    skew = np.mean((level - level.mean()) ** 3) / level.std() ** 3
    return bool(skew < 0.35 or contrast > 10)


def _oscillates(values: Array) -> bool:
    """Whether lines oscillate at a carrier, as RF does even when it is stored with an offset."""
    centred = values - values.mean(axis=0)
    lags = range(1, min(9, len(centred) // 4))
    return any(np.mean(centred[lag:] * centred[:-lag]) < -0.4 * np.mean(centred**2) for lag in lags)


def guess_line_length(start: Array, total: int) -> int | None:
    """The divisor of `total` at which a stream, of which this is the start, repeats itself."""
    magnitude = np.nan_to_num(np.abs(start.astype(np.complex128)), posinf=0)
    if total < _SHORTEST_LINE * _FEWEST_LINES or not magnitude.max() > magnitude.min():
        return None
    level = np.log(magnitude / magnitude.max() + 1e-5)
    power = np.abs(np.fft.rfft(level - level.mean(), 2 * len(level))) ** 2
    correlation = np.fft.irfft(power)[: len(level)]
    correlation /= correlation[0]
    lengths = np.arange(_SHORTEST_LINE, len(level) // _FEWEST_LINES + 1)
    lengths = lengths[total % lengths == 0]
    if not lengths.size:
        return None
    aside = np.maximum(4, lengths // 16)
    peaks = correlation[lengths] - np.maximum(
        correlation[lengths - aside], correlation[lengths + aside]
    )
    if not peaks.max() > _LEAST_PEAK:
        return None
    # Every multiple of the line's length is a peak too, and about as high.
    lengths = lengths[peaks > max(_LEAST_PEAK, peaks.max() / 3)]
    heights = correlation[lengths]
    return int(lengths[np.argmax(heights >= heights.max() - 0.1 * abs(heights.max()))])


def fitted_shape(text: str, total: int) -> tuple[int, ...] | None:
    """The lengths in a `shape` option, if they hold exactly `total` samples."""
    known = math.prod(int(length) for length in text.split(",") if length != "n")
    shape = tuple(total // known if length == "n" else int(length) for length in text.split(","))
    return shape if total and math.prod(shape) == total else None
