"""Decide whether samples are RF, I/Q, envelope, dB or grey levels, and convert them."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np

from unspeckle._arrays import Array
from unspeckle._errors import Note, Option, assumed
from unspeckle._readers.interpretation.display_frames import Levels
from unspeckle._readers.interpretation.signals.demodulation import carrier_of, choose_detector
from unspeckle._readers.interpretation.signals.guessing import guess_signal
from unspeckle._readers.options import SIGNALS, ChoicesNeeded, ImportOptions

_SAFE_DECADES = 12  # the squares of amplitudes further from 1 than this strain float32
_HIGHEST_DB = 20.0 * _SAFE_DECADES


@dataclass(frozen=True)
class Conversion:
    """A conversion: `apply` takes a stored frame to the clip's domain, keeping one row in `factor`.

    In an envelope, NaN is a hole with no data. `levels` are given for grey levels that need more
    than 8 bits, and `with_phase` for RF and I/Q, whose every sample it keeps.
    """

    apply: Callable[[Array], Array]
    factor: int = 1
    warnings: tuple[str, ...] = ()
    levels: Levels | None = None
    with_phase: Callable[[Array], Array] | None = None
    to_iq: Callable[[Array], Array] | None = None  # with the rows that `apply` keeps
    gain: float = 1.0


def finite(frame: Array) -> Array:
    if frame.dtype.kind in "iu" or np.isfinite(frame).all():
        return frame
    return np.where(np.isfinite(frame), frame, 0)


def _infinite_to_nan(envelope: Array) -> Array:
    envelope[np.isinf(envelope)] = np.nan
    return envelope


def _fits_a_byte(frame: Array) -> bool:
    return bool(np.all((frame >= 0) & (frame <= 255) & (frame == np.rint(frame))))


def _without_holes(frame: Array) -> Array:
    """For guessing: each line's finite samples, moved together, in the lines that have most."""
    is_known = np.isfinite(frame)
    counts = is_known.sum(axis=0)
    rows = int(np.median(counts[counts > 0])) if counts.any() else 0
    if is_known.all() or rows < 2:
        return finite(frame)
    compacted = np.take_along_axis(frame, np.argsort(~is_known, axis=0, kind="stable"), axis=0)
    return compacted[:rows, counts >= rows]


def resolve_signal(
    path: Path, examples: Sequence[Array], stated: str | None, options: ImportOptions
) -> tuple[str, tuple[str, ...]]:
    """The kind of signal, and the warning if that is a guess."""
    is_complex = examples[0].dtype.kind == "c"
    if examples[0].ndim == 3:
        if options.signal not in (None, "display"):
            raise ChoicesNeeded(
                path, Note("an array with a colour axis needs ", Option("signal", "display"))
            )
        return "display", ()
    signal = options.signal or stated
    if signal == "iq" and not is_complex:
        raise ChoicesNeeded(
            path,
            Note(
                "I/Q needs complex samples, an axis of two named iq in ",
                Option("axes"),
                ", or two arrays joined by + in ",
                Option("variable"),
            ),
        )
    if is_complex and not options.signal and any(frame.imag.any() for frame in examples):
        return "iq", ()
    if options.signal == "envelope" and examples[0].dtype == np.uint8:
        text = "The values are 8-bit, as a picture's are, but are taken as a linear envelope."
        return "envelope", (assumed(text, "signal"),)
    if signal:
        return signal, ()
    fullest = max((frame.real for frame in examples), key=lambda frame: np.count_nonzero(frame))
    signal = guess_signal(_without_holes(fullest))
    return signal, (
        assumed(f"The samples are taken as {SIGNALS[signal]}, from their values.", "signal"),
    )


def conversion_for(signal: str, examples: Sequence[Array], decimation: int | None) -> Conversion:
    warnings: tuple[str, ...] = ()
    if any(np.any(np.isnan(frame) | (frame == np.inf)) for frame in examples):
        warnings += (
            "Samples that are not finite numbers are holes: shown black, and neither filtered nor "
            "measured.",
        )
    if signal == "display":
        levels = Levels.spanning(lambda index: examples[index].real, len(examples))
        is_deep = levels != Levels() or not all(_fits_a_byte(frame.real) for frame in examples)
        return Conversion(
            lambda frame: levels.apply(frame.real),
            warnings=warnings + levels.warnings,
            levels=levels if is_deep else None,
        )
    if signal == "db":
        return _from_decibels(examples, warnings)

    peak = max(float(np.abs(finite(frame).astype(complex)).max()) for frame in examples)
    decades = round(math.log10(peak)) if 1e-300 < peak < math.inf else 0
    scale = np.float64(10.0**-decades) if abs(decades) > _SAFE_DECADES else None
    if scale:
        warnings += (f"Amplitudes are multiplied by {scale:g} to bring them into range.",)

    def prepared(frame: Array) -> Array:
        frame = frame.real if signal == "rf" else frame
        frame = frame * scale if scale else frame
        return frame.astype(np.float32) if frame.dtype.kind in "iu" else frame

    def with_phase(frame: Array) -> Array:
        return finite(prepared(frame))

    factor = 1 if signal == "envelope" else decimation
    detector = choose_detector([with_phase(frame) for frame in examples], signal == "rf", factor)
    if detector.factor > 1 and not decimation:
        warnings += (
            assumed(
                f"The {SIGNALS[signal]} is oversampled, so it is band-limited and one depth sample "
                f"in {detector.factor} is kept.",
                "decimation",
            ),
        )

    @cache
    def carrier() -> float:
        return carrier_of([with_phase(frame) for frame in examples]) if signal == "rf" else 0.0

    def to_iq(frame: Array) -> Array:
        return detector.iq(prepared(frame), carrier())

    return Conversion(
        lambda frame: _infinite_to_nan(detector.envelope(prepared(frame))),
        detector.factor,
        warnings,
        with_phase=None if signal == "envelope" else with_phase,
        to_iq=None if signal == "envelope" else to_iq,
        gain=float(scale or 1),
    )


def _from_decibels(examples: Sequence[Array], warnings: tuple[str, ...]) -> Conversion:
    peak_db = max(float(finite(frame.real).max()) for frame in examples)
    offset_db = peak_db if peak_db > _HIGHEST_DB else 0.0
    if offset_db:
        warnings += (f"Levels are lowered by {offset_db:g} dB to bring them into range.",)

    def apply(frame: Array) -> Array:
        return _infinite_to_nan(
            (10 ** ((frame.real.astype(float) - offset_db) / 20)).astype(np.float32)
        )

    return Conversion(apply, 1, warnings, gain=10 ** (-offset_db / 20))
