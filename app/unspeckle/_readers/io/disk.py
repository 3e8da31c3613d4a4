"""An open file on disk, which others may still move or delete."""

import os
import sys
import threading
import weakref
from pathlib import Path

from unspeckle._errors import ReadError

if sys.platform == "win32":
    import ctypes
    import msvcrt
    from ctypes import wintypes

    _GENERIC_READ, _SHARE_READ_WRITE_DELETE, _OPEN_EXISTING = 0x80000000, 0x7, 3
    _create_file = ctypes.WinDLL("kernel32", use_last_error=True).CreateFileW
    _create_file.restype = wintypes.HANDLE
    _create_file.argtypes = [
        *(wintypes.LPCWSTR, wintypes.DWORD, wintypes.DWORD, wintypes.LPVOID),
        *(wintypes.DWORD, wintypes.DWORD, wintypes.HANDLE),
    ]

    def _open_shared(path: str, _flags: int) -> int:
        """Python's own open leaves out FILE_SHARE_DELETE, which a rename needs too."""
        handle = _create_file(
            os.fspath(path), _GENERIC_READ, _SHARE_READ_WRITE_DELETE, None, _OPEN_EXISTING, 0, None
        )
        if handle == wintypes.HANDLE(-1).value:
            raise ctypes.WinError(ctypes.get_last_error())
        return msvcrt.open_osfhandle(handle, os.O_RDONLY | os.O_NOINHERIT)

else:
    _open_shared = os.open

    def _read_at(descriptor: int, offset: int, length: int) -> bytes:
        pieces = []
        # macOS refuses a read of 2 GiB, and Linux shortens it.
        while length > 0 and (piece := os.pread(descriptor, min(length, 1024**3), offset)):
            pieces.append(piece)
            offset, length = offset + len(piece), length - len(piece)
        return b"".join(pieces)


_SHARING_VIOLATION = 32


class DiskBytes:
    """A file that shrinks gives short reads, where a memory-mapped one would crash."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._lock = threading.Lock()
        try:
            self._file = open(path, "rb", opener=_open_shared)  # noqa: SIM115
        except PermissionError as error:
            if getattr(error, "winerror", None) == _SHARING_VIOLATION:
                raise ReadError(path, "another program is using it") from error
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
                if sys.platform != "win32":  # forked processes share the file's position
                    return _read_at(self._file.fileno(), offset, length)
                self._file.seek(offset)
                return self._file.read(length)
            except OSError as error:
                raise ReadError(self._path, f"it cannot be read ({error.strerror})") from error

    def close(self) -> None:
        with self._lock:
            self._release()
