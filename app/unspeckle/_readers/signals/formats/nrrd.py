"""NRRD (.nrrd, or .nhdr with its data file), as PLUS and 3D Slicer write it."""

import math
import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from unspeckle._readers.byte_source import Damaged
from unspeckle._readers.failures import printable
from unspeckle._readers.signals.formats.sequences import (
    Fields,
    pixel_data,
    sequence_recording,
    split_header,
)
from unspeckle._readers.signals.recording import Contents, OpenFile, decode_text

_ENDING = re.compile(rb"\n\r?\n")
_TYPE_NAMES = {
    "i1": "signed char|int8",
    "u1": "uchar|unsigned char|uint8",
    "i2": "(signed )?short( int)?|int16",
    "u2": "ushort|unsigned short( int)?|uint16",
    "i4": "(signed )?int|int32",
    "u4": "uint|unsigned int|uint32",
    "i8": "longlong|(signed )?long long( int)?|int64",
    "u8": "ulonglong|unsigned long long( int)?|uint64",
    "f4": "float",
    "f8": "double",
}
_MM_PER_UNIT = {"mm": 1.0, "cm": 10.0, "m": 1000.0, "um": 1e-3, "µm": 1e-3, "microns": 1e-3}
_MS_PER_UNIT = {"s": 1000.0, "ms": 1.0}


def recognises(path: Path, head: bytes) -> bool:
    return decode_text(head[:32]).lstrip().startswith("NRRD000")


def contents(file: OpenFile) -> Contents:
    text, header_end = split_header(file.data, _ENDING)
    fields = Fields()
    for line in text.split("\n"):
        key, _, value = line.partition(":")
        fields.put(key, value.removeprefix("="))
    lengths = fields.lengths("sizes")
    encoding = fields.required("encoding").lower()
    if encoding not in ("raw", "gz", "gzip"):
        raise Damaged(f"its encoding, {printable(encoding)}, is not supported (raw and gzip are)")
    if any(fields.numbers("line skip", int)):
        raise Damaged("it asks for lines of its data file to be skipped, which is not supported")
    samples = pixel_data(
        file,
        fields.get("datafile") or None,
        header_end,
        shape=lengths[::-1],
        dtype=_dtype(fields),
        is_compressed=encoding != "raw",
        skip_bytes=(fields.numbers("byte skip", int) or [0])[0],
    )
    kinds = [*fields.get("kinds", "").lower().split(), *[""] * len(lengths)]
    roles = [_role(kind, length) for kind, length in zip(kinds, lengths, strict=False)]
    spacings_mm = _spacings_mm(fields, len(lengths))
    recording = sequence_recording(samples, roles[::-1], spacings_mm[::-1], fields)
    if recording.frame_times_ms is None and "frame" in roles:
        recording = replace(
            recording, frame_times_ms=_slicer_times_ms(fields, roles.index("frame"))
        )
    return Contents.only("NRRD", recording)


def _dtype(fields: Fields) -> np.dtype[np.generic]:
    name = " ".join(fields.required("type").lower().split()).removesuffix("_t")
    code = next((code for code, names in _TYPE_NAMES.items() if re.fullmatch(names, name)), None)
    if code is None:
        raise Damaged(f"its type, {printable(name)}, is not supported")
    return np.dtype((">" if fields.get("endian", "").lower() == "big" else "<") + code)


def _role(kind: str, length: int) -> str | None:
    if kind in ("list", "time"):
        return "frame"
    if kind in ("", "domain", "space", "none", "???"):
        return None
    if length == 2 and kind.endswith(("complex", "vector")):
        return "iq"
    return "colour" if length in (3, 4) and kind.endswith(("color", "vector")) else "frame"


def _spacings_mm(fields: Fields, axes: int) -> list[float | None]:
    """Fastest axis first. None where an axis has no spacing, or one in an unknown unit."""
    directions = re.findall(r"\(([^()]*)\)|none", fields.get("spacedirections", "").lower())
    if directions:
        try:
            steps = [
                math.hypot(*map(float, text.split(","))) if text else 0.0 for text in directions
            ]
        except ValueError as error:
            raise Damaged("its space directions are not lists of numbers") from error
        units = re.findall(r'"([^"]*)"', fields.get("spaceunits", ""))[:1] * axes
    else:
        steps = fields.numbers("spacings", float)
        units = re.findall(r'"([^"]*)"', fields.get("units", ""))
    scales = [_MM_PER_UNIT.get(unit or "mm", 0.0) for unit in units] + [1.0] * axes
    spacings = [abs(step) * scale or None for step, scale in zip(steps, scales, strict=False)]
    return spacings if len(spacings) == axes else [None] * axes


def _slicer_times_ms(fields: Fields, axis: int) -> list[float] | None:
    """Slicer's index may count frames instead of seconds, which whole steps of 1 betray."""
    try:
        values = [float(word) for word in fields.get(f"axis{axis}indexvalues", "").split()]
    except ValueError:
        return None
    units = re.findall(r'"([^"]*)"', fields.get("units", ""))
    unit = units[axis] if axis < len(units) else ""
    if unit not in _MS_PER_UNIT and (unit or all(value.is_integer() for value in values)):
        return None
    return [value * _MS_PER_UNIT.get(unit, 1000.0) for value in values]
