"""A file to be sent: as it is if the server takes that, and otherwise uncompressed."""

import struct
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO, Any

import numpy as np
from pydicom.dataset import Dataset
from pydicom.filebase import DicomBytesIO
from pydicom.filereader import read_dataset
from pydicom.filewriter import write_dataset

from unspeckle._dicom_values import text_of
from unspeckle._errors import ReadError
from unspeckle._network.objects import (
    BIG_ENDIAN,
    CHUNK_BYTES,
    EXPLICIT,
    IMPLICIT,
    is_uid,
    whole_object,
)
from unspeckle._readers.formats.dicom.header import Header, PixelElement
from unspeckle._readers.formats.dicom.layout import layout_of
from unspeckle._readers.formats.dicom.signature import HEAD_BYTES, dataset_offset
from unspeckle._readers.formats.dicom.syntaxes import is_lossy
from unspeckle._readers.io.byte_source import DamagedData
from unspeckle._runtime.quiet import quiet
from unspeckle._writers.atomic import write_error

_MOST_NATIVE_BYTES = 2**32 - 2
_PIXEL_GROUP = 0x7FE0


@dataclass(frozen=True)
class OutgoingObject:
    """`changes` are made to the header as it goes, by keyword; None removes an attribute."""

    path: Path
    sop_class: str
    uid: str
    syntax: str
    changes: Mapping[str, Any] = field(default_factory=dict)

    @classmethod
    def of(cls, path: Path, **changes: Any) -> "OutgoingObject":
        with whole_object(path) as header:
            sop_class, uid = (text_of(header.dataset, f"SOP{k}UID") for k in ("Class", "Instance"))
            if not (is_uid(sop_class) and is_uid(uid)):
                raise DamagedData(
                    "it has no valid SOP class or instance UID, which an archive needs"
                )
            if not text_of(header.dataset, "StudyInstanceUID"):
                raise DamagedData("it names no study, so an archive could not file it")
            syntax = EXPLICIT if changes else _true_syntax(header)
        return cls(path, sop_class, changes.get("SOPInstanceUID", uid), syntax, changes)

    @property
    def syntaxes(self) -> tuple[str, ...]:
        """Those that it can be sent in, best first."""
        return tuple(dict.fromkeys((self.syntax, EXPLICIT, IMPLICIT)))

    @contextmanager
    def data_set(self, syntax: str) -> Iterator[tuple[IO[bytes], int]]:
        """A file at the start of the data set, and the bytes that follow."""
        is_as_it_is = syntax == self.syntax and not self.changes
        with self._opened() if is_as_it_is else tempfile.TemporaryFile() as file:
            if not is_as_it_is:
                self._convert(file, syntax == IMPLICIT)
            start = file.tell()
            size_bytes = file.seek(0, 2) - start
            file.seek(start)
            yield file, size_bytes

    def _opened(self) -> IO[bytes]:
        try:
            file = self.path.open("rb")
        except OSError as error:
            raise ReadError(self.path, f"it cannot be opened ({error.strerror})") from error
        file.seek(dataset_offset(file.read(HEAD_BYTES)) or 0)
        with quiet("pydicom"):
            read_dataset(file, False, True, stop_when=lambda tag, _vr, _length: tag.group != 2)
        return file

    def _convert(self, file: IO[bytes], is_implicit: bool) -> None:
        with whole_object(self.path) as header:
            size_bytes, pieces = _plain_pixels(self.path, header)
            if size_bytes > _MOST_NATIVE_BYTES:
                raise DamagedData("it is too large to be sent uncompressed")
            try:
                file.write(_encoded(header, self.changes, is_implicit))
                if header.pixels:
                    vr = b"OW" if _has_words(header, header.pixels) else b"OB"
                    file.write(b"\xe0\x7f\x10\x00" + (b"" if is_implicit else vr + b"\0\0"))
                    file.write(struct.pack("<L", size_bytes + size_bytes % 2))
                    file.writelines(pieces)
                    file.write(bytes(size_bytes % 2))
                file.seek(0)
            except OSError as error:
                raise write_error(Path(tempfile.gettempdir()), error) from error


def _true_syntax(header: Header) -> str:
    """As the bytes are: an archive believes what it is told, and old files often say nothing."""
    if is_uid(header.syntax) and header.syntax not in (IMPLICIT, EXPLICIT, BIG_ENDIAN):
        return header.syntax
    if header.byte_order == ">":
        return BIG_ENDIAN
    return IMPLICIT if header.dataset.original_encoding[0] else EXPLICIT


def _has_words(header: Header, pixels: PixelElement) -> bool:
    return pixels.is_words or text_of(header.dataset, "BitsAllocated") != "8"


def _plain_pixels(path: Path, header: Header) -> tuple[int, Iterator[bytes]]:
    """Their size, and the pixels as little-endian bytes. The header is made to match."""
    pixels, dataset = header.pixels, header.dataset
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
        yield _swapped(data) if is_swapped else data


def _swapped(words: bytes) -> bytes:
    return np.frombuffer(words, np.uint16, len(words) // 2).byteswap().tobytes()


def _encoded(header: Header, changes: Mapping[str, Any], is_implicit: bool) -> bytes:
    """All that comes before the pixels."""
    dataset: Dataset = header.dataset
    buffer = DicomBytesIO()
    buffer.is_little_endian, buffer.is_implicit_VR = True, is_implicit
    try:
        with quiet("pydicom"):
            for tag in [tag for tag in dataset.keys() if tag.group == _PIXEL_GROUP]:  # noqa: SIM118
                del dataset[tag]  # tables of where the compressed frames were
            for keyword, value in changes.items():
                if value is None:
                    dataset.pop(keyword, None)
                else:
                    setattr(dataset, keyword, value)
            for element in dataset.iterall() if header.byte_order == ">" else ():
                if element.VR == "OW" and element.value:
                    element.value = _swapped(element.value)
            write_dataset(buffer, dataset)
    except Exception:  # of many kinds, and their text may quote the patient's details
        raise DamagedData("its header is too irregular to be converted for this server") from None
    return buffer.getvalue()
