"""MetaImage (.mha, or .mhd with its data file), as ITK and PLUS write it."""

import re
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
        raise Damaged(f"its pixels of {channels} x {printable(type_name)} are not supported")
    if not _is_true(fields, "binarydata", default=True):
        raise Damaged("its pixels are written as text, which is not supported")
    is_big = _is_true(fields, "binarydatabyteordermsb") or _is_true(fields, "elementbyteordermsb")
    samples = pixel_data(
        file,
        None if name.upper() == "LOCAL" else name,
        header_end,
        shape=(*lengths[::-1], channels),
        dtype=np.dtype((">" if is_big else "<") + code),
        is_compressed=_is_true(fields, "compresseddata"),
        skip_bytes=(fields.numbers("HeaderSize", int) or [0])[0],
    )
    spacings = fields.numbers("ElementSpacing", float) or fields.numbers("ElementSize", float)
    spacings_mm = [*spacings, *[None] * len(lengths)][: len(lengths)]
    roles = (*[None] * len(lengths), _CHANNEL_ROLES[channels])
    return Contents.only(
        "MetaImage", sequence_recording(samples, roles, (*spacings_mm[::-1], None), fields)
    )


def _is_true(fields: Fields, key: str, default: bool = False) -> bool:
    return fields[key].lower().startswith(("t", "1")) if fields.get(key) else default
