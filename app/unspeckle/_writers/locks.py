"""Locks between processes. The operating system releases them, so a crash leaves none held."""

import errno
import os
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

_POLL_S = 0.05
_BUSY = (errno.EAGAIN, errno.EWOULDBLOCK, errno.EACCES, errno.EDEADLK)
_OPEN_ATTEMPTS = 3  # Windows refuses to open a file while it is being deleted


@contextmanager
def locked(path: Path, while_busy: Callable[[], object]) -> Iterator[None]:
    """Exclude other users of this lock from a folder, or from a file that need not exist.

    `while_busy` is called repeatedly while another holds it, and may raise to give up. A file
    system without locks is used unlocked. The file itself is never locked, since on Windows and
    SMB that would shut out our own writer.
    """
    if not path.is_dir():
        lock = path.with_name(f".{path.name}.lock")
    else:  # POSIX can lock the folder itself, which leaves nothing in it
        lock = path / ".unspeckle.lock" if sys.platform == "win32" else path
    descriptor = _acquire(lock, lock != path, while_busy)
    try:
        yield
    finally:
        if descriptor is not None:
            _release(descriptor, lock if lock != path else None)


def _acquire(lock: Path, is_file: bool, while_busy: Callable[[], object]) -> int | None:
    failures = 0
    while failures < _OPEN_ATTEMPTS:
        try:
            descriptor = os.open(lock, os.O_RDWR | os.O_CREAT if is_file else os.O_RDONLY, 0o666)
        except OSError:  # if the folder cannot be written to, the caller's write will say so
            failures += 1
        else:
            # The last holder may have deleted the file between our opening and locking it.
            if _try_lock(descriptor) and _is_still_at(descriptor, lock):
                return descriptor
            os.close(descriptor)
            while_busy()
        time.sleep(_POLL_S)
    return None


def _try_lock(descriptor: int) -> bool:
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        return error.errno not in _BUSY
    return True


def _is_still_at(descriptor: int, lock: Path) -> bool:
    try:  # Windows deletes no open file
        return sys.platform == "win32" or os.path.samestat(os.fstat(descriptor), lock.stat())
    except OSError:
        return False


def _release(descriptor: int, lock_file: Path | None) -> None:
    def delete() -> None:
        if lock_file:
            with suppress(OSError):
                lock_file.unlink()

    if sys.platform == "win32":
        import msvcrt

        with suppress(OSError):
            msvcrt.locking(descriptor, msvcrt.LK_UNLCK, 1)
        os.close(descriptor)
        delete()
    else:
        delete()
        os.close(descriptor)
