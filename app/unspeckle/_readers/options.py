"""Import options, which supply or override what a file states."""

import math
import numbers
import re
from collections.abc import Iterable
from dataclasses import Field, dataclass, field, fields, replace
from pathlib import Path
from typing import Any

from unspeckle._errors import (
    Note,
    Option,
    ReadError,
    SettingError,
    as_flag,
    joined,
    options_in,
    spelled,
)

SIGNALS = {
    "iq": "I/Q",
    "rf": "RF",
    "envelope": "linear envelope",
    "db": "decibels",
    "display": "log-compressed grey levels",
    "channels": "channel data, to beamform",
}
AXIS_ROLES = ("frame", "depth", "line", "iq", "colour", "sum", "first")
GEOMETRIES = ("linear", "sector", "curved", "none")
FLIPS = ("none", "depth", "lines", "both")
THIRD_AXES = ("time", "space")
BYTE_ORDERS = ("little", "big")
SAMPLE_TYPES = (
    *("int8", "uint8", "int16", "uint16", "int32", "uint32"),
    *("float32", "float64", "complex64", "complex128"),
)
_MOST_ANGLES = 10_000


class ChoicesNeeded(ReadError):
    """The file opens only with import options, which the message names."""


def flag(name: str) -> str:
    """An option's spelling on the command line."""
    return as_flag(Option(name))


class WithFileNames(str):
    """A warning that names files, which may name a patient. `anonymous` is it without them."""

    anonymous = ""


def in_words(text: str) -> str:
    """A sentence for the window or a report, which names options by their labels."""
    if isinstance(text, WithFileNames):
        return text.anonymous

    def spell(option: Option) -> str:
        label: str = DECLARED[option.name]["label"].partition(" (")[0]
        return label if option.value is None or option.value is True else f"{label} {option.value}"

    return spelled(text, spell, with_asides=False)


def offers_in(*texts: str) -> list[Option]:
    """The alternatives that warnings offer, each of which the window shows as a button."""
    return list({option.button: option for option in options_in(*texts) if option.button}.values())


def _option(label: str, help_text: str, kind: type, **more: Any) -> Any:
    metadata = {"label": label, "help": help_text, "type": kind, "choices": None}
    return field(default=None, metadata=metadata | more)


def _text(label: str, help_text: str, choices: tuple[str, ...] | None = None) -> Any:
    return _option(label, help_text, str, choices=choices)


def _number(label: str, help_text: str, least: float, most: float, kind: type = float) -> Any:
    return _option(label, help_text, kind, range=(least, most))


@dataclass(frozen=True, kw_only=True)
class _PictureOptions:
    """The options for DICOM, pictures and videos."""

    as_loop: bool | None = _option(
        "As one loop", "play numbered files, or a series of single frames, as one loop", bool
    )
    colour_space: str | None = _text(
        "Colour space",
        "DICOM: what the colour samples really are, if the picture is green or pink",
        ("rgb", "ybr"),
    )
    colour_layout: str | None = _text(
        "Colour layout",
        "DICOM: how the colour samples are ordered, if the picture is scrambled into tiles",
        ("interleaved", "planar"),
    )
    fields: str | None = _text(
        "Fields",
        "interlaced video: keep each frame as stored, or show its two fields as two frames",
        ("woven", "separate"),
    )


@dataclass(frozen=True, kw_only=True)
class _VolumeOptions:
    """The options for any stack of frames."""

    third_axis: str | None = _text("Third axis", "what a stack of pictures runs along", THIRD_AXES)
    slice_spacing_mm: float | None = _number(
        "Slice spacing (mm)", "distance between slices, which makes a stack a volume", 1e-4, 1000
    )


@dataclass(frozen=True, kw_only=True)
class _ArrayOptions:
    """Which array to open, and what its samples and axes are."""

    variable: str | None = _text(
        "Variable", "the array to open; join an I and a Q array with +, as in re+im"
    )
    signal: str | None = _text("Signal", "what the samples are", tuple(SIGNALS))
    axes: str | None = _text(
        "Axes", f"the meaning of each axis, as in frame,depth,line (from {', '.join(AXIS_ROLES)})"
    )
    flip: str | None = _text("Flip", "the axes that are stored backwards", FLIPS)
    sample_type: str | None = _text(
        "Sample type", "read the file as headerless samples of this type", SAMPLE_TYPES
    )
    byte_order: str | None = _text("Byte order", "byte order of headerless samples", BYTE_ORDERS)
    offset_bytes: int | None = _number(
        "Offset (bytes)", "bytes before the first headerless sample", 0, 2**62, int
    )
    shape: str | None = _text(
        "Shape",
        "axis lengths of headerless or flattened samples, slowest first, as in 128,2048,2; "
        "one may be n, for as many as fit",
    )
    decimation: int | None = _number(
        "Decimation",
        "I/Q, RF: keep one depth sample in this many, after band-limiting; 1 keeps all",
        *(1, 64, int),
    )


@dataclass(frozen=True, kw_only=True)
class _GeometryOptions:
    """Where and when an array's samples were taken."""

    geometry: str | None = _text("Geometry", "how the lines lie", GEOMETRIES)
    spacing_mm: str | None = _text(
        "Spacing (mm)",
        "linear: the steps between rows and between columns, as in 0.2,0.3; for a volume, the "
        "step between slices comes first",
    )
    depth_start_mm: float | None = _number(
        "Start depth (mm)", "range of the first sample from the probe", -100, 1000
    )
    depth_end_mm: float | None = _number(
        "End depth (mm)", "range of the last sample from the probe", 0.01, 2000
    )
    sampling_mhz: float | None = _number(
        "Sampling rate (MHz)",
        "sampling rate along a line, instead of the last sample's range",
        *(0.01, 10_000),
    )
    sound_speed_m_s: float | None = _number(
        "Sound speed (m/s)",
        "speed of sound, for beamforming or with the sampling rate (default 1540)",
        *(100, 20_000),
    )
    width_mm: float | None = _number(
        "Width (mm)", "linear: distance from the first line to the last", 0.01, 2000
    )
    angle_deg: float | None = _number(
        "Angle (°)", "sector, curved: angle from first line to last", 0.1, 360
    )
    radius_mm: float | None = _number("Radius (mm)", "curved: radius of the array", 0, 1000)
    steering_deg: float | None = _number(
        "Steering (°)", "tilt of the lines, positive to the right", -60, 60
    )
    frame_rate_hz: float | None = _number("Frame rate (Hz)", "frames a second", 0.01, 100_000)


@dataclass(frozen=True, kw_only=True)
class _ChannelOptions:
    """The options for the beamformer."""

    f_number: float | None = _number(
        "F-number",
        "channel data: depth over receive aperture (default 1.5); 0 is the whole array",
        0,
        20,
    )
    transmits: str | None = _text(
        "Transmits", "channel data: those to compound, counted from 1, as in 1-5,38"
    )
    centre_mhz: float | None = _number(
        "Centre frequency (MHz)", "channel data: of the pulse; for I/Q, of the mixer", 0.01, 1000
    )
    pitch_mm: float | None = _number(
        "Pitch (mm)", "channel data: from element to element", 0.005, 5
    )
    transmit_angles_deg: str | None = _text(
        "Transmit angles (°)",
        "channel data: one for each transmit, as in 0,5,10, or as first:last:count; after the "
        "flag, join a negative first angle with =",
    )
    focus_mm: float | None = _number(
        "Focus (mm)",
        "channel data, with transmit angles: range of the focus, negative for a diverging wave; "
        "plane waves if not given",
        *(-1000, 1000),
    )
    start_time_us: float | None = _number(
        "Start time (µs)",
        "channel data: of the first sample, on the transmit delays' clock",
        -1000,
        5000,
    )


@dataclass(frozen=True, kw_only=True)
class ImportOptions(
    _ChannelOptions, _GeometryOptions, _ArrayOptions, _VolumeOptions, _PictureOptions
):
    """Choices about how a file is read. Each one that is set overrides the file.

    Every field's metadata holds its `label`, `help`, `type` and `choices`. Lists, such as `axes`
    and `shape`, may be given as sequences, and are kept as comma-separated text.
    """

    def __post_init__(self) -> None:
        checks = {str: _checked_text, bool: _checked_switch}
        for declared in fields(self):
            value = getattr(self, declared.name)
            if value is not None:
                check = checks.get(declared.metadata["type"], _checked_number)
                object.__setattr__(self, declared.name, check(declared, value))
        if self.slice_spacing_mm and len(self.steps_mm) == 3:
            raise _bad("spacing_mm", "already gives the step between slices")
        if self.depth_end_mm is not None and self.depth_end_mm <= (self.depth_start_mm or 0):
            raise _bad("depth_end_mm", "must be greater than ", Option("depth_start_mm"))

    @property
    def steps_mm(self) -> tuple[float, ...]:
        """`spacing_mm` as numbers: none, two or three."""
        return tuple(map(float, self.spacing_mm.split(","))) if self.spacing_mm else ()

    @property
    def slice_step_mm(self) -> float | None:
        """The distance between slices, whichever option gives it."""
        return self.steps_mm[0] if len(self.steps_mm) == 3 else self.slice_spacing_mm

    @property
    def transmit_numbers(self) -> list[int]:
        """`transmits` one by one, in order."""
        spans = (part.split("-") for part in self.transmits.split(",")) if self.transmits else ()
        return sorted({n for span in spans for n in range(int(span[0]), int(span[-1]) + 1)})

    @property
    def angles_rad(self) -> list[float]:
        return list(map(math.radians, _angles_deg(self.transmit_angles_deg or "")))

    def taking(self, offer: Option) -> "ImportOptions":
        return replace(self, **{offer.name: offer.value})

    def unused(self, *used: str) -> tuple[str, ...]:
        """The warning, if any option is set other than those that a reader has used."""
        used += ("third_axis",) if self.third_axis == "time" else ()  # as any 2-D reader does
        names = [Option(name) for name in self.given() if name not in used]
        start = "These import options do not apply to this file, and were not used: "
        return (Note(start, joined(", ", names), "."),) if names else ()

    def given(self) -> dict[str, Any]:
        """The options that are set."""
        values = {declared.name: getattr(self, declared.name) for declared in fields(self)}
        return {name: value for name, value in values.items() if value is not None}


DECLARED = {declared.name: declared.metadata for declared in fields(ImportOptions)}
PICTURE_OPTIONS = tuple(declared.name for declared in fields(_PictureOptions))
CHANNEL_OPTIONS = tuple(declared.name for declared in fields(_ChannelOptions))
VOLUME_OPTIONS = (*(each.name for each in fields(_VolumeOptions)), "spacing_mm", "frame_rate_hz")


@dataclass
class ImportFindings:
    """The values that an import had determined when it finished or failed, for the dialog."""

    companions: list[Path] = field(default_factory=list)  # other files that were read
    is_headerless: bool = False
    variables: dict[str, str] = field(default_factory=dict)  # name: description
    shape: tuple[int, ...] = ()  # without axes of length 1
    is_flat: bool = False
    is_channel_data: bool = False
    frames: int = 0
    needed: set[str] = field(default_factory=set)  # without which there is no picture
    relevant: set[str] = field(default_factory=set)  # more options that apply to this file
    settled: dict[str, Any] = field(default_factory=dict)  # by the name of each import option


def _bad(name: str, *complaint: str | Option) -> SettingError:
    return SettingError(Note(Option(name), " ", *complaint, "."))


def _checked_switch(declared: Field[Any], value: Any) -> Any:
    if value not in (True, False):
        raise _bad(declared.name, f"must be true or false, not {value!r}")
    return True if value else None


def _checked_number(declared: Field[Any], value: Any) -> float:
    kind, (least, most) = declared.metadata["type"], declared.metadata["range"]
    is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not is_number or not least <= value <= most or (kind is int and value != math.floor(value)):
        noun = "a whole number" if kind is int else "a number"
        raise _bad(declared.name, f"must be {noun} from {least} to {most}, not {value!r}")
    return kind(value)


def _checked_text(declared: Field[Any], value: Any) -> str:
    check_list = _LISTS.get(declared.name)
    if check_list and isinstance(value, Iterable) and not isinstance(value, str):
        value = ",".join(map(str, value))
    if check_list and isinstance(value, numbers.Real):
        value = str(value)
    if not isinstance(value, str) or not value.strip():
        raise _bad(declared.name, f"must be text, not {value!r}")
    if check_list:
        return check_list(value)
    choices = declared.metadata["choices"]
    if choices and value.strip().lower() not in choices:
        raise _bad(declared.name, f"must be one of {', '.join(choices)}, not {value!r}")
    return value.strip().lower() if choices else value


def _checked_axes(text: str) -> str:
    roles = re.split(r"[\s,]+", text.strip().lower())
    if not set(roles) <= set(AXIS_ROLES):
        raise _bad("axes", f"must be chosen from {', '.join(AXIS_ROLES)}, not {text!r}")
    if (roles.count("depth"), roles.count("line")) != (1, 1):
        raise SettingError("Exactly one axis must be depth, and exactly one line.")
    if roles.count("iq") + roles.count("colour") > 1:
        raise SettingError("At most one axis may be iq or colour.")
    return ",".join(roles)


def _checked_shape(text: str) -> str:
    lengths = [
        "n" if part == "-1" else part for part in re.split(r"[\s,x×]+", text.strip().lower())
    ]
    are_lengths = all(re.fullmatch(r"n|[1-9][0-9]{0,11}", length) for length in lengths)
    if not are_lengths or not 2 <= len(lengths) <= 6 or lengths.count("n") > 1:
        raise _bad(
            "shape",
            f"must be two to six lengths, at most one of them n, as in n,128,2048, not {text!r}",
        )
    return ",".join(lengths)


def _checked_spacing(text: str) -> str:
    try:
        steps = [float(part) for part in re.split(r"[\s,x×]+", text.strip().lower())]
    except ValueError:
        steps = []
    if len(steps) not in (2, 3) or not all(1e-4 <= step <= 1000 for step in steps):
        raise _bad("spacing_mm", f"must be two or three lengths, as in 0.2,0.3, not {text!r}")
    return ",".join(f"{step:.12g}" for step in steps)


def _checked_transmits(text: str) -> str:
    spans = re.split(r"[\s,]+", re.sub(r"\s*[-–:]\s*", "-", text.strip()))
    matches = [re.fullmatch(r"([1-9][0-9]{0,4})(?:-([0-9]{1,5}))?", span) for span in spans]
    if not all(match and int(match[1]) <= int(match[2] or match[1]) for match in matches):
        raise _bad("transmits", f"must be numbers from 1 and ranges, as in 1-5,38, not {text!r}")
    return ",".join(spans)


def _angles_deg(text: str) -> list[float]:
    """Parse a list of angles, or first:last:count. Empty if the text is neither."""
    try:
        if ":" not in text:
            return [float(part) for part in re.split(r"[\s,]+", text.strip())]
        first, last, count = text.split(":")
        steps = int(count) - 1 if int(count) <= _MOST_ANGLES else 0
        return [float(first) + (float(last) - float(first)) * n / steps for n in range(steps + 1)]
    except (ValueError, ZeroDivisionError):
        return []


def _checked_angles(text: str) -> str:
    angles = _angles_deg(text.replace("−", "-"))
    if not angles or not all(abs(angle) < 80 for angle in angles):
        raise _bad(
            "transmit_angles_deg",
            f"must be angles within 80°, as in -5,0,5 or -16:16:75, not {text!r}",
        )
    return text.strip().replace("−", "-")


_LISTS = {
    "axes": _checked_axes,
    "shape": _checked_shape,
    "spacing_mm": _checked_spacing,
    "transmits": _checked_transmits,
    "transmit_angles_deg": _checked_angles,
}
