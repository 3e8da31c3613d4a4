"""HTTP with one server: no proxy, no other host, no reply without bounds, and plain failures."""

import base64
import re
import time
from collections.abc import Iterator
from email.utils import mktime_tz, parsedate_tz
from http import HTTPStatus
from typing import Any
from urllib.parse import unquote, urljoin, urlsplit

import requests
import urllib3
from requests.adapters import HTTPAdapter
from urllib3.connection import HTTPConnection

from unspeckle._network.failures import ArchiveError, ConnectionLost, RequestRefused
from unspeckle._network.keys import secret_of
from unspeckle._network.objects import CHUNK_BYTES
from unspeckle._network.server import SECRET_VARIABLES, Server
from unspeckle._network.watchdog import ConnectionWatchdog
from unspeckle._version import VERSION

_LARGEST_LIST_BYTES = 64 * 1024**2
_MOST_REDIRECTS = 3
BUSY = (HTTPStatus.TOO_MANY_REQUESTS, HTTPStatus.SERVICE_UNAVAILABLE)
_RETRY_DELAYS_S = (0.25, 0.5, 1.0, 2.0)  # unless the server names its own
_LONGEST_WAIT_S = 60.0  # for one request, in all
_BROKEN = (requests.RequestException, urllib3.exceptions.HTTPError, OSError)


class HttpRefusal(RequestRefused):
    def __init__(self, server: Server, status: int) -> None:
        known = {each.value: f" {each.phrase}" for each in HTTPStatus}
        super().__init__(server, f"it answered HTTP {status}{known.get(status, '')}")
        self.status = status


class _Adapter(HTTPAdapter):
    """A transport adapter whose connections come from the watchdog, which does the TLS too."""

    def __init__(self, watchdog: ConnectionWatchdog) -> None:
        super().__init__()
        server = watchdog.server

        class Connection(HTTPConnection):
            def _new_conn(self) -> Any:
                return watchdog.connect()

        Connection.default_port = 443 if server.is_encrypted else 80
        self._pool = urllib3.HTTPConnectionPool(server.host, server.port)
        self._pool.ConnectionCls = Connection

    def get_connection_with_tls_context(self, *_unused: Any, **_also: Any) -> Any:
        return self._pool

    def cert_verify(self, *_unused: Any, **_also: Any) -> None:
        pass

    def close(self) -> None:
        self._pool.close()


class WebSession(requests.Session):
    """An HTTP session with one server. `warning` is the Warning header of the last list."""

    def __init__(self, watchdog: ConnectionWatchdog) -> None:
        super().__init__()
        self._watchdog, self._server = watchdog, watchdog.server
        self.warning = ""
        self.trust_env = False
        self.adapters.clear()
        self.mount("", _Adapter(watchdog))
        self.headers.update({"User-Agent": f"Unspeckle/{VERSION}", "Accept-Encoding": "identity"})
        if self._server.login != "none":
            self.headers["Authorization"] = _authorization(self._server)

    def get_redirect_target(self, resp: requests.Response) -> None:
        """Disable redirects. Only `ask` follows one, and only within the server."""

    def get(self, url: Any, headers: Any = None, **_unused: Any) -> requests.Response:  # type: ignore[override]
        """A list, read whole, for dicomweb-client. Its own Host header would lack the port."""
        with self.ask("GET", _minimally_escaped(url), {"Accept": headers["Accept"]}) as response:
            if response.status_code >= HTTPStatus.BAD_REQUEST:
                raise HttpRefusal(self._server, response.status_code)
            response._content = self.whole_body(response)
        self.warning = response.headers.get("Warning", "")
        return response

    def ask(
        self, method: str, url: str, headers: dict[str, str], body: Any = None
    ) -> requests.Response:
        """A response whose body is yet to be read. A busy server is asked again."""
        left_s = max(_LONGEST_WAIT_S, self._server.timeout_s)
        for default_s in _RETRY_DELAYS_S:
            response = self._ask_once(method, url, headers, body)
            delay_s = _retry_after_s(response.headers.get("Retry-After", ""), default_s)
            if response.status_code not in BUSY or delay_s > left_s:
                return response
            response.close()
            self._watchdog.pause(delay_s)
            left_s -= delay_s
        return self._ask_once(method, url, headers, body)

    def _ask_once(
        self, method: str, url: str, headers: dict[str, str], body: Any
    ) -> requests.Response:
        server = self._server
        for _ in range(1 + _MOST_REDIRECTS):
            self._watchdog.renew()
            try:
                response = self.request(method, url, headers=headers, data=body, stream=True)
            except _BROKEN:  # their text quotes the URL, and so the patient
                raise ConnectionLost(
                    server, "it dropped the connection, or is not a DICOMweb server"
                ) from None
            self._watchdog.renew()
            status = response.status_code
            if status // 100 != 3 and status not in (HTTPStatus.UNAUTHORIZED, HTTPStatus.FORBIDDEN):
                return response
            response.close()
            if status // 100 != 3:
                raise ArchiveError(server, _why_unauthorised(server, status))
            url = self._redirected(url, response.headers.get("Location", ""))
            if method != "GET" or not url:
                break
        raise ArchiveError(
            server, "it redirects to another address; name that one, if you trust it"
        )

    def chunks(self, response: requests.Response) -> Iterator[bytes]:
        while True:
            try:
                chunk = response.raw.read1(CHUNK_BYTES, decode_content=True)
            except _BROKEN:
                raise ConnectionLost(self._server) from None
            if not chunk:
                self._watchdog.check()  # a cut looks like the end of a body that has no length
                return
            self._watchdog.moved(len(chunk))
            yield chunk

    def whole_body(self, response: requests.Response) -> bytes:
        body = bytearray()
        for chunk in self.chunks(response):
            body += chunk
            if len(body) > _LARGEST_LIST_BYTES:
                raise ArchiveError(self._server, "its answer is far too large")
        return bytes(body)

    def _redirected(self, url: str, location: str) -> str:
        try:
            target = urljoin(url, location)
            return target if urlsplit(target)[:2] == urlsplit(url)[:2] else ""
        except ValueError:
            return ""


def _retry_after_s(header: str, default_s: float) -> float:
    """Parse Retry-After: a number of seconds or a date (RFC 9110 10.2.3)."""
    if re.fullmatch(r"[0-9]{1,12}(\.[0-9]+)?", header.strip()):
        return float(header)
    try:
        date = parsedate_tz(header)
        return max(mktime_tz(date) - time.time(), 0) if date else default_s
    except (ValueError, OverflowError):
        return default_s


def _minimally_escaped(url: str) -> str:
    """Escape only what a query must (RFC 3986 3.4): some servers, Orthanc 1.10 too, undo none."""
    path, mark, query = url.partition("?")
    query = re.sub("%(2A|2C|2F|3A|3F|40|27)", lambda code: unquote(code[0]), query)
    return path + mark + query.replace("+", "%20")


def _authorization(server: Server) -> str:
    secret = secret_of(server)
    if server.login == "basic":
        pair = f"{server.user}:{secret}".encode(errors="surrogateescape")
        return f"Basic {base64.b64encode(pair).decode()}"
    if not (secret.strip().isascii() and secret.strip().isprintable()):
        raise ArchiveError(server, "its token holds characters that no token can")
    return f"Bearer {secret.strip()}"


def _why_unauthorised(server: Server, status: int) -> str:
    if server.login == "none":
        password, token = SECRET_VARIABLES.values()
        return (
            f"it wants us to sign in (HTTP {status}); save it with a login in the window, "
            f"or put user@ before the host and set {password}, or set {token}"
        )
    if status == HTTPStatus.FORBIDDEN:
        return "it does not allow this login to do that (HTTP 403)"
    secret = "user name or password" if server.login == "basic" else "token"
    return f"it rejected the {secret} (HTTP 401)"
