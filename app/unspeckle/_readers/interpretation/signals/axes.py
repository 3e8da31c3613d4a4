"""Determine a recording's shape and the role of each axis, and split it into frames."""

import math
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from unspeckle._arrays import Array
from unspeckle._errors import Note, Option, ReadError, assumed
from unspeckle._readers.interpretation.signals import guessing
from unspeckle._readers.interpretation.signals.placement import Placement, Steps
from unspeckle._readers.interpretation.signals.recording import Recording
from unspeckle._readers.interpretation.signals.stored_array import (
    ALL,
    StoredArray,
    as_complex,
    in_memory_array,
)
from unspeckle._readers.options import ChoicesNeeded, ImportOptions

_MOST_SUMMED = 4096
_AXES = Option("axes")


@dataclass(frozen=True, eq=False)
class FrameStack:
    """An array as numbered (depth, line) frames: complex where it has an I/Q axis."""

    samples: StoredArray
    axes: tuple[str, ...]
    flip: str

    def _lengths(self, role: str) -> list[int]:
        pairs = zip(self.axes, self.samples.shape, strict=True)
        return [length for its_role, length in pairs if its_role == role]

    @property
    def count(self) -> int:
        return math.prod(self._lengths("frame"))

    @property
    def shape(self) -> tuple[int, int]:
        return self._lengths("depth")[0], self._lengths("line")[0]

    @property
    def long_axes(self) -> str:
        """The roles as the `axes` option spells them."""
        return ",".join(self.axes[axis] for axis in self.samples.long_axes)

    def check(self, path: Path) -> None:
        if self._lengths("iq") not in ([], [2]) or (
            self._lengths("iq") and self.samples.is_complex
        ):
            raise ChoicesNeeded(
                path, Note("the iq axis in ", _AXES, " must be two real numbers long")
            )
        if self._lengths("colour") not in ([], [3], [4]):
            raise ChoicesNeeded(
                path, Note("the colour axis in ", _AXES, " must be three or four long")
            )
        if math.prod(self._lengths("sum")) > _MOST_SUMMED:
            raise ReadError(path, f"more than {_MOST_SUMMED:,} images would be summed for a frame")

    def read(self, number: int) -> Array:
        # The frame axis that is stored fastest counts fastest.
        order = "F" if self.samples.is_column_major else "C"
        at = np.unravel_index(number, self._lengths("frame") or [1], order)  # type: ignore[call-overload]
        planes = (self._plane(at, term) for term in np.ndindex(*self._lengths("sum")))
        frame = next(planes)
        for plane in planes:
            frame = np.add(frame, plane, dtype=np.result_type(plane.dtype, np.float32))
        if self.flip in ("depth", "both"):
            frame = frame[::-1]
        return frame[:, ::-1] if self.flip in ("lines", "both") else frame

    def _plane(self, frame_at: tuple[int, ...], term_at: tuple[int, ...]) -> Array:
        def component(part: int) -> Array:
            counters = {"frame": iter(frame_at), "sum": iter(term_at)}
            fixed = {"depth": ALL, "line": ALL, "iq": part, "colour": part, "first": 0}
            index = [int(next(counters[r])) if r in counters else fixed[r] for r in self.axes]
            values = self.samples.take(tuple(index))  # type: ignore[arg-type]
            return values if self.axes.index("depth") < self.axes.index("line") else values.T

        if "iq" in self.axes:
            return as_complex(component(0), component(1))
        if "colour" in self.axes:
            return np.dstack([component(part) for part in range(3)])
        return component(0)


def given_shape(path: Path, text: str, total: int) -> tuple[int, ...]:
    shape = guessing.fitted_shape(text, total)
    if shape is None:
        raise ChoicesNeeded(
            path, Note(f"its {total:,} samples do not fill ", Option("shape", text), " exactly")
        )
    return shape


def guessed_lines(
    path: Path, start: Array, total: int, options: ImportOptions
) -> tuple[tuple[int, ...], tuple[str, ...], str]:
    """The shape and axes of a flat run of samples that begins with `start`, and the warning."""
    is_interleaved = options.signal == "iq" and start.dtype.kind != "c" and total % 2 == 0
    if is_interleaved:
        start, total = as_complex(start[0::2], start[1::2]), total // 2
    length = guessing.guess_line_length(start, total)
    if length is None:
        raise ChoicesNeeded(
            path,
            Note(
                f"its {total:,} samples are one flat run, so give their layout with ",
                Option("shape"),
            ),
        )
    shape = (total // length, length, 2)[: 2 + is_interleaved]
    warning = assumed(
        f"The samples are one flat run, taken as {shape[0]} lines of {length} from the way "
        "they repeat.",
        "shape",
    )
    return shape, ("line", "depth", "iq")[: len(shape)], warning


def with_shape(path: Path, recording: Recording, options: ImportOptions) -> Recording:
    """Apply the `shape` option, or find the lines of an image that was saved as a vector."""
    samples = recording.samples
    if options.shape:
        shape = given_shape(path, options.shape, samples.size)
        if shape == samples.shape:
            return recording
        return Recording(
            samples=in_memory_array(samples.flat().reshape(shape)),
            signal=recording.signal,
            placement=Placement() if _has_steps(recording.placement) else recording.placement,
            was_flat=True,
            frame_rate_hz=recording.frame_rate_hz,
            parameters=recording.parameters,
        )
    if len(samples.long_axes) >= 2 and samples.size:
        return recording
    if samples.size < 256:
        raise ReadError(path, f"it holds no image, only an array of {samples.describe()}")
    values = samples.flat()
    depths, lines = recording.placement.depth_mm, recording.placement.lines
    if isinstance(depths, np.ndarray) and isinstance(lines, np.ndarray):
        by_line = in_memory_array(values.reshape(len(lines), len(depths)))
        warning: str = assumed(
            "The samples are one flat run, taken as stored line by line.", "shape", "axes"
        )
        return replace(recording, samples=by_line, axes=("line", "depth"), assumptions=(warning,))
    start = values[: guessing.LINE_SEARCH_SAMPLES]
    shape, axes, warning = guessed_lines(path, start, values.size, options)
    return replace(
        recording,
        samples=in_memory_array(values.reshape(shape)),
        axes=axes,
        truth=None,
        assumptions=(*recording.assumptions, warning),
    )


def with_axes(
    path: Path, recording: Recording, options: ImportOptions
) -> tuple[Recording, FrameStack]:
    """The recording, less any geometry or timing that the given axes contradict; its frames."""
    samples = recording.samples
    stated = recording.axes or (None,) * len(samples.shape)
    flip = options.flip or recording.flip
    if not options.axes:
        if options.signal not in (None, "iq"):
            stated = tuple(None if role == "iq" else role for role in stated)
        signal = options.signal or recording.signal
        frames = FrameStack(
            samples, guessing.guess_axes(samples, stated, signal, recording.was_flat), flip
        )
        if "depth" not in stated or {"iq", "colour"} & (set(frames.axes) - set(stated)):
            roles = frames.long_axes.replace(",", ", ")
            warning = assumed(f"The axes of {samples.describe()} are taken as {roles}.", "axes")
            recording = replace(recording, assumptions=(*recording.assumptions, warning))
    else:
        frames = FrameStack(samples, given_axes(path, samples, options.axes), flip)
        for role, axis_role in zip(stated, frames.axes, strict=True):
            if role in ("depth", "line") and role != axis_role and _has_steps(recording.placement):
                recording = replace(recording, placement=Placement())
            if role and (role == "frame") != (axis_role == "frame"):
                recording = replace(recording, frame_order=None, frame_times_ms=None)
    frames.check(path)
    return recording, frames


def _has_steps(placement: Placement) -> bool:
    """Steps carry no length to check, so they must be dropped when the axes change."""
    return isinstance(placement.depth_mm, Steps) or isinstance(placement.lines, Steps)


def given_axes(path: Path, samples: StoredArray, text: str) -> tuple[str, ...]:
    roles = text.split(",")
    if len(roles) == len(samples.shape):
        return tuple(roles)
    if len(roles) != len(samples.long_axes):
        raise ChoicesNeeded(
            path, Note(_AXES, f" names {len(roles)} axes, but the array is {samples.describe()}")
        )
    by_axis = dict(zip(samples.long_axes, roles, strict=True))
    return tuple(by_axis.get(axis, "frame") for axis in range(len(samples.shape)))
