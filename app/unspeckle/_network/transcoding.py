"""Rewriting a whole DICOM object as uncompressed little endian. It loses nothing, or refuses."""

import io
import struct
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

import numpy as np
from pydicom.dataelem import DataElement
from pydicom.dataset import Dataset
from pydicom.filebase import DicomBytesIO
from pydicom.filereader import read_dataset
from pydicom.filewriter import write_dataset

from unspeckle._dicom_values import ITEM_TAG, SEQUENCE_END_TAG, text_of
from unspeckle._errors import ReadError
from unspeckle._network.objects import CHUNK_BYTES
from unspeckle._readers.formats.dicom.header import (
    DEFLATED,
    DELIMITER_GROUP,
    PIXEL_DATA,
    UNDEFINED_LENGTH,
    Header,
    PixelElement,
)
from unspeckle._readers.formats.dicom.layout import layout_of
from unspeckle._readers.formats.dicom.signature import HEAD_BYTES, dataset_offset
from unspeckle._readers.formats.dicom.syntaxes import is_lossy
from unspeckle._readers.io.byte_source import ByteSource, ByteStream, DamagedData, MemoryBytes
from unspeckle._runtime.quiet import quiet

_MOST_NATIVE_BYTES = 2**32 - 2
_MOST_OTHER_BYTES = 512 * 1024**2  # all but the pixels is held in memory
_OFFSET_TABLES = (0x7FE00001, 0x7FE00002, 0x7FE00003)  # of the compressed frames
_WORD_BYTES = {"OW": 2, "OF": 4, "OL": 4, "OD": 8, "OV": 8}
_IRREGULAR = "it is too irregular to be converted whole, as this server needs"


def transcode(
    path: Path, header: Header, changes: Mapping[str, Any], is_implicit: bool, file: IO[bytes]
) -> None:
    """Write the data set with `changes` by keyword. Raises DamagedData."""
    with _as_damage():
        dataset = _all_but_pixels(header)
    size_bytes, pieces = _plain_pixels(path, header, dataset)
    if size_bytes > _MOST_NATIVE_BYTES:
        raise DamagedData("it is too large to be sent uncompressed")
    with _as_damage():
        for keyword, value in changes.items():
            setattr(dataset, keyword, value)
        _convert_nested(path, header, dataset)
        character_set = dataset.get("SpecificCharacterSet") or "ISO_IR 6"
        before, after = (
            _encoded(part, is_implicit, character_set)
            for part in (dataset[:PIXEL_DATA], dataset[PIXEL_DATA + 1 :])
        )
    file.write(before)
    if header.pixels:
        vr = b"OW" if _has_words(header, header.pixels) else b"OB"
        file.write(b"\xe0\x7f\x10\x00" + (b"" if is_implicit else vr + b"\0\0"))
        file.write(struct.pack("<L", size_bytes + size_bytes % 2))
        file.writelines(pieces)
        file.write(bytes(size_bytes % 2))
    file.write(after)


def data_set_start(source: ByteSource) -> int:
    """The offset of what follows a file's meta information."""
    stream: Any = ByteStream(source, dataset_offset(source.read(0, HEAD_BYTES)) or 0)
    with quiet("pydicom"):
        read_dataset(stream, False, True, stop_when=lambda tag, _vr, _length: tag.group != 2)
    return int(stream.tell())


@contextmanager
def _as_damage() -> Iterator[None]:
    try:
        with quiet("pydicom"):
            yield
    except (DamagedData, ReadError, MemoryError):
        raise
    except Exception:  # of many kinds, and their text may quote the patient's details
        raise DamagedData(_IRREGULAR) from None


def _all_but_pixels(header: Header) -> Dataset:
    """Reread all but the pixels: the viewer's header lacks large values and what follows the
    pixels.
    """
    source, pixels = header.source, header.pixels
    is_implicit = bool(header.dataset.original_encoding[0])
    start = 0 if header.syntax == DEFLATED else data_set_start(source)
    stop = pixels.offset - (8 if is_implicit else 12) if pixels else source.size
    resume = min(_end_of(source, pixels), source.size) if pixels else source.size
    if stop - start + source.size - resume > _MOST_OTHER_BYTES:
        raise DamagedData("it holds too much beside its pixels to be converted for this server")
    encoding = is_implicit, header.byte_order == "<"
    dataset = _parsed(source.read(start, stop - start), *encoding)
    trailer = _parsed(source.read(resume, source.size - resume), *encoding)
    if any(tag <= PIXEL_DATA for tag in trailer.keys()):  # noqa: SIM118 - iterating parses values
        raise DamagedData(_IRREGULAR)
    dataset.update(trailer)
    for tag in _OFFSET_TABLES:
        dataset.pop(tag, None)
    return dataset


def _end_of(source: ByteSource, pixels: PixelElement) -> int:
    if pixels.length is not None:
        return pixels.offset + pixels.length
    offset = pixels.offset
    while (head := source.read(offset, 8)).startswith(ITEM_TAG):
        offset += 8 + int.from_bytes(head[4:], "little")
    return offset + 8 * head.startswith(SEQUENCE_END_TAG)


def _parsed(data: bytes, is_implicit: bool, is_little_endian: bool) -> Dataset:
    """Parse strictly: every byte must belong to an element, or be padding."""
    stream, used_bytes = io.BytesIO(data), len(data.rstrip(b"\0"))

    def is_padding(tag: int, _vr: str | None, _length: int) -> bool:
        return tag == 0 and stream.tell() > used_bytes

    dataset = read_dataset(stream, is_implicit, is_little_endian, stop_when=is_padding)
    while (position := stream.tell()) < used_bytes:  # pydicom stops at a stray delimiter
        dataset.update(read_dataset(stream, is_implicit, is_little_endian, stop_when=is_padding))
        if stream.tell() <= position:
            raise DamagedData(_IRREGULAR)
    for tag in list(dataset.keys()):
        element: Any = dataset.get_item(tag, keep_deferred=True)
        if tag.group == DELIMITER_GROUP:
            del dataset[tag]
        elif element.is_raw and element.length not in (UNDEFINED_LENGTH, len(element.value or "")):
            raise DamagedData("it is cut short")
    return dataset


def _convert_nested(path: Path, header: Header, dataset: Dataset) -> None:
    """Swap big-endian words, and uncompress icons, at any depth."""
    for tag in list(dataset.keys()):
        vr = getattr(dataset.get_item(tag), "VR", None)
        if vr == "SQ":
            for item in dataset[tag].value:
                _convert_nested(path, header, item)
        elif tag == PIXEL_DATA and dataset[tag].is_undefined_length:
            fragments = MemoryBytes(dataset[tag].value + SEQUENCE_END_TAG + bytes(4))
            pixels = PixelElement(0, None, False, False)
            icon = Header(dataset, header.syntax, "<", fragments, pixels, False)
            data = b"".join(_plain_pixels(path, icon, dataset)[1])
            dataset.pop("LossyImageCompression", None)  # which only the main picture states
            vr = "OW" if _has_words(icon, pixels) else "OB"
            dataset[tag] = DataElement(tag, vr, data + bytes(len(data) % 2))
        elif header.byte_order == ">" and vr in _WORD_BYTES and dataset[tag].value:
            dataset[tag].value = _swapped(dataset[tag].value, _WORD_BYTES[vr])


def _encoded(dataset: Dataset, is_implicit: bool, character_set: Any) -> bytes:
    buffer = DicomBytesIO()
    buffer.is_little_endian, buffer.is_implicit_VR = True, is_implicit
    write_dataset(buffer, dataset, character_set)
    return buffer.getvalue()


def _has_words(header: Header, pixels: PixelElement) -> bool:
    return pixels.is_words or text_of(header.dataset, "BitsAllocated") != "8"


def _plain_pixels(path: Path, header: Header, dataset: Dataset) -> tuple[int, Iterator[bytes]]:
    """The pixels' size, and the pixels as little-endian bytes. `dataset` is updated to match."""
    pixels = header.pixels
    if pixels is None:
        return 0, iter(())
    if pixels.is_float:
        raise DamagedData("its floating-point pixels cannot be converted for this server")
    if pixels.length is not None:
        return pixels.length, _copied(header, pixels, pixels.length)

    from unspeckle._readers.formats.dicom.pixels import frames_of  # the codecs are slow to import

    layout = layout_of(header)
    decoded = frames_of(path, header, pixels, layout)
    # Pictures are the stored values only for 8-bit colour and video.
    if decoded.count != layout.frames or not (decoded.read_words or layout.dtype.itemsize == 1):
        raise DamagedData("its frames cannot be uncompressed exactly, as this server needs")
    frames = map(decoded.read_words or decoded.read, range(decoded.count))
    if layout.samples == 3:
        dataset.PhotometricInterpretation, dataset.PlanarConfiguration = "RGB", 0
    if decoded.is_lossy or is_lossy(header.syntax):
        dataset.setdefault("LossyImageCompression", "01")
    dtype = layout.dtype.newbyteorder("<")
    return layout.frames * layout.frame_bytes, (f.astype(dtype).tobytes() for f in frames)


def _copied(header: Header, pixels: PixelElement, length: int) -> Iterator[bytes]:
    is_swapped = header.byte_order == ">" and _has_words(header, pixels)
    for start in range(0, length, CHUNK_BYTES):
        size = min(CHUNK_BYTES, length - start)
        data = header.source.read(pixels.offset + start, size).ljust(size, b"\0")
        yield _swapped(data, 2) if is_swapped else data


def _swapped(words: bytes, word_bytes: int) -> bytes:
    return np.frombuffer(words, f"u{word_bytes}", len(words) // word_bytes).byteswap().tobytes()
