"""Thread-safe random access to bytes, and views of other bytes."""

import bisect
import io
import itertools
import struct
import threading
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple, Protocol

from unspeckle._errors import ReadError
from unspeckle._readers.io.limits import check_unpacked


class DamagedData(Exception):
    """Bytes are not what their format says. The message is the cause, without the file's name."""


class Span(NamedTuple):
    offset: int
    length: int


class ByteSource(Protocol):
    size: int

    def read(self, offset: int, length: int) -> bytes:
        """Up to `length` bytes; fewer where the source ends."""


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
    """A source as a file object. It has no name, so a library cannot open neighbouring files."""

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


class MemoryBytes:
    def __init__(self, data: bytes) -> None:
        self._data = data
        self.size = len(data)

    def read(self, offset: int, length: int) -> bytes:
        return self._data[offset : offset + length] if min(offset, length) >= 0 else b""


def check_length(source: ByteSource, end: int) -> None:
    if end > source.size:
        raise DamagedData(f"it is cut short: it promises {end:,} bytes and holds {source.size:,}")


def check_memory_limit(size_bytes: int) -> None:
    """The limit on unpacked size, for code that does not know which file it is reading."""
    try:
        check_unpacked(Path(), size_bytes)
    except ReadError as error:
        raise DamagedData(error.cause) from None


def read_exactly(source: ByteSource, offset: int, length: int) -> bytes:
    check_length(source, offset + length)
    data = source.read(offset, length)
    if len(data) != length:
        raise DamagedData("it is cut short")
    return data


def unpack(layout: str, source: ByteSource, offset: int) -> tuple[Any, ...]:
    return struct.unpack(layout, read_exactly(source, offset, struct.calcsize(layout)))


def part(source: ByteSource, offset: int, length: int) -> ByteSource:
    check_length(source, offset + length)
    return JoinedBytes(source, [Span(offset, length)])


class BlockBytes:
    """A source that is unpacked a block at a time, keeping the latest block."""

    size: int

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._latest = (0, b"")

    def _block_at(self, offset: int) -> tuple[int, bytes]:
        """The start and the bytes of the block that holds an offset."""
        raise NotImplementedError

    def read(self, offset: int, length: int) -> bytes:
        end = min(offset + length, self.size)
        pieces = []
        with self._lock:
            while 0 <= offset < end:
                if not 0 <= offset - self._latest[0] < len(self._latest[1]):
                    self._latest = self._block_at(offset)
                start, block = self._latest
                pieces.append(block[offset - start : end - start])
                if not pieces[-1]:
                    break
                offset += len(pieces[-1])
        return b"".join(pieces)
