"""What a user can say about a file that does not say enough itself."""

import math
import numbers
import re
from dataclasses import Field, dataclass, field, fields
from pathlib import Path
from typing import Any

from unspeckle._errors import ReadError, SettingError

SIGNALS = {
    "iq": "I/Q",
    "rf": "RF",
    "envelope": "linear envelope",
    "db": "decibels",
    "display": "log-compressed grey levels",
}
AXIS_ROLES = ("frame", "depth", "line", "iq", "colour", "sum", "first")
GEOMETRIES = ("linear", "sector", "curved", "none")
FLIPS = ("none", "depth", "lines", "both")
BYTE_ORDERS = ("little", "big")
SAMPLE_TYPES = (
    *("int8", "uint8", "int16", "uint16", "int32", "uint32"),
    *("float32", "float64", "complex64", "complex128"),
)


class ChoicesNeeded(ReadError):
    """The file opens only with import options, which the message names."""


def flag(name: str) -> str:
    """An option's spelling on the command line."""
    return "--" + name.replace("_", "-")


def _text(help_text: str, choices: tuple[str, ...] | None = None) -> Any:
    return field(default=None, metadata={"help": help_text, "type": str, "choices": choices})


def _number(help_text: str, least: float, most: float, kind: type = float) -> Any:
    metadata = {"help": help_text, "type": kind, "choices": None, "range": (least, most)}
    return field(default=None, metadata=metadata)


@dataclass(frozen=True, kw_only=True)
class ImportOptions:
    """Choices for I/Q, RF and envelope files. Each one that is set overrides the file.

    Every field's metadata holds its `help`, `type` and `choices`. `axes` and `shape` may be given
    as sequences, and are kept as comma-separated text.
    """

    variable: str | None = _text("the array to open; join an I and a Q array with +, as in re+im")
    signal: str | None = _text("what the samples are", tuple(SIGNALS))
    axes: str | None = _text(
        f"the meaning of each axis, as in frame,depth,line (from {', '.join(AXIS_ROLES)})"
    )
    flip: str | None = _text("the axes that are stored backwards", FLIPS)
    sample_type: str | None = _text(
        "read the file as headerless samples of this type", SAMPLE_TYPES
    )
    byte_order: str | None = _text("byte order of headerless samples", BYTE_ORDERS)
    offset_bytes: int | None = _number("bytes before the first headerless sample", 0, 2**62, int)
    shape: str | None = _text(
        "axis lengths of headerless or flattened samples, slowest first, as in 128,2048,2; "
        "one may be n, for as many as fit"
    )
    geometry: str | None = _text("how the lines lie", GEOMETRIES)
    depth_start_mm: float | None = _number("range of the first sample from the probe", -100, 1000)
    depth_end_mm: float | None = _number("range of the last sample from the probe", 0.01, 2000)
    sampling_mhz: float | None = _number(
        "sampling rate along a line, instead of the last sample's range", 0.01, 10_000
    )
    sound_speed_m_s: float | None = _number(
        "speed of sound, used with the sampling rate (default 1540)", 100, 20_000
    )
    width_mm: float | None = _number("linear: distance from the first line to the last", 0.01, 2000)
    angle_deg: float | None = _number("sector, curved: angle from first line to last", 0.1, 360)
    radius_mm: float | None = _number("curved: radius of the array", 0, 1000)
    steering_deg: float | None = _number("tilt of the lines, positive to the right", -60, 60)
    frame_rate_hz: float | None = _number("frames a second", 0.01, 100_000)
    decimation: int | None = _number(
        "I/Q, RF: keep one depth sample in this many, after band-limiting; 1 keeps all", 1, 64, int
    )

    def __post_init__(self) -> None:
        for declared in fields(self):
            value = getattr(self, declared.name)
            if value is not None:
                check = _checked_text if declared.metadata["type"] is str else _checked_number
                object.__setattr__(self, declared.name, check(declared, value))
        if self.depth_end_mm is not None and self.sampling_mhz is not None:
            raise SettingError("Give depth_end_mm or sampling_mhz, not both.")
        if self.sound_speed_m_s is not None and self.sampling_mhz is None:
            raise SettingError("sound_speed_m_s is used only together with sampling_mhz.")
        if self.depth_end_mm is not None and self.depth_end_mm <= (self.depth_start_mm or 0):
            raise SettingError("depth_end_mm must be greater than depth_start_mm.")

    def given(self) -> dict[str, Any]:
        """The options that are set."""
        values = {declared.name: getattr(self, declared.name) for declared in fields(self)}
        return {name: value for name, value in values.items() if value is not None}


@dataclass
class Findings:
    """What an import had settled when it finished or stopped, for the dialog to show."""

    companions: list[Path] = field(default_factory=list)  # other files that were read
    is_headerless: bool = False
    variables: dict[str, str] = field(default_factory=dict)  # name: description
    shape: tuple[int, ...] = ()  # without axes of length 1
    is_flat: bool = False
    frames: int = 0
    settled: dict[str, Any] = field(default_factory=dict)  # by the name of each import option


def _checked_number(declared: Field[Any], value: Any) -> float:
    kind, (least, most) = declared.metadata["type"], declared.metadata["range"]
    is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not is_number or not least <= value <= most or (kind is int and value != math.floor(value)):
        noun = "a whole number" if kind is int else "a number"
        raise SettingError(f"{declared.name} must be {noun} from {least} to {most}, not {value!r}.")
    return kind(value)


def _checked_text(declared: Field[Any], value: Any) -> str:
    if declared.name in ("axes", "shape") and isinstance(value, list | tuple):
        value = ",".join(map(str, value))
    if not isinstance(value, str) or not value.strip():
        raise SettingError(f"{declared.name} must be text, not {value!r}.")
    if declared.name == "axes":
        return _checked_axes(value)
    if declared.name == "shape":
        return _checked_shape(value)
    choices = declared.metadata["choices"]
    if choices and value.strip().lower() not in choices:
        raise SettingError(f"{declared.name} must be one of {', '.join(choices)}, not {value!r}.")
    return value.strip().lower() if choices else value


def _checked_axes(text: str) -> str:
    roles = re.split(r"[\s,]+", text.strip().lower())
    if not set(roles) <= set(AXIS_ROLES):
        raise SettingError(f"axes must be chosen from {', '.join(AXIS_ROLES)}, not {text!r}.")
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
        raise SettingError(
            f"shape must be two to six lengths, at most one of them n, as in n,128,2048, "
            f"not {text!r}."
        )
    return ",".join(lengths)
