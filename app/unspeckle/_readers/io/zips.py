"""Paths that go through a zip as if it were a folder: disc.zip/series/IM1."""

import os
import stat
from contextlib import closing
from functools import lru_cache
from pathlib import Path
from typing import TYPE_CHECKING

from unspeckle._errors import ReadError
from unspeckle._readers.io.archives import is_zip, zip_entries
from unspeckle._readers.io.byte_source import DamagedData
from unspeckle._readers.io.disk import DiskBytes
from unspeckle._readers.io.limits import MOST_FILES

if TYPE_CHECKING:
    from zipfile import ZipInfo


def on_disk(path: Path) -> Path:
    """The file that a path leads through, or the path itself if it leads through none."""
    for place in (path, *path.parents):
        try:
            return place if stat.S_ISREG(place.stat().st_mode) else path
        except (OSError, ValueError):
            continue
    return path


def member_at(path: Path) -> "ZipInfo | None":
    archive = on_disk(path)
    return None if archive == path else members_of(archive).get(path.relative_to(archive))


def members_of(archive: Path) -> "dict[Path, ZipInfo]":
    """The files by their paths within it; none if it is no zip. Raises ReadError if damaged."""
    try:
        status = archive.stat()
        return _listed(archive.absolute(), status.st_mtime_ns, status.st_size)
    except OSError as error:
        raise ReadError(archive, f"it cannot be opened ({error.strerror})") from error


@lru_cache(maxsize=4)
def _listed(archive: Path, *_version: int) -> "dict[Path, ZipInfo]":
    with closing(DiskBytes(archive)) as file:
        try:
            members = zip_entries(file) if is_zip(file.read(0, 4)) else []
        except DamagedData as error:
            raise ReadError(archive, str(error)) from error
    if len(members) > MOST_FILES:
        raise ReadError(archive, f"it holds over {MOST_FILES:,} files; unpack a part of it")
    named = ((member.filename.replace("\\", "/"), member) for member in members)
    return {Path(name.lstrip("/")): member for name, member in named if _stays_within(name)}


def _stays_within(name: str) -> bool:
    """A batch names its outputs after these paths, so none may lead up or to a drive."""
    parts = name.split("/")
    has_drive = os.name == "nt" and ":" in name
    return parts[-1] not in ("", ".") and ".." not in parts and not has_drive
