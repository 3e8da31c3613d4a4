"""Servers on loopback that misbehave to order, and a key store that is not the user's."""

import json
import shutil
import socket
import ssl
import subprocess
import threading
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import keyring
import pytest
from keyring.backend import KeyringBackend
from pydicom import uid
from pynetdicom import AE, evt

from tests.network.archives import LOOPBACK
from unspeckle._network import keys
from unspeckle._network.server import SECRET_VARIABLES, USER_VARIABLE

_SERVICES = {
    "echo": ("1.2.840.10008.1.1", evt.EVT_C_ECHO),
    "find": ("1.2.840.10008.5.1.4.1.2.2.1", evt.EVT_C_FIND),
    "move": ("1.2.840.10008.5.1.4.1.2.2.2", evt.EVT_C_MOVE),
    "get": ("1.2.840.10008.5.1.4.1.2.2.3", evt.EVT_C_GET),
}
LOOP = uid.UltrasoundMultiFrameImageStorage


class _KeyStore(KeyringBackend):
    priority = 5

    def __init__(self):
        self.secrets = {}

    def get_password(self, service, username):
        return self.secrets.get(username)

    def set_password(self, service, username, password):
        self.secrets[username] = password

    def delete_password(self, service, username):
        del self.secrets[username]


@pytest.fixture(autouse=True)
def key_store(monkeypatch):
    store = _KeyStore()
    monkeypatch.setattr(keyring, "get_keyring", lambda: store)
    monkeypatch.setattr(keys, "_for_this_run", {})
    for variable in (USER_VARIABLE, *SECRET_VARIABLES.values()):
        monkeypatch.delenv(variable, raising=False)
    return store


@contextmanager
def dimse(*, syntaxes=(uid.ExplicitVRLittleEndian,), callers=(), tls=None, store=None, **handlers):
    """Gives its address. It offers the services that it has handlers for."""
    entity = AE("MOCK")
    entity.require_calling_aet, entity.require_called_aet = list(callers), True
    entity.add_supported_context(LOOP, list(syntaxes), scu_role=True, scp_role=True)
    entity.add_requested_context(LOOP, list(syntaxes))
    for name in handlers:
        entity.add_supported_context(_SERVICES[name][0])
    bound = [(_SERVICES[name][1], handler) for name, handler in handlers.items()]
    bound += [(evt.EVT_C_STORE, store)] if store else []
    server = entity.make_server((LOOPBACK, 0), ssl_context=tls, evt_handlers=bound)
    thread = threading.Thread(target=server.serve_forever, args=(0.02,))
    thread.start()
    entity._servers.append(server)
    try:
        yield f"MOCK@{LOOPBACK}:{server.server_address[1]}"
    finally:
        entity.shutdown()
        thread.join()


@contextmanager
def raw(behave):
    """Gives the port of a server that does `behave(connection)` for each caller."""
    with socket.create_server((LOOPBACK, 0)) as listener:
        listener.settimeout(0.02)
        has_ended = threading.Event()

        def serve():
            while not has_ended.is_set():
                with suppress(OSError), listener.accept()[0] as connection:
                    behave(connection)

        thread = threading.Thread(target=serve)
        thread.start()
        try:
            yield listener.getsockname()[1]
        finally:
            has_ended.set()
            thread.join()


def stay_silent(connection):
    while connection.recv(65536):
        pass


@contextmanager
def web(answer, tls=None):
    """Gives its URL. `answer(request)` gives a status, a body and headers, or writes its own."""

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            self.body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
            with suppress(OSError):
                if reply := answer(self):
                    status, body, headers = (*reply, {})[:3]
                    body = body if isinstance(body, bytes) else json.dumps(body).encode()
                    self.send_response(status)
                    for name, value in ({"Content-Length": len(body)} | headers).items():
                        self.send_header(name, value)
                    self.end_headers()
                    self.wfile.write(body)

        do_POST = do_GET

        def log_message(self, *_words):
            pass

    with ThreadingHTTPServer((LOOPBACK, 0), Handler) as server:
        if tls:
            server.socket = tls.wrap_socket(server.socket, server_side=True)
        thread = threading.Thread(target=server.serve_forever, args=(0.02,))
        thread.start()
        try:
            yield f"http{'s' if tls else ''}://{LOOPBACK}:{server.server_port}/web"
        finally:
            server.shutdown()
            thread.join()


def multipart(*parts):
    """A body and its headers."""
    opening = b"--edge\r\nContent-Type: application/dicom\r\n\r\n"
    body = b"".join(opening + part + b"\r\n" for part in parts) + b"--edge--"
    return body, {"Content-Type": 'multipart/related; type="application/dicom"; boundary="edge"'}


def certificate(folder, name=f"IP:{LOOPBACK}"):
    """A self-signed one with its key in one file, and a server's context that shows it."""
    if not shutil.which("openssl"):
        pytest.skip("openssl is not installed")
    path = folder / f"{name[:2]}.pem"
    command = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=test"
    made = subprocess.run(
        [*command.split(), "-addext", f"subjectAltName={name}", "-keyout", "-"],
        capture_output=True,
        check=True,
    )
    path.write_bytes(made.stdout)
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(path)
    return path, context
