"""The private folder of fetched studies. Only files that a fetch wrote are ever deleted from it."""

import hashlib
import os
import re
import threading
from collections.abc import Collection
from contextlib import suppress
from pathlib import Path

import platformdirs

from unspeckle._errors import WriteError
from unspeckle._writers.atomic import write_error

BYTES_A_GB = 10**9
_OURS = re.compile(r"\d{4,}-\d{4,}-[0-9a-f]{24}\.dcm|\.unspeckle-[0-9a-f]+\.part")


def fetched_folder() -> Path:
    """The download folder. It is in the system's cache folder, which backups leave out."""
    chosen = os.environ.get("UNSPECKLE_HOME")
    home = Path(chosen) if chosen else platformdirs.user_cache_path("Unspeckle", appauthor=False)
    return home.absolute() / "fetched"


def study_folder(address: str, study_uid: str) -> Path:
    """A study's folder, by server too: a test archive may hold another patient under its UID."""
    return fetched_folder() / hashlib.sha256(f"{address} {study_uid}".encode()).hexdigest()[:20]


def fetched_bytes() -> int:
    return sum(map(_size_bytes, _studies()))


def empty_fetched() -> None:
    for study in _studies():
        _delete(study)


class DiskQuota:
    """Keeps the folder within its limit, by deleting the least recently used studies."""

    def __init__(self, arriving: Path, limit_gb: float, in_use: Collection[Path]) -> None:
        self._limit_gb, self._lock = limit_gb, threading.Lock()
        try:
            for folder in (fetched_folder().parent, fetched_folder(), arriving):
                folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            fetched_folder().chmod(0o700)
            arriving.touch()
        except OSError as error:
            raise write_error(fetched_folder(), error) from error
        self._used_bytes = fetched_bytes()
        others = [study for study in _studies() if study not in (arriving, *in_use)]
        self._spare = sorted(others, key=lambda study: study.stat().st_mtime, reverse=True)

    def make(self, size_bytes: int) -> None:
        with self._lock:
            self._used_bytes += size_bytes
            while size_bytes >= 0 and self._used_bytes > self._limit_gb * BYTES_A_GB:
                if not self._spare:
                    cause = f"its limit of {self._limit_gb:g} GB is reached (see Servers)"
                    raise WriteError("The folder of fetched studies", cause)
                self._used_bytes -= _delete(self._spare.pop())


def _studies() -> list[Path]:
    return [path for path in fetched_folder().glob("*") if path.is_dir() and not path.is_symlink()]


def _files(study: Path) -> list[Path]:
    return [path for path in study.glob("*") if _OURS.fullmatch(path.name)]


def _size_bytes(study: Path) -> int:
    total = 0
    for path in _files(study):
        with suppress(OSError):  # another window has just deleted it
            total += path.stat().st_size
    return total


def _delete(study: Path) -> int:
    """Delete a study and return the bytes freed. Windows does not delete an open file."""
    before = _size_bytes(study)
    for path in _files(study):
        with suppress(OSError):
            path.unlink()
    with suppress(OSError):
        study.rmdir()
    return before - _size_bytes(study)
