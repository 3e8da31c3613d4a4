"""NumPy .npy and .npz. Pickled objects are never loaded."""

import io
from pathlib import Path

from numpy.lib import format as npy

from unspeckle._readers.formats.arrays.choosing import named_contents
from unspeckle._readers.interpretation.signals.recording import Contents, OpenFile, Recording
from unspeckle._readers.interpretation.signals.stored_array import StoredArray, stored
from unspeckle._readers.interpretation.signals.variables import Variables
from unspeckle._readers.io.archives import is_zip, zip_members
from unspeckle._readers.io.byte_source import ByteSource, DamagedData, read_exactly, unpack

_LONGEST_HEADER = 10_000


def recognises(path: Path, head: bytes) -> bool:
    first_name = head[30 : 30 + int.from_bytes(head[26:28], "little")]
    return head.startswith(npy.MAGIC_PREFIX) or (is_zip(head) and first_name.endswith(b".npy"))


def contents(file: OpenFile) -> Contents:
    if not is_zip(file.head):
        samples = _array(file.data)
        if samples is None:
            raise DamagedData(
                "it holds no numbers, but text, records, truth values or pickled objects"
            )
        return Contents.only("NumPy", Recording(samples=samples))
    variables = Variables()
    for name, member in zip_members(file.data).items():
        samples = _array(member()) if name.endswith(".npy") else None
        if samples is not None:
            variables.add(name.removesuffix(".npy"), samples)
    return named_contents("NumPy archive", variables, file)


def _array(source: ByteSource) -> StoredArray | None:
    """The stored array, or None unless it holds plain numbers."""
    magic, version = unpack("<6sBx", source, 0)
    length_layout, length_bytes = ("<H", 2) if version == 1 else ("<I", 4)
    (length,) = unpack(length_layout, source, 8)
    if magic != npy.MAGIC_PREFIX or length > _LONGEST_HEADER:
        raise DamagedData("its NumPy header is damaged")
    header = io.BytesIO(read_exactly(source, 8, length_bytes + length))
    read_header = npy.read_array_header_1_0 if version == 1 else npy.read_array_header_2_0
    try:
        shape, is_column_major, dtype = read_header(header)
    except Exception as error:  # Python's parser, under NumPy's, raises many kinds
        raise DamagedData("its NumPy header is damaged") from error
    if dtype.kind not in "iufc":
        return None
    offset = 8 + length_bytes + length
    if not is_column_major:
        return stored(source, offset, shape, dtype)
    return stored(source, offset, shape[::-1], dtype).transposed()
