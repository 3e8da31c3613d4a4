"""All use of pynetdicom's internals: its sockets become ours, and objects stream past its buffers.

Unmodified, it holds each object in memory, hides why a connection failed, and cannot tell a long
transfer from a silent server.
"""

import queue
import socket
import ssl
import time
from collections import deque
from contextlib import suppress
from io import BytesIO
from typing import IO, Any

from pynetdicom import AE, _config
from pynetdicom.association import Association
from pynetdicom.dimse import DIMSEServiceProvider
from pynetdicom.dimse_messages import C_STORE_RQ
from pynetdicom.pdu_primitives import A_P_ABORT, P_DATA
from pynetdicom.transport import T_CONNECT, AssociationSocket

from unspeckle._dicom_values import IMPLEMENTATION_UID
from unspeckle._errors import UnspeckleError
from unspeckle._network.failures import ArchiveError
from unspeckle._network.intake import ObjectReceiver, Spool
from unspeckle._network.objects import (
    CHUNK_BYTES,
    IMPLEMENTATION_NAME,
    file_head,
)
from unspeckle._network.polled_socket import POLL_S, PolledSocket
from unspeckle._network.watchdog import ConnectionWatchdog

PDU_BYTES = 256 * 1024
_LARGEST_PDU_BYTES = 256 * 1024**2  # some servers ignore the size that we ask for
_LARGEST_MESSAGE_BYTES = 16 * 1024**2  # of any but an object
_SMALLEST_BULK_BYTES = 512  # less is an answer, and not part of an object
_QUEUED_BYTES = 4 * 1024**2
_COMMAND, _LAST = 1, 2  # bits of a fragment's first byte (PS3.8 E.2)
_GARBLED = "it sent something that is not valid DICOM"

_config.LOG_HANDLER_LEVEL = "none"
_config.LOG_REQUEST_IDENTIFIERS = _config.LOG_RESPONSE_IDENTIFIERS = False


class ApplicationEntity(AE):
    """Our application entity.

    `line` is the connection for the next association that it requests.
    """

    def __init__(self, watchdog: ConnectionWatchdog) -> None:
        super().__init__(watchdog.server.own_title)
        self.watchdog = watchdog
        self.line: PolledSocket | None = None
        self.implementation_class_uid = IMPLEMENTATION_UID
        self.implementation_version_name = IMPLEMENTATION_NAME
        self.maximum_pdu_size = PDU_BYTES
        self.dimse_timeout = self.network_timeout = None
        self.acse_timeout = watchdog.server.timeout_s + 1  # the watchdog times out first

    def _create_socket(self, assoc: Association, *_unused: Any) -> AssociationSocket:
        assert self.line
        assoc.dimse = MessageHandler(assoc, self.watchdog)
        wire = DimseConnection(assoc, self.line, self.watchdog)
        assoc.dul.event_queue.get()  # discard the false event of an incoming connection
        return wire


class DimseConnection(AssociationSocket):
    def __init__(
        self, assoc: Association, line: PolledSocket, watchdog: ConnectionWatchdog
    ) -> None:
        super().__init__(assoc, client_socket=line.raw)
        self._line, self._polled, self._watchdog, self._first_byte = line.raw, line, watchdog, b""
        run = assoc.dul.run

        def run_quietly() -> None:
            try:
                run()
            except Exception:  # an event that the protocol does not allow; no traceback for that
                assoc.dul.to_user_queue.put(A_P_ABORT())

        assoc.dul.run = run_quietly  # type: ignore[method-assign]

    def connect(self, primitive: T_CONNECT) -> None:
        primitive.result = "Evt2"
        self.provider_queue.put(primitive)

    @property
    def ready(self) -> bool:
        """Whether data can be read.

        After a TLS record such as a session ticket, a read would hang.
        """
        if self._first_byte:
            return True
        is_readable = super().ready
        if is_readable and isinstance(self._line, ssl.SSLSocket):
            timeout_s = self._line.gettimeout()
            with suppress(OSError):  # a broken connection shows when it is read
                self._line.settimeout(0)
                try:
                    self._first_byte = self._line.recv(1)
                except ssl.SSLWantReadError:
                    return False
                finally:
                    self._line.settimeout(timeout_s)
        return is_readable

    def recv(self, nr_bytes: int) -> bytearray:
        if nr_bytes > _LARGEST_PDU_BYTES:
            raise OSError(_GARBLED)
        data, self._first_byte = bytearray(self._first_byte), b""
        while len(data) < nr_bytes:
            if hasattr(socket, "TCP_QUICKACK"):  # or a sender using Nagle waits 40 ms an object
                self._line.setsockopt(socket.IPPROTO_TCP, socket.TCP_QUICKACK, 1)
            piece = self._polled.recv(min(nr_bytes - len(data), CHUNK_BYTES))
            if not piece:
                break
            data += piece
            if nr_bytes >= _SMALLEST_BULK_BYTES:
                self._watchdog.moved(len(piece))
        return data

    def send(self, bytestream: bytes) -> None:
        try:
            for start in range(0, len(bytestream), _SMALLEST_BULK_BYTES * 128):
                piece = bytestream[start : start + _SMALLEST_BULK_BYTES * 128]
                self._polled.sendall(piece)
                if len(bytestream) >= _SMALLEST_BULK_BYTES:
                    self._watchdog.moved(len(piece))
        except OSError:
            self.event_queue.put("Evt17")


class MessageHandler(DIMSEServiceProvider):
    """Streams DIMSE messages: incoming objects go to `intake`, and `payload` follows the next
    request.
    """

    def __init__(self, assoc: Association, watchdog: ConnectionWatchdog) -> None:
        super().__init__(assoc)
        self.intake: ObjectReceiver | None = None
        self.payload: tuple[IO[bytes], int] | None = None
        self.arrived: deque[Spool] = deque()
        self.has_received = False
        self.answered_uid: str | None = None  # the instance that the last answer names
        self._watchdog = watchdog
        self._spool: Spool | None = None
        self._message_bytes = 0

    def get_msg(self, block: bool = False) -> Any:
        if not block:  # pynetdicom's idle loop, which could race the asker for an answer
            return (None, None) if self.assoc.is_requestor else super().get_msg()
        while True:
            is_alive = self.dul.is_alive()
            with suppress(queue.Empty):
                context_id, message = self.msg_queue.get(timeout=POLL_S)
                self.answered_uid = getattr(message, "AffectedSOPInstanceUID", None)
                return context_id, message
            if not is_alive or self.assoc.acse.is_release_requested():
                return None, None

    def receive_primitive(self, primitive: P_DATA) -> None:
        self.has_received = True
        try:
            for context_id, fragment in primitive.presentation_data_value_list:
                self._receive(context_id, fragment)
        except UnspeckleError as error:
            self._watchdog.fail(error)
        except Exception:  # of many kinds, for a malformed message
            self._watchdog.fail(ArchiveError(self._watchdog.server, _GARBLED))

    def send_msg(self, primitive: Any, context_id: int) -> None:
        payload, self.payload = self.payload, None
        if payload:
            primitive.DataSet = BytesIO()
        super().send_msg(primitive, context_id)
        if payload:
            self._stream(*payload, context_id)

    def _receive(self, context_id: int, fragment: bytes) -> None:
        if not fragment[0] & _COMMAND and isinstance(self.message, C_STORE_RQ):
            spool = self._spool = self._spool or self._begin(self.message, context_id)
            spool.write(memoryview(fragment)[1:])
            if not fragment[0] & _LAST:
                return
            self.arrived.append(spool)
            self._spool, fragment = None, fragment[:1]
        self._message_bytes = len(fragment) + (self._message_bytes if self.message else 0)
        if self._message_bytes > _LARGEST_MESSAGE_BYTES:
            raise ValueError(_GARBLED)
        super().receive_primitive(_p_data(context_id, fragment))

    def _begin(self, request: C_STORE_RQ, context_id: int) -> Spool:
        if self.intake is None:
            raise ArchiveError(self._watchdog.server, "it sent an object that was not asked for")
        [context] = (c for c in self.assoc.accepted_contexts if c.context_id == context_id)
        command, syntax = request.command_set, context.transfer_syntax[0]
        spool = self.intake.begin()
        spool.write(file_head(command.AffectedSOPClassUID, command.AffectedSOPInstanceUID, syntax))
        return spool

    def _stream(self, file: IO[bytes], size_bytes: int, context_id: int) -> None:
        step = max(min(self.maximum_pdu_size or PDU_BYTES, PDU_BYTES) - 6, 2) // 2 * 2
        for start in range(0, size_bytes, step):
            while self.dul.to_provider_queue.qsize() * step > _QUEUED_BYTES and self.dul.is_alive():
                time.sleep(0.002)
            if not self.dul.is_alive():
                return
            data = file.read(step)
            flags = bytes([_LAST * (start + step >= size_bytes)])
            self.dul.send_pdu(_p_data(context_id, flags + data + bytes(len(data) % 2)))


def _p_data(context_id: int, fragment: bytes) -> P_DATA:
    primitive = P_DATA()
    primitive.presentation_data_value_list.append((context_id, fragment))
    return primitive


def messages_of(association: Association) -> MessageHandler:
    assert isinstance(association.dimse, MessageHandler)
    return association.dimse


def adopt(
    association: Association,
    line: PolledSocket,
    watchdog: ConnectionWatchdog,
    intake: ObjectReceiver,
) -> None:
    """Take over an association that a server is about to request of us."""
    association.dul.event_queue.get()  # the new socket announces the connection again
    association.dul.socket = DimseConnection(association, line, watchdog)
    association.dimse = MessageHandler(association, watchdog)
    messages_of(association).intake = intake


def finish(association: Association) -> None:
    """Wait for the association's threads. Its connection must have been closed."""
    association.dul.kill_dul()
    if association.dul.is_alive():
        association.dul.join()
    association.dul.to_user_queue.put(None)  # type: ignore[arg-type]
    association.kill()
    if association.is_alive():
        association.join()
