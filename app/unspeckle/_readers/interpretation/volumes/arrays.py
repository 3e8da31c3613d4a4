"""Opens an array as a volume or as a loop, going by the options, the header and the data."""

import math
import threading
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache
from typing import Literal

import numpy as np

from unspeckle._arrays import Array
from unspeckle._errors import Note, Option, assumed
from unspeckle._imaging.clip import SourceClip, Tag
from unspeckle._imaging.volume import Steps, ValueCoding
from unspeckle._readers.interpretation.display_frames import Levels
from unspeckle._readers.interpretation.signals.assembly import assemble
from unspeckle._readers.interpretation.signals.axes import FrameStack, with_axes, with_shape
from unspeckle._readers.interpretation.signals.geometry import resolve_grid
from unspeckle._readers.interpretation.signals.recording import OpenFile, Recording
from unspeckle._readers.interpretation.signals.signal_kind import conversion_for, resolve_signal
from unspeckle._readers.interpretation.signals.stored_array import QUICK_BYTES
from unspeckle._readers.interpretation.volumes.building import (
    MOST_VOXELS,
    Slices,
    check_voxels,
    volume_clip,
)
from unspeckle._readers.interpretation.volumes.grid_header import GriddedRecording, Timing
from unspeckle._readers.interpretation.volumes.third_axis import (
    AS_LOOP,
    ThirdAxisGuess,
    header_hints,
    picture_hints,
)
from unspeckle._readers.io.byte_source import DamagedData
from unspeckle._readers.options import SIGNALS, VOLUME_OPTIONS, ChoicesNeeded, ImportFindings

_OVERSHOOT = 0.2  # of the brightest value: how far below zero resampling may take grey levels
_SQUARE_WITHIN = 0.02  # the cosine between two axes


@dataclass(frozen=True)
class _Stack:
    """An array's frames, with the one axis that would be its slices."""

    recording: Recording
    frames: FrameStack
    axis: int

    @property
    def shape(self) -> tuple[int, int, int]:
        return self.frames.samples.shape[self.axis], *self.frames.shape

    @property
    def moments(self) -> int:
        return self.frames.count // self.shape[0]

    @property
    def moments_within_a_slice(self) -> int:
        """More than 1 where time is stored faster than the slices are."""
        samples, roles = self.frames.samples, self.frames.axes
        faster = range(self.axis) if samples.is_column_major else range(self.axis + 1, len(roles))
        return math.prod(samples.shape[at] for at in faster if roles[at] == "frame")

    def read(self, moment: int, index: int) -> Array:
        within = self.moments_within_a_slice
        outer, inner = divmod(moment, within)
        return self.frames.read((outer * self.shape[0] + index) * within + inner)


def clip_or_volume(
    file: OpenFile, format_name: str, recording: Recording, findings: ImportFindings
) -> SourceClip:
    options = file.options
    asked = options.third_axis or ("space" if options.slice_step_mm else None)
    is_gridded = isinstance(recording, GriddedRecording)
    stack = None
    if is_gridded or (asked or ("space" if recording.voxel_mm else "time")) == "space":
        stack = _stack_of(file, format_name, recording)
    warnings: tuple[str, ...] = ()
    if stack:
        findings.relevant |= set(VOLUME_OPTIONS)
        axis, warnings = (asked, ()) if asked else _third_axis(stack)
        if axis == "space":
            return _volume(file, format_name, stack, findings, warnings)
    elif asked == "space":
        cause = "it is not a stack of grey pictures, so it cannot be a volume; leave out "
        given = "third_axis" if options.third_axis else "slice_spacing_mm"
        raise ChoicesNeeded(
            file.path, Note(cause, Option(given if given in options.given() else "spacing_mm"))
        )
    clip = assemble(file, format_name, recording, findings)
    return _as_loop(file, clip, recording, stack, findings, warnings)


def _as_loop(
    file: OpenFile,
    clip: SourceClip,
    recording: Recording,
    stack: _Stack | None,
    findings: ImportFindings,
    warnings: tuple[str, ...],
) -> SourceClip:
    lattice = None
    if isinstance(recording, GriddedRecording) and not file.options.shape:
        frames = with_axes(file.path, recording, file.options)[1]
        lattice = recording.header.lattice(frames.samples.shape, frames.axes, frames.flip)
        if lattice and stack and stack.axis in recording.header.spatial:
            lattice = replace(lattice, layout="frames_as_slices")
    may_be_volume = len(clip) > 1 and not clip.acquisition.is_colour
    if may_be_volume:
        findings.relevant.add("third_axis")
        findings.settled["third_axis"] = "time"
    acquisition = replace(
        clip.acquisition,
        lattice=lattice,
        third_axis="time" if may_be_volume else None,
    )
    return replace(clip, warnings=clip.warnings + warnings, acquisition=acquisition)


def _stack_of(file: OpenFile, format_name: str, recording: Recording) -> _Stack | None:
    options, samples = file.options, recording.samples
    if len(samples.long_axes) < 3 and not options.shape:
        return None
    recording = with_shape(file.path, recording, options)
    samples, lacks_axes = (
        recording.samples,
        not options.axes and "depth" not in (recording.axes or ()),
    )
    has_iq_axis = options.signal == "iq" and not samples.is_complex
    if lacks_axes and not has_iq_axis and len(samples.long_axes) >= 3:
        recording = _with_default_axes(recording, is_matlab=format_name.startswith("MATLAB"))
    recording, frames = with_axes(file.path, recording, options)
    stacked = [at for at in samples.long_axes if frames.axes[at] == "frame"]
    if not stacked or "colour" in frames.axes or min(frames.shape) < 2:
        return None
    spatial = recording.header.spatial if isinstance(recording, GriddedRecording) else ()
    fastest = stacked[0 if samples.is_column_major and format_name.startswith("MATLAB") else -1]
    return _Stack(recording, frames, next((at for at in stacked if at in spatial), fastest))


def _with_default_axes(recording: Recording, is_matlab: bool) -> Recording:
    """Rows and columns come first in MATLAB, and last elsewhere."""
    samples = recording.samples
    depth, line = samples.long_axes[:2] if is_matlab else samples.long_axes[-2:]
    axes = tuple({depth: "depth", line: "line"}.get(a, "frame") for a in range(len(samples.shape)))
    order = "row, column, slice" if is_matlab else "slice, row, column"
    if len(samples.long_axes) > 3:
        order = f"{order}, time" if is_matlab else f"time, {order}"
    warning = assumed(f"The axes of {samples.describe()} are taken as {order}.", "axes")
    return replace(recording, axes=axes, assumptions=(*recording.assumptions, warning))


def _third_axis(stack: _Stack) -> tuple[Literal["time", "space"], tuple[str, ...]]:
    recording = stack.recording
    if not isinstance(recording, GriddedRecording):
        return "space", ()
    if stack.axis not in recording.header.spatial:
        return "time", ()
    if stack.moments > 1 or recording.stated_third_axis:
        return "space" if stack.moments > 1 else recording.stated_third_axis or "time", ()
    is_called_list = recording.header.axes[stack.axis].is_called_list
    guess = ThirdAxisGuess(tuple(header_hints(stack.shape, _header_steps(stack), is_called_list)))
    is_slow = stack.frames.samples.size_bytes > QUICK_BYTES
    if math.prod(stack.shape) <= MOST_VOXELS and not (is_slow and guess.score >= 3):
        with suppress(DamagedData):  # which is reported when the frames are read
            seen = picture_hints(stack.shape[0], lambda index: stack.read(0, index))
            guess = ThirdAxisGuess((*guess.hints, *seen))
    return guess.axis, guess.warnings


def _header_steps(stack: _Stack) -> Steps:
    recording, roles = stack.recording, stack.frames.axes
    order = (stack.axis, roles.index("depth"), roles.index("line"))
    steps: list[float | None] = [None] * 3
    if isinstance(recording, GriddedRecording) and recording.has_scale:
        header = recording.header
        steps = [header.axes[at].step if at in header.spatial else None for at in order]
        if recording.stated_third_axis == "time" and stack.moments == 1:
            steps[0] = None
    elif len(recording.voxel_mm) == 3:
        steps = [recording.voxel_mm[sorted(order).index(at)] for at in order]
    return steps[0], steps[1], steps[2]


def _spacing_mm(file: OpenFile, stack: _Stack) -> Steps:
    options, (through, down, across) = file.options, _header_steps(stack)
    if options.geometry == "none":
        return None, None, None
    if options.spacing_mm:
        return through, down, across
    grid = resolve_grid(file.path, stack.frames.shape, stack.recording.placement, options, False)
    if grid.kind != "linear" or grid.steering_rad or not grid.is_even:
        raise ChoicesNeeded(
            file.path,
            assumed("its lines are not upright and evenly spaced, as a volume's must be", AS_LOOP),
        )
    if not grid.missing:
        geometry = grid.geometry()
        down, across = (
            float(f"{abs(s):.12g}") for s in (geometry.depth_step_mm, geometry.line_step)
        )
    return through, down, across


def _volume(
    file: OpenFile,
    format_name: str,
    stack: _Stack,
    findings: ImportFindings,
    warnings: tuple[str, ...],
) -> SourceClip:
    path, options, recording = file.path, file.options, stack.recording
    gridded = recording if isinstance(recording, GriddedRecording) else None
    check_voxels(path, stack.shape, stack.moments)
    findings.shape, findings.frames = recording.samples.long_shape, stack.moments
    findings.settled |= {"third_axis": "space", "axes": stack.frames.long_axes}
    findings.settled["flip"] = stack.frames.flip
    through, down, across = _spacing_mm(file, stack)
    findings.settled |= {"slice_spacing_mm": through} if through else {}
    if down and across:
        findings.settled["spacing_mm"] = f"{down:.4g},{across:.4g}"
        findings.settled["depth_end_mm"] = down * (stack.shape[1] - 1)
        findings.settled["width_mm"] = across * (stack.shape[2] - 1)
    if stack.moments == 1 or (gridded and gridded.header.seems_cut_short):
        stack.read(stack.moments - 1, stack.shape[0] - 1)  # a compressed stream is checked there

    examples = [stack.read(0, stack.shape[0] * quarter // 4) for quarter in (1, 2, 3)]
    signal, guessed = resolve_signal(path, _without_overshoot(examples), recording.signal, options)
    read_slice = _slice_reader(stack)
    slices = Slices(
        path=path,
        shape=stack.shape,
        moments=stack.moments,
        stored_type=examples[0].real.dtype.newbyteorder("="),
        read=lambda moment, index: read_slice(moment, index).real,
    )
    if guessed and signal == "envelope" and _was_8_bit(slices):
        signal = "display"
        guessed = (
            assumed(f"The samples are taken as {SIGNALS[signal]}, from their range.", "signal"),
        )
    findings.settled["signal"] = signal
    read_iq: Callable[[int], Array] | None = None
    if signal in ("rf", "iq"):
        detection = conversion_for(signal, examples, options.decimation)
        findings.settled["decimation"] = detection.factor
        coding, notes = ValueCoding("envelope"), detection.warnings
        down = down and down * detection.factor
        if options.steps_mm:
            *before, given_down, given_across = options.steps_mm
            steps = (*before, given_down * detection.factor, given_across)
            options = replace(options, spacing_mm=",".join(map(str, steps)))
        slices = replace(
            slices,
            shape=(stack.shape[0], len(detection.apply(examples[0])), stack.shape[2]),
            stored_type=np.dtype(np.float32),
            read=lambda moment, index: detection.apply(read_slice(moment, index)),
        )
        if to_iq := detection.to_iq:
            read_iq = replace(
                slices,
                stored_type=np.dtype(np.complex64),
                read=lambda moment, index: to_iq(read_slice(moment, index)),
            ).reader()
    else:
        coding, notes = _coding(signal, slices)

    timing, lattice = Timing(), None
    if gridded:
        timing = gridded.timing(stack.moments) if stack.moments > 1 else timing
        roles, flip = stack.frames.axes, stack.frames.flip
        lattice = gridded.header.lattice(recording.samples.shape, roles, flip)
        notes += _shear_warnings(lattice.vectors_mm) if lattice else ()
    elif recording.frame_times_ms is not None:
        timing = Timing(times_ms=recording.frame_times_ms)
    elif recording.frame_rate_hz:
        timing = Timing(times_ms=[1000 * n / recording.frame_rate_hz for n in range(stack.moments)])
    facts = {
        "Format": format_name,
        "Array": recording.samples.describe(),
        "Signal": SIGNALS[signal],
    }
    assumptions = recording.assumptions + guessed
    return volume_clip(
        slices,
        options,
        spacing_mm=(through, down, across),
        coding=coding,
        times_ms=timing.times_ms,
        warnings=warnings
        + assumptions
        + timing.warnings
        + notes
        + (gridded.file_warnings if gridded else ()),
        format_name=format_name,
        read_iq=read_iq,
        parameters=recording.parameters,
        lattice=lattice,
        third_axis="space",
        read_tags=lambda: tuple(Tag("", name, value) for name, value in facts.items()),
        wants_review=bool(assumptions) or not (through and down and across),
        close=file.resources.close,
    )


def _slice_reader(stack: _Stack) -> Callable[[int, int], Array]:
    """Where moments are interleaved, each takes a pass over the file, so later ones hold it all."""
    if stack.moments_within_a_slice == 1:
        return stack.read
    lock, samples = threading.Lock(), stack.frames.samples
    whole: Callable[[], Array] = cache(samples.whole)

    def take(index: tuple[int | slice, ...]) -> Array:
        with lock:
            return whole()[index]

    in_memory = replace(stack, frames=replace(stack.frames, samples=replace(samples, take=take)))
    middle = stack.shape[0] // 2
    return lambda moment, index: (in_memory if moment and index != middle else stack).read(
        moment, index
    )


def _without_overshoot(pictures: list[Array]) -> list[Array]:
    """Interpolation leaves a few values below the zero of the empty space. They are not dB."""
    if pictures[0].dtype.kind not in "if":
        return pictures
    with np.errstate(invalid="ignore"):
        lowest = min(float(np.fmin.reduce(picture, axis=None)) for picture in pictures)
        highest = max(float(np.fmax.reduce(picture, axis=None)) for picture in pictures)
    is_padded = all(_padding_of(picture) == 0 for picture in pictures)
    if is_padded and 0 < -lowest < _OVERSHOOT * highest:
        return [np.maximum(picture, 0) for picture in pictures]
    return pictures


def _padding_of(values: Array) -> float | None:
    """The value that half the corners share, if there is one."""
    corners = values[np.ix_(*[[0, -1]] * values.ndim)].ravel().tolist()
    commonest = max(corners, key=corners.count)
    return commonest if 2 * corners.count(commonest) >= len(corners) else None


def _was_8_bit(slices: Slices) -> bool:
    """Whether floats were resampled from 8-bit grey levels, going by their maximum."""
    first = slices.reader()(0)
    brightest = float(np.fmax.reduce(first, axis=None))
    return (160 if _padding_of(first) == 0 else 245) < brightest <= 255


def _coding(signal: str, slices: Slices) -> tuple[ValueCoding, tuple[str, ...]]:
    if signal == "envelope":
        return ValueCoding("envelope"), ()
    if signal == "display" and slices.stored_type == np.uint8:
        return ValueCoding(), ()
    first = slices.reader()(0)
    if signal == "db":
        is_padded = (padding := _padding_of(first)) == np.fmin.reduce(first, axis=None)
        return ValueCoding("db", black=padding if is_padded and padding else -math.inf), ()
    [first] = _without_overshoot([first])
    levels = Levels.spanning(lambda _index: first, 1)
    return ValueCoding("grey", levels.black, levels.white), levels.warnings


def _shear_warnings(vectors: tuple[tuple[float, float, float], ...]) -> tuple[str, ...]:
    units = np.array(vectors) / np.linalg.norm(vectors, axis=1, keepdims=True)
    if np.abs(units @ units.T - np.eye(3)).max() < _SQUARE_WITHIN:
        return ()
    return ("The axes are not at right angles, but are drawn and measured as if they were.",)
