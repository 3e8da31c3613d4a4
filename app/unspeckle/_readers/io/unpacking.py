"""Bytes inside other bytes: spans, compressed streams and members of archives."""

import struct
import threading
import zlib
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from unspeckle._errors import ReadError
from unspeckle._readers.io.byte_source import ByteSource, ByteStream, DamagedData, JoinedBytes, Span
from unspeckle._readers.io.limits import check_unpacked

if TYPE_CHECKING:
    from zipfile import ZipInfo

Members = dict[str, Callable[[], ByteSource]]

RAW_DEFLATE = -zlib.MAX_WBITS
_ZLIB_OR_GZIP = 32 + zlib.MAX_WBITS
_BEST_DEFLATE_RATIO = 1032
_BLOCK_BYTES = 1024**2
_FEED_BYTES = 64 * 1024
_ZIP_STORED, _ZIP_DEFLATED, _ZIP_ZSTANDARD = 0, 8, 93
_MOST_MEMBERS = 10_000


def check_holds(source: ByteSource, end: int) -> None:
    if end > source.size:
        raise DamagedData(f"it is cut short: it promises {end:,} bytes and holds {source.size:,}")


def check_held_whole(size_bytes: int) -> None:
    """The limit on unpacked size, for code that does not know which file it is reading."""
    try:
        check_unpacked(Path(), size_bytes)
    except ReadError as error:
        raise DamagedData(error.cause) from None


def exactly(source: ByteSource, offset: int, length: int) -> bytes:
    check_holds(source, offset + length)
    data = source.read(offset, length)
    if len(data) != length:
        raise DamagedData("it is cut short")
    return data


def unpack(layout: str, source: ByteSource, offset: int) -> tuple[Any, ...]:
    return struct.unpack(layout, exactly(source, offset, struct.calcsize(layout)))


def part(source: ByteSource, offset: int, length: int) -> ByteSource:
    check_holds(source, offset + length)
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
                offset += len(pieces[-1])
        return b"".join(pieces)


class Inflated(BlockBytes):
    """A deflate stream, readable anywhere: the inflater's state is kept at each block passed.

    Reading the last byte checks the stream's checksum, or `crc` for a raw stream.
    """

    def __init__(
        self, packed: ByteSource, size: int, window: int = _ZLIB_OR_GZIP, crc: int | None = None
    ) -> None:
        super().__init__()
        if size > packed.size * _BEST_DEFLATE_RATIO:
            raise DamagedData(
                f"it promises {size:,} bytes, more than {packed.size:,} can unpack to"
            )
        check_held_whole(size)
        self.size = size
        self._packed = packed
        self._crc = crc
        self._states = [(zlib.decompressobj(window), 0, 0)]  # inflater, packed offset, CRC so far

    def _block_at(self, offset: int) -> tuple[int, bytes]:
        index = offset // _BLOCK_BYTES
        try:
            while len(self._states) <= index:
                self._inflate(len(self._states) - 1)
            return index * _BLOCK_BYTES, self._inflate(index)
        except zlib.error as error:
            raise DamagedData("its compressed data is damaged") from error

    def _inflate(self, index: int) -> bytes:
        inflater, position, crc = self._states[index]
        inflater = inflater.copy()
        length = min(_BLOCK_BYTES, self.size - index * _BLOCK_BYTES)
        is_last = index * _BLOCK_BYTES + length == self.size
        wanted = length + is_last * _BLOCK_BYTES  # reading on takes the inflater to the checksum
        block = bytearray()
        while len(block) < wanted and not inflater.eof:
            feed = self._packed.read(position, _FEED_BYTES)
            piece = inflater.decompress(feed, wanted - len(block))
            if not feed and not piece:
                break
            position += len(feed) - len(inflater.unconsumed_tail)
            block += piece
        if len(block) < (length if inflater.eof else wanted):
            raise DamagedData("its compressed data is cut short")
        del block[length:]
        if self._crc is not None:
            crc = zlib.crc32(block, crc)
            if is_last and crc != self._crc:
                raise zlib.error("wrong checksum")
        if index + 1 == len(self._states):
            self._states.append((inflater, position, crc))
        return bytes(block)


class _HeldBytes:
    def __init__(self, data: bytes) -> None:
        self._data = data
        self.size = len(data)

    def read(self, offset: int, length: int) -> bytes:
        return self._data[offset : offset + length]


def is_zip(head: bytes) -> bool:
    return head.startswith(b"PK\x03\x04")


def is_tar(head: bytes) -> bool:
    return head[257:262] == b"ustar"


def zip_members(archive: ByteSource) -> Members:
    """Members by name. Nothing is ever extracted to disk."""
    import zipfile

    try:
        with zipfile.ZipFile(ByteStream(archive)) as listing:
            entries = listing.infolist()
    except zipfile.BadZipFile as error:
        raise DamagedData("it is a zip archive that is cut short or damaged") from error
    _check_count(len(entries))
    return {entry.filename: partial(_zip_member, archive, entry) for entry in entries}


def _zip_member(archive: ByteSource, entry: "ZipInfo") -> ByteSource:
    if entry.flag_bits & 1:
        raise DamagedData("it is encrypted")
    name_length, extra_length = unpack("<HH", archive, entry.header_offset + 26)
    start = entry.header_offset + 30 + name_length + extra_length
    packed = part(archive, start, entry.compress_size)
    if entry.compress_type == _ZIP_STORED:
        return packed
    if entry.compress_type == _ZIP_DEFLATED:
        return Inflated(packed, entry.file_size, RAW_DEFLATE, entry.CRC)
    if entry.compress_type != _ZIP_ZSTANDARD:
        raise DamagedData(f"its zip compression (method {entry.compress_type}) is not supported")
    from imagecodecs import zstd_decode

    check_held_whole(entry.file_size)
    data = bytes(zstd_decode(exactly(packed, 0, packed.size), out=entry.file_size))
    if zlib.crc32(data) != entry.CRC:
        raise DamagedData("its compressed data is damaged")
    return _HeldBytes(data)


def tar_members(archive: ByteSource) -> Members:
    """Ordinary files by name. Links are left out."""
    import tarfile

    members: Members = {}
    try:
        with tarfile.open(fileobj=ByteStream(archive), mode="r:") as listing:
            for count, entry in enumerate(listing):
                _check_count(count)
                if entry.isreg() and not entry.issparse():
                    members[entry.name] = partial(part, archive, entry.offset_data, entry.size)
    except tarfile.TarError as error:
        raise DamagedData("it is a tar archive that is cut short or damaged") from error
    return members


def _check_count(members: int) -> None:
    if members > _MOST_MEMBERS:
        raise DamagedData(f"it holds more than the limit of {_MOST_MEMBERS:,} files")
