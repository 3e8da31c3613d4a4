"""Parse a file up to its pixel data, within limits, and say where that data lies."""

import struct
from collections.abc import Callable
from dataclasses import dataclass

from pydicom.dataset import Dataset, FileMetaDataset
from pydicom.filereader import read_dataset

from unspeckle._dicom_values import ITEM_TAG, SEQUENCE_END_TAG, text_of
from unspeckle._errors import ReadError
from unspeckle._readers.formats.dicom.signature import HEAD_BYTES, dataset_offset
from unspeckle._readers.formats.dicom.syntaxes import is_compressed
from unspeckle._readers.io.byte_source import ByteSource, ByteStream, DamagedData, JoinedBytes, Span
from unspeckle._readers.io.inflate import RAW_DEFLATE, InflatedBytes
from unspeckle._runtime.quiet import quiet

MOST_HEADER_BYTES = 256 * 1024**2
_MOST_READS = 400_000  # pydicom makes one to three for each element
_MOST_TOP_LEVEL_ELEMENTS = 20_000
_MOST_STRAY_DELIMITERS = 100
_LARGEST_VALUE_KEPT = 16 * 1024**2

PIXEL_DATA = 0x7FE00010
_FLOAT_PIXEL_DATA = (0x7FE00008, 0x7FE00009)
DELIMITER_GROUP = 0xFFFE
UNDEFINED_LENGTH = 0xFFFFFFFF
DEFLATED = "1.2.840.10008.1.2.1.99"
_BIG_ENDIAN = "1.2.840.10008.1.2.2"


@dataclass(frozen=True)
class PixelElement:
    offset: int
    length: int | None  # None when the frames are encapsulated in fragments
    is_words: bool
    is_float: bool


@dataclass(frozen=True)
class Header:
    dataset: Dataset
    syntax: str
    byte_order: str  # "<" or ">"
    source: ByteSource  # the file, or what it inflates to
    pixels: PixelElement | None
    is_cut_short: bool


class _HeaderStream(ByteStream):
    """Stops pydicom from allocating or looping for as long as a false header tells it to."""

    def __init__(self, source: ByteSource, position: int) -> None:
        super().__init__(source, position)
        self._reads = 0
        self._bytes = 0
        self.is_cut_short = False

    def read(self, size: int | None = -1) -> bytes:
        wanted = MOST_HEADER_BYTES if size is None or size < 0 else size
        self._reads += 1
        self._bytes += min(wanted, self._source.size)
        if self._reads > _MOST_READS or self._bytes > MOST_HEADER_BYTES:
            raise DamagedData("its DICOM header is damaged, or too large to be read")
        data = super().read(wanted)
        self.is_cut_short |= 0 < len(data) < wanted or (wanted > 8 and not data)
        return data


def read_header(file: ByteSource) -> Header:
    offset = dataset_offset(file.read(0, HEAD_BYTES))
    if offset is None:
        raise DamagedData("it is not a DICOM file")
    try:
        with quiet("pydicom"):
            return _parse(file, offset)
    except (DamagedData, ReadError):
        raise
    except Exception:  # of many kinds, and their text may quote the patient's details
        raise DamagedData("its DICOM header is damaged or cut short") from None


def _parse(source: ByteSource, offset: int) -> Header:
    stream = _HeaderStream(source, offset)
    meta = _read_elements(stream, False, "<", lambda tag, _vr, _length: tag >> 16 != 2)
    syntax = text_of(meta, "TransferSyntaxUID")
    if syntax == DEFLATED:
        packed = JoinedBytes(source, [Span(stream.tell(), source.size - stream.tell())])
        source = InflatedBytes(packed, None, RAW_DEFLATE)
        stream = _HeaderStream(source, 0)
    is_implicit, order = _encoding(source.read(stream.tell(), 6), syntax)

    found: list[PixelElement] = []

    def is_pixel_data(tag: int, vr: str | None, length: int) -> bool:
        if tag == PIXEL_DATA or tag in _FLOAT_PIXEL_DATA:
            # Some writers state a length for encapsulated data too.
            has_items = _opens_with_items(source, stream.tell(), length, syntax)
            defined = None if length == UNDEFINED_LENGTH or has_items else length
            found.append(PixelElement(stream.tell(), defined, vr == "OW", tag != PIXEL_DATA))
        return bool(found)

    dataset = _read_elements(stream, is_implicit, order, is_pixel_data)
    for _ in range(_MOST_STRAY_DELIMITERS):  # pydicom takes each for the end of the dataset
        if found or not source.read(stream.tell(), 1):
            break
        dataset.update(_read_elements(stream, is_implicit, order, is_pixel_data))
    dataset.file_meta = FileMetaDataset(meta)
    is_cut_short = stream.is_cut_short or stream.tell() > source.size
    return Header(dataset, syntax, order, source, found[-1] if found else None, is_cut_short)


def _opens_with_items(source: ByteSource, offset: int, length: int, syntax: str) -> bool:
    """Plain pixels may start like an item by chance, but not be followed by another."""
    head = source.read(offset, 8)
    if not head.startswith(ITEM_TAG):
        return False
    first_bytes = 8 + int.from_bytes(head[4:], "little")
    is_followed = source.read(offset + first_bytes, 4) in (ITEM_TAG, SEQUENCE_END_TAG)
    return is_compressed(syntax) or is_followed or first_bytes == length


def _encoding(first_element: bytes, syntax: str) -> tuple[bool, str]:
    """Whether VRs are implicit, and the byte order. The data overrules the declared syntax."""
    if len(first_element) < 6:
        raise DamagedData("it is cut short within its DICOM header")
    is_implicit = not (first_element[4:].isalpha() and first_element[4:].isupper())
    (little,), (big,) = (
        struct.unpack_from("<H", first_element),
        struct.unpack_from(">H", first_element),
    )
    is_big = big < little if big != little else syntax == _BIG_ENDIAN
    return is_implicit, ">" if is_big else "<"


def _read_elements(
    stream: _HeaderStream,
    is_implicit: bool,
    order: str,
    is_end: Callable[[int, str | None, int], bool],
) -> Dataset:
    count = 0

    def stop_when(tag: int, vr: str | None, length: int) -> bool:
        nonlocal count
        count += 1
        if count > _MOST_TOP_LEVEL_ELEMENTS:
            raise DamagedData("its DICOM header is damaged")
        return is_end(int(tag), vr, length)

    dataset = read_dataset(
        stream,  # type: ignore[arg-type]
        is_implicit,
        order == "<",
        stop_when=stop_when,
        defer_size=_LARGEST_VALUE_KEPT,
    )
    for tag in list(dataset.keys()):
        element = dataset.get_item(tag, keep_deferred=True)
        was_skipped = element.value is None and getattr(element, "length", 0) > 0
        if was_skipped or tag.group == DELIMITER_GROUP:
            del dataset[tag]
    return dataset
