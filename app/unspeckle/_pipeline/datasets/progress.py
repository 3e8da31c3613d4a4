"""What has been measured so far, kept beside the table so that a run can be resumed.

After a header, each line is a key and its value: JSON, compressed and in Base64. A line that is
cut short or damaged is ignored.
"""

import base64
import json
import os
import threading
import zlib
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

from unspeckle._errors import WriteError
from unspeckle._writers.atomic import replacing, write_error

_HEADER = b"unspeckle-progress 1\n"


def _decoded(line: bytes) -> Any:
    return json.loads(zlib.decompress(base64.b64decode(line.partition(b" ")[2])))


class ProgressFile:
    """An append-only store of results, with only offsets in memory. Thread-safe; one process."""

    def __init__(self, path: Path) -> None:
        self._path, self._lock = path, threading.Lock()
        self._places: dict[str, int] = {}
        if not os.path.lexists(path):
            return
        if path.is_symlink() or not path.is_file():
            raise WriteError(path, "it has the name that the progress file needs")
        try:
            with path.open("rb") as file:
                if file.readline(len(_HEADER)) != _HEADER:
                    raise WriteError(path, "it has the name that the progress file needs")
                while line := file.readline():
                    with suppress(ValueError, zlib.error):
                        _decoded(line)
                        self._places[line.partition(b" ")[0].decode()] = file.tell() - len(line)
        except OSError as error:
            raise write_error(path, error) from error

    def __contains__(self, key: str) -> bool:
        return key in self._places

    def __getitem__(self, key: str) -> Any:
        return _decoded(self._line(key))

    def __setitem__(self, key: str, value: Any) -> None:
        packed = base64.b64encode(zlib.compress(json.dumps(value).encode()))
        with self._lock:
            try:
                with self._path.open("ab") as file:
                    file.write(b"\n")  # ends a line that was cut short
                    place = file.tell()
                    file.write(key.encode() + b" " + packed + b"\n")
            except OSError as error:
                raise write_error(self._path, error) from error
            self._places[key] = place

    def keep_only(self, keys: Iterable[str]) -> None:
        """Write the file afresh, with those of the keys that it has."""
        places = {}
        with replacing(self._path) as temporary, temporary.open("wb") as file:
            file.write(_HEADER)
            for key in filter(self.__contains__, dict.fromkeys(keys)):
                places[key] = file.tell()
                file.write(self._line(key).rstrip() + b"\n")
        self._places = places

    def start(self) -> None:
        """Create the file, so that an unwritable folder fails before the work and not after it."""
        if not self._path.exists():
            self.keep_only(())

    def _line(self, key: str) -> bytes:
        with suppress(OSError), self._path.open("rb") as file:
            file.seek(self._places[key])
            if (line := file.readline()).startswith(f"{key} ".encode()):
                return line
        raise WriteError(self._path, "another program changed it during this run, so run again")
