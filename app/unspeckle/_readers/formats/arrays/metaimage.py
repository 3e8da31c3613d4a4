"""MetaImage (.mha, or .mhd with its data file), as ITK and PLUS write it."""

import math
import re
from dataclasses import replace
from pathlib import Path

import numpy as np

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
    Axis,
    GridHeader,
    factor_of,
)
from unspeckle._readers.io.byte_source import DamagedData
from unspeckle._readers.io.failures import printable

_ENDING = re.compile(rb"ElementDataFile[ \t]*=[^\r\n]*(\r\n|\n|\r(?!\Z))", re.IGNORECASE)
_TYPES = {
    **{"CHAR": "i1", "UCHAR": "u1", "SHORT": "i2", "USHORT": "u2", "INT": "i4", "UINT": "u4"},
    **{"LONG": "i4", "ULONG": "u4", "LONG_LONG": "i8", "ULONG_LONG": "u8"},
    **{"FLOAT": "f4", "DOUBLE": "f8"},
}
_CHANNEL_ROLES = {1: "first", 2: "iq", 3: "colour", 4: "colour"}


def recognises(path: Path, head: bytes) -> bool:
    if b"\0" in head[:1] or b"=" not in head[:256]:
        return False
    start = decode_text(head)
    return (
        re.search(r"^[^\S\n]*(ObjectType|NDims)[^\S\n]*=", start, re.MULTILINE | re.I) is not None
    )


def contents(file: OpenFile) -> Contents:
    text, header_end = split_header(file.data, _ENDING)
    fields = Fields()
    for line in text.split("\n"):
        key, _, value = line.partition("=")
        fields.put(key, value)
    name = fields.required("ElementDataFile")
    lengths = fields.lengths("DimSize")
    type_name = fields.required("ElementType")
    code = _TYPES.get(type_name.upper().removeprefix("MET_").removesuffix("_ARRAY"))
    (channels,) = fields.numbers("ElementNumberOfChannels", int)[:1] or [1]
    if code is None or channels not in _CHANNEL_ROLES:
        raise DamagedData(f"its pixels of {channels} x {printable(type_name)} are not supported")
    if not _is_true(fields, "binarydata", default=True):
        raise DamagedData("its pixels are written as text, which is not supported")
    is_big = _is_true(fields, "binarydatabyteordermsb") or _is_true(fields, "elementbyteordermsb")
    samples, seems_cut_short, warnings = pixel_data(
        file,
        None if name.upper() == "LOCAL" else name,
        header_end,
        shape=(*lengths[::-1], channels),
        dtype=np.dtype((">" if is_big else "<") + code),
        is_compressed=_is_true(fields, "compresseddata"),
        skip_bytes=(fields.numbers("HeaderSize", int) or [0])[0],
        packed_bytes=(fields.numbers("CompressedDataSize", int) or [0])[0],
    )
    axes, origin_mm = _axes(fields, len(lengths))
    header = GridHeader(
        axes=(*axes[::-1], Axis(role=_CHANNEL_ROLES[channels])),
        origin_mm=origin_mm,
        seems_cut_short=seems_cut_short,
        warnings=warnings,
    )
    return Contents.only("MetaImage", sequence_recording(samples, header, fields, file.options))


def _axes(fields: Fields, count: int) -> tuple[list[Axis], Vector]:
    """Fastest first, and the origin. An axis beyond the third is time."""

    def first_of(*keys: str) -> list[float]:
        return next(filter(None, (fields.numbers(key, float) for key in keys)), [])

    steps = [*first_of("ElementSpacing", "ElementSize"), *[None] * count]
    origin = [*first_of("Offset", "Position", "Origin"), *[0.0] * count, 0.0]
    matrix = first_of("TransformMatrix", "Orientation", "Rotation")
    kinds = [*fields.get("kinds", "").lower().split(), *[""] * count]
    unit = fields.get("distanceunits", "").strip("?")
    axes = []
    for at in range(count):
        if at >= 3 or (at == 2 and kinds[at] == "time"):
            axes.append(Axis.of_time(steps[at], fields.get("timeunits", ""), origin[at]))
            continue
        direction = matrix[at * count : (at + 1) * count] if len(matrix) == count**2 else ()
        axis = Axis.of_space(steps[at], unit, direction or [at == n for n in range(3)])
        axes.append(replace(axis, is_called_list=kinds[at] == "list"))
    scale = factor_of(unit, MM_PER_UNIT) or 1.0
    x, y, z = (scale * at if math.isfinite(at) else 0.0 for at in origin[:3])
    return axes, (x, y, z if count > 2 and axes[2].role is None else 0.0)


def _is_true(fields: Fields, key: str, default: bool = False) -> bool:
    return fields[key].lower().startswith(("t", "1")) if fields.get(key) else default
