"""Files by path, whether on disk, inside a zip or in memory."""

import hashlib
import stat
import threading
import weakref
import zlib
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from unspeckle._errors import ReadError
from unspeckle._readers.io import zips
from unspeckle._readers.io.archives import zip_member, zip_member_start
from unspeckle._readers.io.byte_source import ByteSource, DamagedData, MemoryBytes
from unspeckle._readers.io.disk import DiskBytes
from unspeckle._readers.io.limits import check_unpacked

if TYPE_CHECKING:
    from zipfile import ZipInfo

_HEAD_BYTES = 4096
_ZIPPED_HEAD_BYTES = 64 * 1024
_CHECKED_AT_ONCE_BYTES = 2 * 1024**2

_IN_MEMORY: "weakref.WeakValueDictionary[Path, MemoryFile]" = weakref.WeakValueDictionary()


class MemoryFile(MemoryBytes):
    """Bytes that open like a file at `path`, for as long as somebody holds this object."""

    path: Path

    @classmethod
    def of(cls, data: bytes) -> "MemoryFile":
        file = cls(data)
        file.path = Path(f"<array {hashlib.sha256(data).hexdigest()[:12]}>")
        return _IN_MEMORY.setdefault(file.path, file)

    def __reduce__(self) -> tuple[Any, ...]:
        return MemoryFile.of, (self._data,)


def memory_file_at(path: Path) -> MemoryFile | None:
    return _IN_MEMORY.get(path)


def is_file(path: Path) -> bool:
    """Whether there is an ordinary file at this path: on disk, in a zip or in memory."""
    try:
        return path in _IN_MEMORY or path.is_file() or zips.member_at(path) is not None
    except (OSError, ReadError):
        return False


def size_of(path: Path) -> int:
    if data := _IN_MEMORY.get(path):
        return data.size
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


def read_head(path: Path) -> bytes:
    """The first bytes of an ordinary file. A pipe is refused unopened, since opening one waits."""
    if not is_file(path):
        archive = zips.on_disk(path)
        if archive != path and zips.members_of(archive):
            raise ReadError(path, "there is no such file in the zip")
        is_folder = stat.S_ISDIR(path.stat().st_mode)
        raise ReadError(
            path, f"it is {'a folder' if is_folder else 'a pipe or a device'}, not a file"
        )
    with closing(FileBytes(path)) as file:
        head = file.read(0, _HEAD_BYTES)
    if not head:
        raise ReadError(path, "it is empty")
    return head


class FileBytes:
    """An open file."""

    def __init__(self, path: Path) -> None:
        self._disk: DiskBytes | None = None
        source: ByteSource | None = _IN_MEMORY.get(path)
        if source is None:
            member = zips.member_at(path)
            self._disk = DiskBytes(zips.on_disk(path) if member else path)
            try:
                source = _ZipMemberBytes(path, self._disk, member) if member else self._disk
            except BaseException:
                self.close()
                raise
        self.size, self._source = source.size, source

    def read(self, offset: int, length: int) -> bytes:
        return self._source.read(offset, length)

    def close(self) -> None:
        if self._disk:
            self._disk.close()


class _ZipMemberBytes:
    """The start is quick to read, for listing. Reading further first verifies the checksum."""

    def __init__(self, path: Path, archive: ByteSource, member: "ZipInfo") -> None:
        self._path, self._archive, self._member = path, archive, member
        self.size = member.file_size
        try:
            self._head = zip_member_start(archive, member, _ZIPPED_HEAD_BYTES)
        except DamagedData as error:
            raise ReadError(path, str(error)) from error
        self._lock = threading.Lock()
        self._data: ByteSource | None = None
        self._is_verified = False

    def read(self, offset: int, length: int) -> bytes:
        length = min(length, self.size - offset)
        if length <= 0 or offset < 0:
            return b""
        is_quick = len(self._head) < self.size or (offset == 0 and length < self.size)
        if is_quick and offset + length <= len(self._head):
            return self._head[offset : offset + length]
        with self._lock:
            if not self._is_verified:
                check_unpacked(self._path, self.size)
                self._data, self._is_verified = self._verified_data(), True
        if self._data is None:
            raise ReadError(self._path, "it is damaged within its zip (the checksum differs)")
        return self._data.read(offset, length)

    def _verified_data(self) -> ByteSource | None:
        with suppress(DamagedData):
            data, checksum = zip_member(self._archive, self._member), 0
            for start in range(0, self.size, _CHECKED_AT_ONCE_BYTES):
                checksum = zlib.crc32(data.read(start, _CHECKED_AT_ONCE_BYTES), checksum)
            if checksum == self._member.CRC:
                return data
        return None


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
