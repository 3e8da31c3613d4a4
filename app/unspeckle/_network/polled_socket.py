"""A socket that waits in short steps, since on Windows shutdown() does not wake a blocked call."""

import io
import socket
from collections.abc import Callable
from typing import Any, TypeVar

POLL_S = 0.05
_Result = TypeVar("_Result")


class PolledSocket:
    """A socket whose calls block until done, or raise ConnectionAbortedError once `is_cut`.

    It has what http.client needs of a socket. `raw` may be a TLS socket.
    """

    def __init__(self, raw: socket.socket, is_cut: Callable[[], bool]) -> None:
        self.raw, self._is_cut = raw, is_cut
        self.fileno, self.close = raw.fileno, raw.close
        raw.settimeout(POLL_S)

    def wait_for(self, call: Callable[..., _Result], *arguments: Any) -> _Result:
        while True:
            try:
                return call(*arguments)
            except TimeoutError as error:
                if error.errno:  # from the network, and not our own short timeout
                    raise
                if self._is_cut():
                    raise ConnectionAbortedError from None

    def recv(self, size_bytes: int) -> bytes:
        return self.wait_for(self.raw.recv, size_bytes)

    def sendall(self, data: bytes | memoryview) -> None:
        rest = memoryview(data)
        while rest:
            rest = rest[self.wait_for(self.raw.send, rest) :]

    def makefile(self, _mode: str) -> io.BufferedReader:
        return io.BufferedReader(_Reader(self))

    def settimeout(self, _timeout_s: float | None) -> None:
        """Do nothing, since the watchdog handles time-outs."""


class _Reader(io.RawIOBase):
    def __init__(self, line: PolledSocket) -> None:
        self._line = line
        # A socket stays open while it has a file, which http.client relies on.
        self._file = line.raw.makefile("rb", buffering=0)

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        return self._line.wait_for(self._line.raw.recv_into, buffer)

    def close(self) -> None:
        self._file.close()
        super().close()
