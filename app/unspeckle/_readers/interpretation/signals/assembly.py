"""Make a clip of a Recording: the user's options first, then the file, then stated guesses."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from unspeckle._arrays import Array
from unspeckle._errors import Note, Option, ReadError, SettingError, assumed, joined
from unspeckle._imaging.calibration import Calibration
from unspeckle._imaging.clip import Acquisition, SourceClip, Tag, even_times_ms
from unspeckle._imaging.projection import first_sample_mm
from unspeckle._readers.interpretation.display_frames import RATE_ASSUMED, UNCALIBRATED
from unspeckle._readers.interpretation.signals.axes import FrameStack, with_axes, with_shape
from unspeckle._readers.interpretation.signals.geometry import BeamGrid, known_depths, resolve_grid
from unspeckle._readers.interpretation.signals.placement import Steps
from unspeckle._readers.interpretation.signals.recording import OpenFile, Recording
from unspeckle._readers.interpretation.signals.signal_kind import (
    conversion_for,
    finite,
    resolve_signal,
)
from unspeckle._readers.interpretation.signals.stored_array import QUICK_BYTES
from unspeckle._readers.io.failures import explained
from unspeckle._readers.io.limits import check_frames
from unspeckle._readers.options import (
    CHANNEL_OPTIONS,
    DECLARED,
    PICTURE_OPTIONS,
    SIGNALS,
    ChoicesNeeded,
    ImportFindings,
    ImportOptions,
    offers_in,
)

_EXAMPLE_FRAMES = 3
_SLOWEST_HZ, _FASTEST_HZ = 1e-3, 1e6


def assemble(
    file: OpenFile, format_name: str, recording: Recording, findings: ImportFindings
) -> SourceClip:
    path, options = file.path, file.options
    if options.sound_speed_m_s and not options.sampling_mhz:
        speed, sampling = Option("sound_speed_m_s"), Option("sampling_mhz")
        raise SettingError(Note(speed, " is used only for channel data, or with ", sampling, "."))
    findings.is_flat = len(recording.samples.long_axes) < 2
    recording = with_shape(path, recording, options)
    findings.shape = recording.samples.long_shape
    if findings.is_flat or findings.is_headerless:
        findings.settled["shape"] = ",".join(map(str, findings.shape))
    recording, frames = with_axes(path, recording, options)
    findings.settled |= {"axes": frames.long_axes, "flip": frames.flip}
    check_frames(path, frames.count, *frames.shape)
    if min(frames.shape) < 2:
        raise ChoicesNeeded(
            path,
            Note("depth and line in ", Option("axes"), " must each be at least two samples long"),
        )
    order = recording.frame_order or range(frames.count)
    findings.frames = len(order)

    examples = _examples(path, frames, order[:1] if recording.is_slow else order)
    signal, guessed = resolve_signal(path, examples, recording.signal, options)
    findings.settled["signal"] = signal
    if options.decimation and options.decimation >= frames.shape[0]:
        raise ChoicesNeeded(
            path, Note(Option("decimation"), f" must be less than its {frames.shape[0]} samples")
        )
    conversion = conversion_for(signal, examples, options.decimation)
    findings.settled["decimation"] = conversion.factor

    is_scan_lines = recording.is_scan_lines or signal == "rf"
    findings.settled |= known_depths(frames.shape[0], recording.placement, options)
    grid = resolve_grid(path, frames.shape, recording.placement, options, is_scan_lines)
    findings.settled |= grid.as_options()
    upright = slice(None, None, 1 if grid.depth_mm[0] < grid.depth_mm[-1] else -1)
    grid = grid.decimated(conversion.factor)
    is_picture = signal == "display" and not is_scan_lines and _is_upright(grid)
    if "colour" in frames.axes and not is_picture:
        raise ChoicesNeeded(
            path, Note("colour pictures take only ", Option("geometry", "linear"), ", unsteered")
        )
    grid = _as_picture(grid) if is_picture else grid

    def reader(
        source: FrameStack,
        convert: Callable[[Array], Array],
        place: Callable[[Array], Array] = grid.resampled,
    ) -> Callable[[int], Array]:
        def read_frame(index: int) -> Array:
            subject = f"frame {index + 1}" if len(order) > 1 else "it"
            with explained(path, subject), np.errstate(all="ignore"):
                frame = convert(source.read(order[index] % source.count))
                return np.array(place(frame), order="C")

        return read_frame

    rows, columns = grid.resampled(conversion.apply(examples[0])).shape[:2]
    times_ms = _frame_times_ms(recording, options, len(order))
    if times_ms and len(order) > 1:
        findings.settled["frame_rate_hz"] = 1000 * (len(order) - 1) / times_ms[-1]
    assumptions = recording.assumptions + guessed
    if signal in ("rf", "iq") and not options.signal:
        assumptions += _channel_data_doubt(recording, frames.shape[1])
    warnings = assumptions + recording.warnings + conversion.warnings
    warnings = tuple(warning for warning in warnings if not _is_overridden(warning, options))
    warnings += options.unused(*set(DECLARED) - {*CHANNEL_OPTIONS, *PICTURE_OPTIONS})
    warnings += () if grid.missing else recording.placement.warnings
    warnings += _grid_warnings(grid, is_picture) + (() if times_ms else (RATE_ASSUMED,))
    lacks_scale = bool(grid.missing) and not is_picture and not options.geometry

    truth = _truth_frames(recording, frames) if signal != "display" else None
    geometry = grid.geometry()
    calibration = Calibration()
    if is_picture and geometry.calibrated:
        spacing_mm = (geometry.depth_step_mm, abs(geometry.line_step))
        calibration = Calibration.uniform((rows, columns), spacing_mm)
    deep, read_signal = None, None
    if conversion.levels:
        read_values = reader(frames, lambda frame: frame.real.astype(np.float32))
        deep = conversion.levels.deep(read_values, examples[0].real.dtype)
    if conversion.with_phase:
        read_signal = reader(frames, conversion.with_phase, lambda frame: frame[upright])
    is_placed = geometry.calibrated and _has_probe_origin(recording, options)
    given = {"sampling_mhz": options.sampling_mhz, "sound_speed_m_s": options.sound_speed_m_s}
    parameters = {**recording.parameters, **{name: v for name, v in given.items() if v}}
    facts = {"format": format_name, "array": recording.samples.describe(), **findings.settled}
    facts |= parameters
    tags = tags_of(facts | {"signal": SIGNALS[signal]})
    return SourceClip(
        path=path,
        domain="display" if signal == "display" else "envelope",
        rows=rows,
        columns=columns,
        frame_times_ms=times_ms or even_times_ms(len(order)),
        warnings=warnings,
        acquisition=Acquisition(
            format_name=format_name,
            read_frame=reader(frames, conversion.apply),
            deep=deep,
            read_signal=read_signal,
            read_stored=None if np.iscomplexobj(examples[0]) else reader(frames, np.asarray),
            read_iq=reader(frames, conversion.to_iq) if conversion.to_iq else None,
            gain=conversion.gain,
            parameters=parameters,
            origin_mm=first_sample_mm(geometry) if is_placed else None,
            was_decibels=signal == "db",
            is_colour="colour" in frames.axes,
            rate_is_assumed=not times_ms,
            calibration=calibration,
            geometry=None if is_picture else geometry,
            read_tags=lambda: tags,
            read_truth=reader(truth, partial(_truth, conversion.factor)) if truth else None,
            wants_review=bool(assumptions) or lacks_scale,
            close=file.resources.close,
        ),
    )


def _examples(path: Path, frames: FrameStack, order: Sequence[int]) -> list[Array]:
    """A few undamaged frames: from across a small clip, and from the start of a large one."""
    last = len(order) - 1
    if frames.samples.size_bytes > QUICK_BYTES:
        last = min(last, _EXAMPLE_FRAMES - 1)
    examples, errors = [], []
    for index in sorted({round(at) for at in np.linspace(0, last, _EXAMPLE_FRAMES)}):
        try:
            with explained(path):
                examples.append(frames.read(order[index]))
        except ReadError as error:
            errors.append(error)
    if not examples:
        raise errors[0]
    return examples


def _channel_data_doubt(recording: Recording, lines: int) -> tuple[str, ...]:
    """Channel data that is shown as if it were beamformed looks like a plausible picture."""
    if lines not in recording.element_counts:
        return ()
    doubt = (
        f"It has one line for each of the probe's {lines} elements, so it may be channel data; "
        "it is shown as if it were beamformed."
    )
    return (assumed(doubt, Option("signal", "channels", "Beamform it")),)


def _is_overridden(warning: str, options: ImportOptions) -> bool:
    return any(getattr(options, offer.name) is not None for offer in offers_in(warning))


def _has_probe_origin(recording: Recording, options: ImportOptions) -> bool:
    """Steps alone give a scale, but do not say where the probe is."""
    lines = recording.placement.lines
    is_stated = lines is not None and not (isinstance(lines, Steps) and lines.start is None)
    is_fan = recording.placement.radius_mm is not None or bool(options.angle_deg)
    return is_stated or is_fan or recording.is_scan_lines or options.depth_start_mm is not None


def _is_upright(grid: BeamGrid) -> bool:
    return grid.kind == "linear" and not grid.steering_rad and grid.lines[0] < grid.lines[-1]


def _as_picture(grid: BeamGrid) -> BeamGrid:
    """A finished picture with no scale keeps its pixels."""
    return replace(grid, lines=np.arange(len(grid.lines), dtype=float)) if grid.missing else grid


def _grid_warnings(grid: BeamGrid, is_picture: bool) -> tuple[str, ...]:
    warnings: tuple[str, ...] = ()
    if grid.missing and is_picture:
        warnings += (UNCALIBRATED,)
    elif grid.missing:
        warnings += (
            Note(
                "The scale is not known, so lengths are in pixels and shapes may be out of "
                "proportion (give ",
                joined(", and ", grid.missing),
                ").",
            ),
        )
    if not grid.is_even:
        warnings += ("The samples are unevenly spaced, so they are interpolated to an even grid.",)
    return warnings


def _frame_times_ms(
    recording: Recording, options: ImportOptions, frames: int
) -> tuple[float, ...] | None:
    if frames == 1:
        return (0.0,)
    stamps = np.asarray(() if recording.frame_times_ms is None else recording.frame_times_ms, float)
    if not options.frame_rate_hz and stamps.shape == (frames,):
        steps_ms = np.diff(stamps)
        if steps_ms.min() >= 0 and _SLOWEST_HZ < 1000 / steps_ms.mean() < _FASTEST_HZ:
            return tuple((stamps - stamps[0]).tolist())
    rate_hz = options.frame_rate_hz or recording.frame_rate_hz
    is_usable = rate_hz is not None and _SLOWEST_HZ < rate_hz < _FASTEST_HZ
    return even_times_ms(frames, 1000 / rate_hz) if rate_hz and is_usable else None


def _truth_frames(recording: Recording, frames: FrameStack) -> FrameStack | None:
    """The speckle-free envelope: one for each frame, or one for all."""
    truth, pairs = recording.truth, list(zip(frames.axes, frames.samples.shape, strict=True))
    for roles in (("frame", "depth", "line"), ("depth", "line")):
        kept = [(role, length) for role, length in pairs if role in roles]
        if truth and truth.shape == tuple(length for _, length in kept):
            return FrameStack(truth, tuple(role for role, _ in kept), frames.flip)
    return None


def _truth(factor: int, frame: Array) -> Array:
    return finite(np.abs(frame[::factor]).astype(np.float32))


def tags_of(facts: dict[str, object]) -> tuple[Tag, ...]:
    """How the file was read. A variable's name is free text, and so may identify someone."""
    return tuple(
        Tag(
            key="",
            name=name.replace("_", " ").capitalize(),
            value=f"{value:.6g}" if isinstance(value, float) else str(value),
            identifying=name == "variable",
        )
        for name, value in facts.items()
        if value != ""
    )
