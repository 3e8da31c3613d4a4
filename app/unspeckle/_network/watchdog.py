"""Connections to one server, which are cut when it falls silent or the user cancels."""

import socket
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future, wait
from contextlib import contextmanager, suppress

from unspeckle._errors import Cancelled
from unspeckle._network import tls
from unspeckle._network.failures import ArchiveError
from unspeckle._network.polled_socket import POLL_S, PolledSocket
from unspeckle._network.server import Server
from unspeckle._runtime.cancelling import IsCancelled

_PROGRESS_BYTES = 16 * 1024  # less than this in a whole timeout is a trickle, not a transfer


class ConnectionWatchdog:
    """Closes stalled or cancelled connections, ending blocked calls; `check` raises the cause."""

    def __init__(
        self, server: Server, is_cancelled: IsCancelled, on_moved: Callable[[int], None]
    ) -> None:
        self.server, self._on_moved = server, on_moved
        self.before_cancelling: Callable[[], object] | None = None
        self._is_cancelled = is_cancelled
        self._fault: Exception | None = None
        self._is_waiting = False
        self._deadline = 0.0
        self._moved_bytes = 0
        self._held: set[socket.socket] = set()
        self._outward: socket.socket | None = None
        self._lock = threading.Lock()
        self._ended = threading.Event()
        self._thread = threading.Thread(target=self._monitor, name="unspeckle-watchdog")

    def __enter__(self) -> "ConnectionWatchdog":
        self._thread.start()
        return self

    def __exit__(self, *_details: object) -> None:
        self._ended.set()
        self._thread.join()
        for held in list(self._held):
            self.cut(held)

    def check(self) -> None:
        if self._is_cancelled():
            raise Cancelled
        if self._fault:
            raise self._fault

    def fail(self, fault: Exception) -> None:
        """Record a failure, from any thread. The first is the one reported."""
        self._fault = self._fault or fault
        for held in list(self._held):
            self.cut(held)

    @contextmanager
    def waiting(self, is_waiting: bool = True) -> Iterator[None]:
        """Count the time inside the block towards the time-out, or not if `is_waiting` is false."""
        self.check()
        before = self._is_waiting
        self.renew()
        self._is_waiting = is_waiting
        try:
            yield
        except Exception:
            self.check()  # the cause of any error from the closed socket
            raise
        finally:
            self.renew()
            self._is_waiting = before

    def renew(self) -> None:
        self._moved_bytes, self._deadline = 0, time.monotonic() + self.server.timeout_s

    def moved(self, size_bytes: int) -> None:
        """Count bytes of an object or a list as progress. Pending statuses do not count."""
        self._on_moved(size_bytes)
        self._moved_bytes += size_bytes
        if self._moved_bytes >= _PROGRESS_BYTES:
            self.renew()

    def hold(self, line: socket.socket) -> socket.socket:
        """A duplicate handle for `cut`, which still works once TLS has taken the socket over."""
        line.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        held = line.dup()
        with self._lock:
            self._held.add(held)
        if self._fault:
            self.cut(held)
        return held

    def polled(self, line: socket.socket, held: socket.socket) -> PolledSocket:
        return PolledSocket(line, lambda: held not in self._held)

    def pause(self, duration_s: float) -> None:
        """Wait, unless cancelled. The time does not count against the server."""
        deadline = time.monotonic() + duration_s
        with self.waiting(False):
            while (left_s := deadline - time.monotonic()) > 0:
                time.sleep(min(left_s, POLL_S))
                self.check()

    def cut(self, held: socket.socket | None) -> None:
        with self._lock:
            if held is not None and held in self._held:
                self._held.remove(held)
                with held, suppress(OSError):
                    held.shutdown(socket.SHUT_RDWR)

    def hang_up(self) -> None:
        self.cut(self._outward)

    def connect(self) -> PolledSocket:
        """Connect to the server, closing the previous connection. All connections are made here."""
        server = self.server
        self.hang_up()
        context = tls.context_for(server) if server.is_encrypted else None
        address = (server.host, server.port)
        try:
            line = self._in_background(lambda: socket.create_connection(address, server.timeout_s))
        except (OSError, UnicodeError) as error:
            raise ArchiveError(server, self._why_unreached(error)) from error
        held = self._outward = self.hold(line)
        self.renew()
        if context is None:
            return self.polled(line, held)
        try:
            secure = self._in_background(
                lambda: context.wrap_socket(line, server_hostname=server.host)
            )
        except OSError as error:
            line.close()
            self.check()
            cause = self._silence if isinstance(error, TimeoutError) else tls.cause_of(error)
            raise ArchiveError(server, cause) from error
        return self.polled(secure, held)

    def _in_background(self, open_socket: Callable[[], socket.socket]) -> socket.socket:
        """Connect on a thread that can be abandoned: look-ups and handshakes block."""
        opened: Future[socket.socket] = Future()

        def run() -> None:
            try:
                opened.set_result(open_socket())
            except Exception as error:
                opened.set_exception(error)

        threading.Thread(target=run, name="unspeckle-connect", daemon=True).start()
        try:
            while not wait([opened], POLL_S).done:
                self.check()
        except BaseException:
            opened.add_done_callback(
                lambda late: None if late.exception() else late.result().close()
            )
            raise
        return opened.result()

    def _why_unreached(self, error: Exception) -> str:
        if isinstance(error, ConnectionRefusedError):
            return f"it refused the connection, so it is down or not at port {self.server.port}"
        if isinstance(error, TimeoutError):
            return self._silence
        if isinstance(error, OSError) and not isinstance(error, socket.gaierror):
            return f"it cannot be reached ({error.strerror})"
        return f"no computer called {self.server.host} can be found"

    @property
    def _silence(self) -> str:
        return f"it did not answer within {self.server.timeout_s:g} s"

    def _monitor(self) -> None:
        while not self._ended.wait(POLL_S) and not self._fault:
            if self._is_cancelled():
                if notify := self.before_cancelling:
                    with suppress(RuntimeError):  # the association has just ended
                        notify()
                    self._ended.wait(POLL_S)
                self.fail(Cancelled())
            elif self._is_waiting and time.monotonic() > self._deadline:
                self.fail(ArchiveError(self.server, self._silence))
