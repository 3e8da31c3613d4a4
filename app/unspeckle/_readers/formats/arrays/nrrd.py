"""NRRD (.nrrd, or .nhdr with its data file), as PLUS and 3D Slicer write it."""

import math
import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from unspeckle._arrays import Array
from unspeckle._imaging.volume import Vector
from unspeckle._readers.formats.arrays.sequences import (
    Fields,
    pixel_data,
    sequence_recording,
    split_header,
)
from unspeckle._readers.interpretation.signals.recording import Contents, OpenFile, decode_text
from unspeckle._readers.interpretation.volumes.grid_header import (
    MM_PER_UNIT,
    MS_PER_UNIT,
    Axis,
    GridHeader,
    factor_of,
)
from unspeckle._readers.io.byte_source import DamagedData
from unspeckle._readers.io.failures import printable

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
_SIGNS = {  # that take each named space to DICOM's
    **dict.fromkeys(("right-anterior-superior", "ras", "rast"), (-1, -1, 1)),
    **dict.fromkeys(("left-anterior-superior", "las", "last"), (1, -1, 1)),
}


def recognises(path: Path, head: bytes) -> bool:
    return decode_text(head[:32]).lstrip().startswith("NRRD000")


def contents(file: OpenFile) -> Contents:
    text, header_end = split_header(file.data, _ENDING)
    fields, pairs = Fields(), Fields()  # the format's own "field: value", and free "key:=value"
    for line in text.split("\n"):
        key, _, value = line.partition(":")
        if not key.startswith("#"):
            (pairs if value.startswith("=") else fields).put(key, value.removeprefix("="))
    lengths = fields.lengths("sizes")
    encoding = fields.required("encoding").lower()
    if encoding not in ("raw", "gz", "gzip"):
        raise DamagedData(
            f"its encoding, {printable(encoding)}, is not supported (raw and gzip are)"
        )
    if any(fields.numbers("line skip", int)):
        raise DamagedData(
            "it asks for lines of its data file to be skipped, which is not supported"
        )
    samples, seems_cut_short, warnings = pixel_data(
        file,
        fields.get("datafile") or None,
        header_end,
        shape=lengths[::-1],
        dtype=_dtype(fields),
        is_compressed=encoding != "raw",
        skip_bytes=(fields.numbers("byte skip", int) or [0])[0],
    )
    axes, origin_mm = _axes(fields, lengths)
    time_axis = next((at for at, axis in enumerate(axes) if axis.role == "frame"), None)
    header = GridHeader(
        axes=tuple(axes[::-1]),
        origin_mm=origin_mm,
        is_sequence=len(axes) == 4 and "list" in fields.get("kinds", "").lower().split(),
        seems_cut_short=seems_cut_short,
        warnings=warnings,
    )
    times_ms = None if time_axis is None else _slicer_times_ms(fields, pairs, time_axis)
    extras = Fields(fields | pairs)  # PLUS has written its own keys in both ways
    return Contents.only(
        "NRRD", sequence_recording(samples, header, extras, file.options, times_ms)
    )


def _dtype(fields: Fields) -> np.dtype[np.generic]:
    name = " ".join(fields.required("type").lower().split()).removesuffix("_t")
    code = next((code for code, names in _TYPE_NAMES.items() if re.fullmatch(names, name)), None)
    if code is None:
        raise DamagedData(f"its type, {printable(name)}, is not supported")
    return np.dtype((">" if fields.get("endian", "").lower() == "big" else "<") + code)


def _role(kind: str, length: int) -> str | None:
    if kind in ("", "domain", "space", "none", "???"):
        return None
    if length == 2 and kind.endswith(("complex", "vector")):
        return "iq"
    return "colour" if length in (3, 4) and kind.endswith(("color", "vector")) else "frame"


def _quoted(fields: Fields, key: str, count: int) -> list[str]:
    text = fields.get(key, "")
    words = re.findall(r'"([^"]*)"', text) if '"' in text else text.split()
    return [*(word.strip("?") for word in words), *[""] * count]


def _space_dimension(fields: Fields) -> int:
    if stated := fields.numbers("space dimension", int):
        return stated[0]
    space = fields.get("space", "").lower()
    if not space:
        return max(3, fields.get("spacedirections", "").count("("))
    return 4 if space.endswith("time") or space in ("rast", "last", "lpst") else 3


def _vectors(fields: Fields, key: str) -> list[list[float]]:
    """An empty list stands for none."""
    found = re.findall(r"\(([^()]*)\)|none", fields.get(key.replace(" ", ""), "").lower())
    try:
        vectors = [[float(part) for part in text.split(",")] if text else [] for text in found]
    except ValueError as error:
        raise DamagedData(f"its {key} are not lists of numbers") from error
    lengths = {len(vector) for vector in vectors if vector}
    if len(lengths) > 1 or max(lengths, default=0) > _space_dimension(fields):
        raise DamagedData(
            f"its {key} field does not have one number for each dimension of space; write "
            "decimals with a point, not a comma"
        )
    return [vector if all(map(math.isfinite, vector)) else [] for vector in vectors]


def _spacings_and_starts(fields: Fields, lengths: list[int]) -> tuple[list[float], list[float]]:
    """Each axis's step and first sample's position, NaN if unknown, for headers with no space."""

    def each(key: str) -> Array:
        numbers = fields.numbers(key, float)
        return np.array(numbers if len(numbers) == len(lengths) else [math.nan] * len(lengths))

    centres = _quoted(fields, "centerings" if "centerings" in fields else "centers", len(lengths))
    is_node = np.array(centres[: len(lengths)]) == "node"
    spacings, lows = each("spacings"), each("axis mins")
    spans = (each("axis maxs") - lows) / np.maximum(np.array(lengths, float) - is_node, 1)
    spacings = np.where(np.isnan(spacings), spans, spacings)
    # Unless samples are nodes, the minimum is the edge of the first cell.
    starts = lows + np.where(is_node, 0, np.nan_to_num(spacings, nan=1) / 2)
    return spacings.tolist(), starts.tolist()


def _axes(fields: Fields, lengths: list[int]) -> tuple[list[Axis], Vector]:
    """Fastest first, and the origin."""
    count = len(lengths)
    kinds = [*fields.get("kinds", "").lower().split(), *[""] * count]
    units, space_units = (_quoted(fields, key, count + 3) for key in ("units", "spaceunits"))
    labels = [label.lower() for label in _quoted(fields, "labels", count)]
    vectors = _vectors(fields, "space directions")
    vectors = vectors if len(vectors) == count else [[]] * count
    origin = [*next(iter(_vectors(fields, "space origin")), []), *[0.0] * (count + 3)]
    spacings, starts = _spacings_and_starts(fields, lengths)
    placed = [
        bool(vectors[a]) if any(vectors) else math.isfinite(spacings[a]) for a in range(count)
    ]
    signs = _SIGNS.get(fields.get("space", "").lower().removesuffix("-time"), (1, 1, 1))
    axes: list[Axis] = []
    starts_mm = []
    for at, vector in enumerate(vectors):
        along = max(range(len(vector)), key=lambda n: abs(vector[n]), default=0)
        step = math.hypot(*vector) if vector else spacings[at]
        unit = units[at] or (space_units[along] if vector else "")
        role, spatial = _role(kinds[at], lengths[at]), sum(axis.role is None for axis in axes)
        is_time = labels[at] in ("t", "time") or factor_of(unit, MS_PER_UNIT) or spatial == 3
        # A volume's last axis may be called a list, and still be given a direction.
        is_called_list = kinds[at] == "list" and bool(vector) and (at, count) == (2, 3)
        if role is None or is_called_list:
            is_unplaced = not placed[at] and sum(placed) >= 2
            role = "frame" if is_unplaced or (is_time and count > 2 and spatial != 1) else None
        if role == "frame":
            axes.append(Axis.of_time(step, unit, origin[along] if vector else 0.0))
        elif role:
            axes.append(Axis(role=role))
        else:
            direction = [sign * part for sign, part in zip(signs, vector, strict=False)]
            axis = Axis.of_space(step, unit, direction or [spatial == n for n in range(3)])
            axes.append(replace(axis, is_called_list=is_called_list))
            start_mm = starts[at] * (factor_of(unit, MM_PER_UNIT) or 0.0)
            starts_mm.append(start_mm if math.isfinite(start_mm) else 0.0)
    if not any(vectors) and "spaceorigin" not in fields:
        x, y, z = [*starts_mm, 0.0, 0.0, 0.0][:3]
        return axes, (x, y, z)
    scales = [factor_of(unit, MM_PER_UNIT) or 0.0 for unit in space_units]
    x, y, z = (signs[n] * origin[n] * scales[n] for n in range(3))
    return axes, (x, y, z)


def _slicer_times_ms(fields: Fields, pairs: Fields, axis: int) -> list[float] | None:
    """Slicer does not count a colour axis in the key. Whole values with no unit count frames."""
    keys = (f"axis{number}indexvalues" for number in (axis, axis - 1, 3))
    try:
        values = [float(word) for word in next(filter(None, map(pairs.get, keys)), "").split()]
    except ValueError:
        return None
    unit = _quoted(fields, "units", axis + 1)[axis]
    unit_ms = factor_of(unit, MS_PER_UNIT)
    if not values or (unit_ms is None and (unit or all(value.is_integer() for value in values))):
        return None
    return [value * (unit_ms or 1000.0) for value in values]
