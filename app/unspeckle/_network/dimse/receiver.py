"""Taking the objects of a C-GET or a C-MOVE. For a move we listen, and only while it lasts."""

import socket
import socketserver
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from pynetdicom import build_context, evt
from pynetdicom.association import Association
from pynetdicom.pdu_primitives import SOPClassCommonExtendedNegotiation
from pynetdicom.transport import RequestHandler, ThreadedAssociationServer

from unspeckle._errors import UnspeckleError
from unspeckle._network import tls
from unspeckle._network.dimse.connection import ApplicationEntity, adopt, finish, messages_of
from unspeckle._network.failures import RequestUnsupported
from unspeckle._network.intake import ObjectReceiver
from unspeckle._network.objects import EXPLICIT, IMPLICIT
from unspeckle._network.polled_socket import POLL_S
from unspeckle._network.statuses import CANNOT_UNDERSTAND, SUCCESS
from unspeckle._network.watchdog import ConnectionWatchdog

VERIFICATION = "1.2.840.10008.1.1"
_STORAGE_SERVICE = "1.2.840.10008.4.2"
_UNKNOWN_CALLER = (1, 1, 3)  # rejected for good, by the user, for the calling title (PS3.8 9.3.4)
# An object referred to by a link (JPIP) or sent as a live stream would not be in the file.
_NOT_FILES = ("1.2.840.10008.1.2.4.94", "1.2.840.10008.1.2.4.95", "1.2.840.10008.1.2.7.")


def take_object(event: evt.Event, watchdog: ConnectionWatchdog) -> int:
    messages = messages_of(event.assoc)
    if not (messages.intake and messages.arrived):
        return CANNOT_UNDERSTAND.start
    try:
        with watchdog.waiting(False):
            uid = getattr(event.request, "AffectedSOPInstanceUID", "")
            if messages.intake.take(messages.arrived.popleft(), uid):
                return SUCCESS
    except UnspeckleError as error:
        watchdog.fail(error)
    return CANNOT_UNDERSTAND.start


class _Listener(ThreadedAssociationServer):
    def server_bind(self) -> None:
        if sys.platform != "win32":
            super().server_bind()
            return
        # There, pynetdicom's SO_REUSEADDR would share a busy port with its owner.
        self.socket.setsockopt(socket.SOL_SOCKET, socket.SO_EXCLUSIVEADDRUSE, 1)
        self.socket.bind(self.server_address)

    def handle_error(self, request: Any, client_address: Any) -> None:
        """Ignore a caller whose handshake fails, instead of printing a traceback."""


@contextmanager
def listening(
    watchdog: ConnectionWatchdog, intake: ObjectReceiver, control: socket.socket
) -> Iterator[None]:
    """Listen for C-MOVE objects, only on the address by which `control` reaches the server."""
    server = watchdog.server
    if server.tls and server.certificate_file is None:
        raise RequestUnsupported(server, "a C-MOVE over TLS needs a certificate of our own")
    context = tls.context_for(server, is_receiver=True) if server.tls else None
    own_host, its_host = control.getsockname()[0], control.getpeername()[0]
    callers: set[socket.socket] = set()
    has_ended = threading.Event()

    class Caller(RequestHandler):
        def handle(self) -> None:
            held = watchdog.hold(self.request)
            callers.add(held)
            try:
                if not has_ended.is_set():
                    self._serve(held)
            finally:
                callers.discard(held)
                watchdog.cut(held)
                self.request.close()

        def _serve(self, held: socket.socket) -> None:
            if context:
                self.request = context.wrap_socket(
                    self.request, server_side=True, do_handshake_on_connect=False
                )
            line = watchdog.polled(self.request, held)
            if context:
                line.wait_for(self.request.do_handshake)
            association = self._create_association()
            adopt(association, line, watchdog, intake)
            association.start()
            while association.is_alive() and not has_ended.is_set():
                association.join(POLL_S)
            watchdog.cut(held)
            finish(association)

    entity = ApplicationEntity(watchdog)
    entity.require_called_aet = True
    try:
        listener = entity.make_server(
            (own_host, server.own_port),
            contexts=[build_context(VERIFICATION)],
            evt_handlers=[
                (evt.EVT_REQUESTED, _check_caller, [server.title, its_host]),
                (evt.EVT_SOP_COMMON, _as_storage),
                (evt.EVT_C_STORE, take_object, [watchdog]),
            ],
            server_class=_Listener,
            request_handler=Caller,
        )
    except OSError as error:
        cause = f"we cannot listen at port {server.own_port} for a C-MOVE ({error.strerror})"
        raise RequestUnsupported(server, cause) from error

    def listen() -> None:
        listener.timeout = POLL_S
        while not has_ended.is_set():
            listener.handle_request()

    thread = threading.Thread(target=listen, name="unspeckle-receiver")
    thread.start()
    try:
        yield
    finally:
        has_ended.set()
        thread.join()
        for held in list(callers):
            watchdog.cut(held)
        socketserver.ThreadingMixIn.server_close(listener)  # which waits for the callers' threads


def _check_caller(event: evt.Event, its_title: str, its_host: str) -> None:
    """Reject unknown callers. Large archives use another title or another node, but not both."""
    association: Association = event.assoc
    request = association.requestor.primitive
    assert request
    if request.calling_ae_title != its_title and association.requestor.address != its_host:
        association.acse.send_reject(*_UNKNOWN_CALLER)
        association.kill()
        return
    # Whatever is proposed, since the study is checked in each object. A compressed syntax that
    # comes first is usually how it is stored, and the server may be unable to convert it.
    syntaxes: dict[str, list[str]] = {}
    proposed = request.presentation_context_definition_list
    for context in sorted(
        proposed, key=lambda c: c.transfer_syntax[:1] in ([EXPLICIT], [IMPLICIT])
    ):
        usable = [each for each in context.transfer_syntax if not each.startswith(_NOT_FILES)]
        syntaxes.setdefault(str(context.abstract_syntax), []).extend(usable)
    association.acceptor.supported_contexts = [
        build_context(kind, list(dict.fromkeys(offered)) or [EXPLICIT])
        for kind, offered in syntaxes.items()
    ]


def _as_storage(event: evt.Event) -> dict[str, SOPClassCommonExtendedNegotiation]:
    """Treat retired and private classes as storage, or pynetdicom would abort on them."""
    items = {}
    for context in event.assoc.acceptor.supported_contexts:
        if context.abstract_syntax != VERIFICATION:
            item = items[str(context.abstract_syntax)] = SOPClassCommonExtendedNegotiation()
            item.sop_class_uid, item.service_class_uid = context.abstract_syntax, _STORAGE_SERVICE
    return items
