"""Writing a file whole or not at all."""

import contextlib
import errno
import os
import platform
import re
import secrets
import stat
import sys
import time
import zlib
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import BinaryIO

from unspeckle._errors import Cancelled, UnspeckleError, WriteError

_HIDDEN_NAME = ".unspeckle-{}.part"
_OPEN_FILES = Path("/proc/self/fd")
_ABANDONED_AFTER_S = 24 * 3600  # for the temporaries of other computers
_PROBE_BYTES = 1024**2
_IN_USE = "it is in use; close it in the program that has it open"
_WINDOWS_IN_USE = (32, 33)  # sharing and lock violations
_WINDOWS_ACCESS_DENIED = 5
_RETRY_DELAYS_S = (0.02, 0.1, 0.3, 0.6)  # a virus scanner holds a file for a moment
_NO_ROOM = {
    errno.ENOSPC: "the disk is full",
    errno.EDQUOT: "the disk is full, as far as your quota goes",
    errno.EFBIG: "it is larger than this disk allows a file to be",
}
_CAUSES = {
    **_NO_ROOM,
    errno.ENOENT: "its folder does not exist",
    errno.ENOTDIR: "its folder is a file",
    errno.EACCES: "you have no permission to write there",
    errno.EPERM: "you have no permission to write there",
    errno.EROFS: "the disk is read-only",
    errno.ENAMETOOLONG: "the name is too long",
}


class OutputExists(WriteError):
    """The output would replace a file, and the user has not agreed to that."""

    def __init__(
        self,
        path: str | os.PathLike[str],
        cause: str = "it exists already; add --overwrite to replace it",
    ) -> None:
        super().__init__(path, cause)


def write_error(path: Path, error: OSError) -> WriteError:
    cause = _CAUSES.get(error.errno or 0) or (error.strerror or str(error)).lower()
    if getattr(error, "winerror", None) in _WINDOWS_IN_USE:
        cause = _IN_USE
    elif error.errno == errno.ENOENT and path.parent.is_file():  # Windows does not tell them apart
        cause = _CAUSES[errno.ENOTDIR]
    return WriteError(path, f"it cannot be written, because {cause}")


@contextlib.contextmanager
def replacing(path: str | os.PathLike[str], overwrite: bool = True) -> Iterator[Path]:
    """Give a temporary path, whose content becomes `path` if the block ends without an error.

    On Linux the temporary has no name, so even a killed process leaves nothing. It has no suffix
    and must not be resolved: open it, and hand libraries the open file. Elsewhere it is a hidden
    file, which the next write to that folder removes. Any OSError becomes a WriteError.
    Without `overwrite`, a file that another process has just put there raises OutputExists.
    """
    try:
        target = Path(os.path.realpath(path))
        mode = _mode_to_keep(Path(path), target)
        writer = f"{_machine()}-{os.getpid()}-{secrets.token_hex(4)}"
        hidden = target.with_name(_HIDDEN_NAME.format(writer))
        nameless = _open_nameless(target.parent)
        descriptor = _open_hidden(hidden) if nameless is None else nameless
        try:
            try:
                yield hidden if nameless is None else _OPEN_FILES / str(nameless)
                os.fsync(descriptor)
                if nameless is not None:
                    # Naming a folder descriptor, unused here, makes Python follow the /proc link.
                    os.link(_OPEN_FILES / str(nameless), hidden, src_dir_fd=nameless)
            except (Cancelled, UnspeckleError):
                raise
            except Exception as error:
                if getattr(error, "errno", None) in _NO_ROOM or not (
                    full := _disk_full_error(descriptor)
                ):
                    raise
                raise full from error
            finally:
                os.close(descriptor)
            if mode is not None:
                with contextlib.suppress(OSError):  # memory sticks have no permissions
                    hidden.chmod(mode)
            (_replace if overwrite else _create)(hidden, target, Path(path))
        finally:
            hidden.unlink(missing_ok=True)
    except OSError as error:
        raise write_error(Path(path), error) from error


def _replace(temporary: Path, target: Path, path: Path) -> None:
    for delay_s in _RETRY_DELAYS_S:
        try:
            temporary.replace(target)
            return
        except PermissionError as error:
            # The folder took the temporary and the file is not read-only, so it must be open.
            if getattr(error, "winerror", None) not in (_WINDOWS_ACCESS_DENIED, *_WINDOWS_IN_USE):
                raise
        if _replace_open_file(temporary, target):
            return
        time.sleep(delay_s)
    raise WriteError(path, f"it cannot be replaced, because {_IN_USE}")


def _replace_open_file(temporary: Path, target: Path) -> bool:
    """Windows never replaces an open file, but one that our readers have open can be renamed."""
    old = temporary.with_suffix(".old")
    try:
        target.rename(old)
    except OSError:
        return False
    try:
        temporary.rename(target)
    except OSError:
        old.rename(target)
        return False
    with contextlib.suppress(OSError):
        old.unlink()
    return True


def _create(temporary: Path, target: Path, path: Path) -> None:
    """Check that the name is free and take it, atomically."""
    try:
        if sys.platform == "win32":
            with contextlib.suppress(PermissionError):  # a virus scanner has the temporary open
                temporary.rename(target)
                return
        try:
            os.link(temporary, target)
            return
        except OSError:  # the name is taken, or this file system has no hard links
            target.touch(exist_ok=False)
    except FileExistsError:
        raise OutputExists(path) from None
    try:
        _replace(temporary, target, path)
    except (OSError, WriteError):
        target.unlink()
        raise


def send_to_disk(file: BinaryIO) -> None:
    """Let the disk start on what is written so far, so that the final flush has little to do."""
    if hasattr(os, "posix_fadvise"):
        with contextlib.suppress(OSError):
            os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)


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
            if _is_abandoned(leftover):
                leftover.unlink()
    return os.open(hidden, os.O_CREAT | os.O_EXCL | os.O_RDWR, 0o666)


@cache
def _machine() -> str:
    """An identifier of the computer, or container, within which process IDs are unique."""
    names = [platform.node()]
    with contextlib.suppress(OSError):
        names.append(str(Path("/proc/self/ns/pid").readlink()))
    return f"{zlib.crc32(repr(names).encode()):08x}"


def _is_abandoned(leftover: Path) -> bool:
    """Whether a temporary is orphaned, by its name: on SMB a lock would block our own writer."""
    ours = re.fullmatch(rf"\.unspeckle-{_machine()}-(\d{{1,9}})-\w+\.part", leftover.name)
    if not ours:
        return time.time() - leftover.stat().st_mtime > _ABANDONED_AFTER_S
    if sys.platform == "win32":  # which refuses to delete a file that is still open
        return int(ours[1]) != os.getpid() and time.time() - leftover.stat().st_mtime > 60
    try:
        os.kill(int(ours[1]), 0)  # sends nothing
    except ProcessLookupError:
        return True
    return False


def _disk_full_error(descriptor: int) -> OSError | None:
    """Probe for the disk-full error, which libraries tend to lose or to wrap in their own."""
    try:
        os.lseek(descriptor, 0, os.SEEK_END)
        for _ in range(2):  # the first may fill what was left of a block
            os.write(descriptor, bytes(_PROBE_BYTES))
    except OSError as error:
        return error if error.errno in _NO_ROOM else None
    return None
