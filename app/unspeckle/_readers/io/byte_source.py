"""Bytes at any offset, for several threads at once, without loading or mapping the file."""

import bisect
import io
import itertools
import os
import threading
import weakref
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple, Protocol

from unspeckle._errors import ReadError
from unspeckle._readers.io import zips
from unspeckle._readers.io.inflate import InflatedBytes
from unspeckle._readers.io.limits import check_unpacked

if TYPE_CHECKING:
    from zipfile import ZipInfo

_ZIPPED_HEAD_BYTES = 64 * 1024
_CHECKED_AT_ONCE_BYTES = 2 * 1024**2


class DamagedData(Exception):
    """Bytes are not what their format says. The message is the cause, without the file's name."""


class Span(NamedTuple):
    offset: int
    length: int


class ByteSource(Protocol):
    size: int

    def read(self, offset: int, length: int) -> bytes:
        """Up to `length` bytes; fewer where the source ends."""


def is_file(path: Path) -> bool:
    """Whether there is an ordinary file at this path, on disk or within a zip."""
    try:
        return path.is_file() or zips.member_at(path) is not None
    except (OSError, ReadError):
        return False


def size_of(path: Path) -> int:
    member = zips.member_at(path)
    return member.file_size if member else path.stat().st_size


def names_in(folder: Path) -> list[str]:
    """What lies directly in a folder, on disk or within a zip; nothing if it cannot be listed."""
    with suppress(OSError, ReadError):
        if folder.is_dir():
            return [child.name for child in folder.iterdir()]
        archive = zips.on_disk(folder)
        within = folder.relative_to(archive).parts
        paths = (path.parts for path in zips.members_of(archive)) if archive.is_file() else ()
        below = (parts[len(within) :] for parts in paths if parts[: len(within)] == within)
        return list(dict.fromkeys(parts[0] for parts in below if parts))
    return []


class FileBytes:
    """An open file, on disk or within a zip. Nothing is unpacked to disk."""

    def __init__(self, path: Path) -> None:
        member = zips.member_at(path)
        file = _DiskBytes(zips.on_disk(path) if member else path)
        self.close = file.close
        try:
            source: ByteSource = _ZippedBytes(path, file, member) if member else file
        except BaseException:
            file.close()
            raise
        self.size, self._source = source.size, source

    def read(self, offset: int, length: int) -> bytes:
        return self._source.read(offset, length)


class _ZippedBytes:
    """Its head is quick to read, for listing. Reading further first checks the whole checksum."""

    def __init__(self, path: Path, archive: ByteSource, member: "ZipInfo") -> None:
        if cause := zips.why_unreadable(member):
            raise ReadError(path, cause)
        self._path, self._checksum, self.size = path, member.CRC, member.file_size
        lengths = archive.read(member.header_offset + 26, 4)  # of the name and the extra field
        start = member.header_offset + 30 + sum(map(_little_endian, (lengths[:2], lengths[2:])))
        self._data: ByteSource = JoinedBytes(archive, [Span(start, member.compress_size)])
        self._head = self._data.read(0, _ZIPPED_HEAD_BYTES)
        if member.compress_type:
            self._data = InflatedBytes(self._data, 0)
            try:
                decoder = zlib.decompressobj(-zlib.MAX_WBITS)
                self._head = decoder.decompress(self._head, _ZIPPED_HEAD_BYTES)
            except zlib.error:
                self._head = b""
        self._lock = threading.Lock()
        self._is_sound: bool | None = None

    def read(self, offset: int, length: int) -> bytes:
        length = min(length, self.size - offset)
        if length <= 0 or offset < 0:
            return b""
        is_quick = len(self._head) < self.size or (offset == 0 and length < self.size)
        if is_quick and offset + length <= len(self._head):
            return self._head[offset : offset + length]
        with self._lock:
            if self._is_sound is None:
                check_unpacked(self._path, self.size)
                self._is_sound = self._summed() == self._checksum
        if not self._is_sound:
            raise ReadError(self._path, "it is damaged within its zip (the checksum differs)")
        return self._data.read(offset, length)

    def _summed(self) -> int:
        checksum = 0
        for start in range(0, self.size, _CHECKED_AT_ONCE_BYTES):
            length = min(_CHECKED_AT_ONCE_BYTES, self.size - start)
            checksum = zlib.crc32(self._data.read(start, length), checksum)
        return checksum


def _little_endian(data: bytes) -> int:
    return int.from_bytes(data, "little")


class _DiskBytes:
    """An open file. One that shrinks gives short reads, where a mapped one would crash."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._lock = threading.Lock()
        try:
            self._file = path.open("rb")
        except PermissionError as error:
            raise ReadError(path, "you do not have permission to read it") from error
        except OSError as error:
            raise ReadError(path, f"it cannot be opened ({error.strerror})") from error
        self._release = weakref.finalize(self, self._file.close)
        self.size = os.fstat(self._file.fileno()).st_size

    def read(self, offset: int, length: int) -> bytes:
        length = min(length, self.size - offset)
        if length <= 0 or offset < 0:
            return b""
        with self._lock:
            if self._file.closed:
                raise ReadError(self._path, "it has been closed")
            try:
                self._file.seek(offset)
                return self._file.read(length)
            except OSError as error:
                raise ReadError(self._path, f"it cannot be read ({error.strerror})") from error

    def close(self) -> None:
        with self._lock:
            self._release()


class JoinedBytes:
    """Spans of another source, end to end."""

    def __init__(self, source: ByteSource, spans: Sequence[Span]) -> None:
        self._source = source
        self._spans = spans
        self._starts = [0, *itertools.accumulate(span.length for span in spans)]
        self.size = self._starts[-1]

    def read(self, offset: int, length: int) -> bytes:
        end = min(offset + length, self.size)
        pieces = []
        while 0 <= offset < end:
            index = bisect.bisect_right(self._starts, offset) - 1
            stop = min(end, self._starts[index + 1])
            within = offset - self._starts[index]
            pieces.append(self._source.read(self._spans[index].offset + within, stop - offset))
            offset = stop
        return b"".join(pieces)


class ByteStream(io.RawIOBase):
    """A source as a file object for a library, which then has no name to open anything else by."""

    def __init__(self, source: ByteSource, position: int = 0) -> None:
        self._source = source
        self._position = position

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def tell(self) -> int:
        return self._position

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        self._position = max(0, offset + (0, self._position, self._source.size)[whence])
        return self._position

    def read(self, size: int | None = -1) -> bytes:
        wanted = self._source.size if size is None or size < 0 else size
        data = self._source.read(self._position, wanted)
        self._position += len(data)
        return data

    def readinto(self, buffer: memoryview) -> int:  # type: ignore[override]
        data = self.read(memoryview(buffer).nbytes)
        memoryview(buffer).cast("B")[: len(data)] = data
        return len(data)


@contextmanager
def opened_for_clip(path: Path) -> Iterator[FileBytes]:
    """Open a file that stays open for its clip, but is closed if no clip comes of it."""
    file = FileBytes(path)
    try:
        yield file
    except BaseException as error:
        file.close()
        if isinstance(error, DamagedData):
            raise ReadError(path, str(error)) from error
        raise
