"""Receives images from an OpenIGTLink server, such as PlusServer."""

import socket
import threading
from collections.abc import Iterator
from contextlib import suppress
from functools import partial

from unspeckle._errors import Cancelled
from unspeckle._network.live.crc import crc64
from unspeckle._network.live.igtl_messages import ProtocolError, read_frames
from unspeckle._network.live.source import LiveFrame, SourceError, SourceWarning

_CONNECT_TIMEOUT_S = 3.0
_STOP_POLL_S = 0.1  # on Windows, nothing that another thread does wakes a blocked recv()
_KEEPALIVE = {"TCP_KEEPIDLE": 3, "TCP_KEEPALIVE": 3, "TCP_KEEPINTVL": 1, "TCP_KEEPCNT": 5}


def address_text(host: str, port: int) -> str:
    return f"[{host}]:{port}" if ":" in host else f"{host}:{port}"


def cause_of(error: OSError | UnicodeError) -> str:
    if isinstance(error, (socket.gaierror, UnicodeError)):
        return "no computer of that name is known"
    if isinstance(error, ConnectionRefusedError):
        return "the connection was refused, so no server is running there"
    if isinstance(error, TimeoutError):
        return "it does not answer"
    reason = (error.strerror or "the connection failed").rstrip(".")
    return reason[0].lower() + reason[1:]


class IgtlSource:
    """A FrameSource over OpenIGTLink. It sends nothing: servers stream without a request."""

    def __init__(self, host: str, port: int, device: str | None = None) -> None:
        self._address, self._device = (host, port), device
        self.name = f"igtl://{address_text(host, port)}{f'/{device}' if device else ''}"

    def frames(self, stop: threading.Event) -> Iterator[LiveFrame | SourceWarning]:
        crc64(b"")  # compile first, or frames would queue up meanwhile
        try:
            with socket.create_connection(self._address, _CONNECT_TIMEOUT_S) as connection:
                _keep_alive(connection)
                connection.settimeout(_STOP_POLL_S)
                with suppress(Cancelled):
                    yield from read_frames(partial(_receive, connection, stop), self._device)
        except (OSError, UnicodeError) as error:
            raise SourceError(self.name, cause_of(error)) from error
        except ProtocolError as error:
            raise SourceError(self.name, str(error)) from error


def _keep_alive(connection: socket.socket) -> None:
    """Enable TCP keep-alive, to detect a server that restarts without closing the connection."""
    connection.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
    for name, value in _KEEPALIVE.items():
        with suppress(AttributeError, OSError):  # each system has only some of them
            connection.setsockopt(socket.IPPROTO_TCP, getattr(socket, name), value)


def _receive(connection: socket.socket, stop: threading.Event, count: int) -> bytearray:
    data = bytearray(count)
    missing = memoryview(data)
    while len(missing):
        if stop.is_set():
            raise Cancelled
        try:
            received = connection.recv_into(missing)
        except TimeoutError as error:
            if error.errno is None:  # our own poll, as against a failed keep-alive
                continue
            raise
        if not received:
            raise ProtocolError("it closed the connection")
        missing = missing[received:]
    return data
