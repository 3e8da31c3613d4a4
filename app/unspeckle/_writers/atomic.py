"""Writing a file whole or not at all."""

import contextlib
import errno
import os
import secrets
import stat
import sys
import time
from collections.abc import Iterator
from pathlib import Path

from unspeckle._errors import WriteError

_HIDDEN_NAME = ".unspeckle-{}.part"
_OPEN_FILES = Path("/proc/self/fd")
_GRACE_SECONDS = 5.0  # a temporary this young may not have been locked by its writer yet
_CAUSES = {
    errno.ENOSPC: "the disk is full",
    errno.ENOENT: "its folder does not exist",
    errno.ENOTDIR: "its folder is a file",
    errno.EACCES: "you have no permission to write there",
    errno.EPERM: "you have no permission to write there",
    errno.EROFS: "the disk is read-only",
    errno.ENAMETOOLONG: "the name is too long",
}


def write_error(path: Path, error: OSError) -> WriteError:
    cause = _CAUSES.get(error.errno or 0) or (error.strerror or str(error)).lower()
    return WriteError(path, f"it cannot be written, because {cause}")


@contextlib.contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Give a temporary path, whose content becomes `path` if the block ends without an error.

    On Linux the temporary has no name, so even a killed process leaves nothing. It has no suffix
    and must not be resolved: open it, and hand libraries the open file. Elsewhere it is a hidden
    file, which the next write to that folder sweeps up. Any OSError becomes a WriteError.
    """
    try:
        target = Path(os.path.realpath(path))
        mode = _mode_to_keep(Path(path), target)
        hidden = target.with_name(_HIDDEN_NAME.format(secrets.token_hex(8)))
        nameless = _open_nameless(target.parent)
        descriptor = _open_hidden(hidden) if nameless is None else nameless
        try:
            try:
                yield hidden if nameless is None else _OPEN_FILES / str(nameless)
                os.fsync(descriptor)
                if nameless is not None:
                    # Naming a folder descriptor, unused here, makes Python follow the /proc link.
                    os.link(_OPEN_FILES / str(nameless), hidden, src_dir_fd=nameless)
            finally:
                os.close(descriptor)
            if mode is not None:
                with contextlib.suppress(OSError):  # memory sticks have no permissions
                    hidden.chmod(mode)
            hidden.replace(target)
        finally:
            hidden.unlink(missing_ok=True)
    except OSError as error:
        raise write_error(Path(path), error) from error


def _mode_to_keep(path: Path, target: Path) -> int | None:
    try:
        mode = target.stat().st_mode
    except FileNotFoundError:
        return None
    if not stat.S_ISREG(mode):
        raise WriteError(path, f"it is {'a folder' if stat.S_ISDIR(mode) else 'not a plain file'}")
    if not mode & (stat.S_IWUSR | stat.S_IWGRP | stat.S_IWOTH):
        raise WriteError(path, "it is marked read-only")
    return stat.S_IMODE(mode)


def _open_nameless(folder: Path) -> int | None:
    if not hasattr(os, "O_TMPFILE") or not _OPEN_FILES.is_dir():
        return None
    try:
        return os.open(folder, os.O_TMPFILE | os.O_RDWR, 0o666)
    except OSError:  # not on this file system; a real fault shows again with the hidden file
        return None


def _open_hidden(hidden: Path) -> int:
    for leftover in hidden.parent.glob(_HIDDEN_NAME.format("*")):
        with contextlib.suppress(OSError):
            _sweep(leftover)
    descriptor = os.open(hidden, os.O_CREAT | os.O_EXCL | os.O_RDWR, 0o666)
    with contextlib.suppress(OSError):
        _lock(descriptor)
    return descriptor


def _sweep(leftover: Path) -> None:
    """Delete a temporary whose writer has died. Raises OSError while it lives."""
    if time.time() - leftover.stat().st_mtime > _GRACE_SECONDS:
        with leftover.open("r+b") as file:
            _lock(file.fileno())
        leftover.unlink()


def _lock(descriptor: int) -> None:
    if sys.platform != "win32":  # Windows refuses to delete an open file anyway
        import fcntl

        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
