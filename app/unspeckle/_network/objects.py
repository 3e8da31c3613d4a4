"""DICOM objects in files: what one is, and whether it is whole."""

import re
import struct
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from pydicom.uid import UID_dictionary

from unspeckle._dicom_values import IMPLEMENTATION_UID, integer_of, text_of
from unspeckle._errors import ReadError
from unspeckle._readers.formats.dicom.fragments import find_frames
from unspeckle._readers.formats.dicom.header import Header, read_header
from unspeckle._readers.formats.dicom.syntaxes import is_video
from unspeckle._readers.io.byte_source import DamagedData
from unspeckle._readers.io.files import FileBytes
from unspeckle._version import VERSION

IMPLICIT, EXPLICIT = "1.2.840.10008.1.2", "1.2.840.10008.1.2.1"
BIG_ENDIAN = "1.2.840.10008.1.2.2"
IMPLEMENTATION_NAME = f"UNSPECKLE {VERSION}"[:16]
CHUNK_BYTES = 1024**2

_UID = re.compile(r"[0-9]+(\.[0-9]+)*")


def is_uid(text: str) -> bool:
    """Whether text is a usable UID. Leading zeros and odd roots pass: archives use them."""
    return len(text) <= 64 and _UID.fullmatch(text) is not None


@contextmanager
def whole_object(path: Path) -> Iterator[Header]:
    """Open an object's header, without decoding. Raises ReadError if the file is truncated."""
    with closing(FileBytes(path)) as file:
        try:
            header = read_header(file)
            if not _is_whole(header):
                raise DamagedData("it is cut short")
            yield header
        except DamagedData as error:
            raise ReadError(path, str(error)) from error


def _is_whole(header: Header) -> bool:
    dataset, pixels = header.dataset, header.pixels
    if pixels is None:
        name = UID_dictionary.get(text_of(dataset, "SOPClassUID"), ("",))[0]
        return not header.is_cut_short and "Image Storage" not in name
    frames = integer_of(dataset, "NumberOfFrames") or 1
    if pixels.length is None:
        if is_video(header.syntax):
            return not find_frames(header.source, pixels.offset, 0).is_cut_short
        return len(find_frames(header.source, pixels.offset, frames)) >= frames
    is_subsampled = text_of(dataset, "PhotometricInterpretation").endswith("422")
    bits = frames * (2 if is_subsampled else integer_of(dataset, "SamplesPerPixel", 1))
    for keyword in ("Rows", "Columns", "BitsAllocated"):
        bits *= integer_of(dataset, keyword)
    # A last byte of padding is often left out.
    return bits // 8 <= pixels.length <= header.source.size - pixels.offset + 1


def file_head(sop_class: str, instance_uid: str, syntax: str) -> bytes:
    """The preamble and the meta information that turn a data set into a file (PS3.10 7.1)."""
    group = b"\2\0\1\0OB\0\0\2\0\0\0\0\1"
    uids = {0x02: sop_class, 0x03: instance_uid, 0x10: syntax, 0x12: IMPLEMENTATION_UID}
    for element, text in (*uids.items(), (0x13, IMPLEMENTATION_NAME)):
        vr, padding = (b"UI", b"\0") if element in uids else (b"SH", b" ")
        value = text.encode("ascii", "replace")[:64]
        value += padding * (len(value) % 2)
        group += struct.pack("<HH2sH", 2, element, vr, len(value)) + value
    return bytes(128) + b"DICM" + struct.pack("<HH2sHL", 2, 0, b"UL", 4, len(group)) + group
