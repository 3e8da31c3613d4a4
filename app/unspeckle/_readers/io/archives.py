"""The members of zip and tar archives, read in place. Nothing is extracted to disk."""

import zlib
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING

from unspeckle._readers.io.byte_source import (
    ByteSource,
    ByteStream,
    DamagedData,
    MemoryBytes,
    check_memory_limit,
    part,
    read_exactly,
    unpack,
)
from unspeckle._readers.io.inflate import RAW_DEFLATE, InflatedBytes, inflate_start

if TYPE_CHECKING:
    from zipfile import ZipInfo

Members = dict[str, Callable[[], ByteSource]]

_STORED, _DEFLATED, _ZSTANDARD = 0, 8, 93
_ENCRYPTED = 1
_MOST_MEMBERS = 10_000


def is_zip(head: bytes) -> bool:
    return head.startswith((b"PK\x03\x04", b"PK\x05\x06"))  # the second is an empty zip


def is_tar(head: bytes) -> bool:
    return head[257:262] == b"ustar"


def zip_entries(archive: ByteSource) -> "list[ZipInfo]":
    import zipfile

    try:
        with zipfile.ZipFile(ByteStream(archive)) as listing:
            return listing.infolist()
    except (zipfile.BadZipFile, NotImplementedError, ValueError) as error:
        raise DamagedData("it is a zip that is damaged or cut short") from error


def zip_members(archive: ByteSource) -> Members:
    entries = zip_entries(archive)
    _check_count(len(entries))
    return {entry.filename: partial(zip_member, archive, entry) for entry in entries}


def why_unreadable(entry: "ZipInfo") -> str | None:
    if entry.flag_bits & _ENCRYPTED:
        return "it needs a password, so unpack the zip first"
    if entry.compress_type not in (_STORED, _DEFLATED, _ZSTANDARD):
        return "it is packed by another method than deflate, so unpack the zip first"
    return None


def zip_member(archive: ByteSource, entry: "ZipInfo") -> ByteSource:
    packed = _packed_member(archive, entry)
    if entry.compress_type == _STORED:
        return packed
    if entry.compress_type == _DEFLATED:
        return InflatedBytes(packed, entry.file_size, RAW_DEFLATE, entry.CRC)
    from imagecodecs import zstd_decode

    check_memory_limit(entry.file_size)
    try:
        data = bytes(zstd_decode(read_exactly(packed, 0, packed.size), out=entry.file_size))
    except RuntimeError as error:
        raise DamagedData("its compressed data is damaged") from error
    if zlib.crc32(data) != entry.CRC:
        raise DamagedData("its compressed data is damaged")
    return MemoryBytes(data)


def zip_member_start(archive: ByteSource, entry: "ZipInfo", length: int) -> bytes:
    """Up to `length` bytes from a member's start, quickly and without verifying its checksum."""
    if entry.compress_type != _DEFLATED:
        return zip_member(archive, entry).read(0, length)
    return inflate_start(_packed_member(archive, entry).read(0, length), length, RAW_DEFLATE)


def _packed_member(archive: ByteSource, entry: "ZipInfo") -> ByteSource:
    if cause := why_unreadable(entry):
        raise DamagedData(cause)
    name_length, extra_length = unpack("<HH", archive, entry.header_offset + 26)
    start = entry.header_offset + 30 + name_length + extra_length
    return part(archive, start, entry.compress_size)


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
