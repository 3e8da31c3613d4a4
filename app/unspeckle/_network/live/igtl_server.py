"""Sends the newest message to every OpenIGTLink client, without waiting for any of them."""

import ipaddress
import selectors
import socket
import threading
from contextlib import suppress
from dataclasses import dataclass

from unspeckle._network.live.igtl_client import address_text, cause_of
from unspeckle._network.live.source import SourceError

_MOST_CLIENTS = 16
_SEND_BUFFER_BYTES = 256 * 1024  # the system's own grows to hold seconds of old frames
_READ, _WRITE = selectors.EVENT_READ, selectors.EVENT_WRITE


@dataclass
class _Client:
    message: bytes  # the last that it was given
    unsent: memoryview


class IgtlServer:
    """An OpenIGTLink server. A slow client misses whole messages, and never gets a part of one."""

    def __init__(self, host: str, port: int) -> None:
        try:
            family, *_, address = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)[0]
            self._listener = socket.create_server(address, family=family)
        except (OSError, UnicodeError) as error:
            cause = f"frames cannot be served there ({cause_of(error).partition(' (')[0]})"
            raise SourceError(address_text(host, port), cause) from error
        bound_host, self.port = self._listener.getsockname()[:2]
        self.address = address_text(bound_host, self.port)
        self.is_loopback = ipaddress.ip_address(bound_host).is_loopback
        self._wake_reader, self._wake_writer = socket.socketpair()
        self._selector = selectors.DefaultSelector()
        for each in (self._listener, self._wake_reader, self._wake_writer):
            each.setblocking(False)
        self._selector.register(self._listener, _READ)
        self._selector.register(self._wake_reader, _READ)
        self._clients: dict[socket.socket, _Client] = {}
        self._newest = b""
        self._is_closing = False
        self._thread = threading.Thread(target=self._serve, name="unspeckle-serve", daemon=True)
        self._thread.start()

    @property
    def client_count(self) -> int:
        return len(self._clients)

    def send(self, message: bytes) -> None:
        self._newest = message
        with suppress(BlockingIOError):
            self._wake_writer.send(b"\0")

    def close(self) -> None:
        self._is_closing = True
        self.send(self._newest)
        self._thread.join()
        self._selector.close()
        for each in (*self._clients, self._listener, self._wake_reader, self._wake_writer):
            each.close()

    def _serve(self) -> None:
        is_last_round = False
        while not is_last_round:
            ready = {key.fileobj for key, events in self._selector.select() if events & _READ}
            if self._wake_reader in ready:
                self._wake_reader.recv(4096)
            is_last_round = self._is_closing
            if self._listener in ready:
                self._accept()
            for connection, client in list(self._clients.items()):
                try:
                    if connection in ready and not connection.recv(65536):  # requests are ignored
                        raise ConnectionResetError
                    self._write(connection, client)
                except OSError:
                    self._selector.unregister(connection)
                    del self._clients[connection]
                    connection.close()

    def _accept(self) -> None:
        with suppress(OSError):
            connection, _ = self._listener.accept()
            if self.client_count >= _MOST_CLIENTS:
                connection.close()
                return
            # It starts with the next message, since the last may be long out of date.
            self._clients[connection] = _Client(self._newest, memoryview(b""))
            self._selector.register(connection, _READ)
            connection.setblocking(False)
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            connection.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, _SEND_BUFFER_BYTES)

    def _write(self, connection: socket.socket, client: _Client) -> None:
        with suppress(BlockingIOError):
            while len(client.unsent) or client.message is not self._newest:
                if not len(client.unsent):
                    client.message = self._newest
                    client.unsent = memoryview(client.message)
                client.unsent = client.unsent[connection.send(client.unsent) :]
        self._selector.modify(connection, _READ | _WRITE if len(client.unsent) else _READ)
