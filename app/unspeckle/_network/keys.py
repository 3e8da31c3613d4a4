"""Passwords and tokens, which live in the system's key store or the environment.

Calls may block.
"""

import itertools
import os
import re
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from unspeckle._network.failures import ArchiveError
from unspeckle._network.server import SECRET_VARIABLES, Server

_SERVICE = "Unspeckle"
_PART_CHARACTERS = 600  # Windows keeps 2,560 bytes an entry, and tokens are often longer
_PARTS = re.compile(r"\(in (\d{1,4}) parts\)")
_for_this_run: dict[str, str] = {}
_unsaved = threading.local()


def secret_of(server: Server) -> str:
    """A server's password or token: its saved one, or else the environment's."""
    variable = SECRET_VARIABLES[server.login]
    secret = getattr(_unsaved, "secret", "") or _for_this_run.get(_account(server))
    if not secret and server.name:
        with suppress(Exception):  # key stores fail in ways of their own
            secret = _stored_secret(_account(server))
    secret = secret or os.environ.get(variable)
    if not secret:
        kind = "password" if server.login == "basic" else "token"
        raise ArchiveError(server, f"it needs a {kind}; enter it under Servers, or set {variable}")
    return secret


@contextmanager
def trying(secret: str) -> Iterator[None]:
    """This thread uses a secret that has been typed but not saved, if there is one."""
    _unsaved.secret = secret
    try:
        yield
    finally:
        _unsaved.secret = ""


def keep_secret(server: Server, secret: str) -> bool:
    """Save a secret, and return whether a key store took it. If not, it lasts until exit."""
    forget_secret(server)  # or an older one would be used again if this one is refused
    account = _account(server)
    _for_this_run[account] = secret
    starts = range(0, len(secret), _PART_CHARACTERS)
    try:
        store = _key_store()
        if len(starts) > 1 or _PARTS.fullmatch(secret):
            for number, start in enumerate(starts, 1):
                part = secret[start : start + _PART_CHARACTERS]
                store.set_password(_SERVICE, f"{account} {number}", part)
            secret = f"(in {len(starts)} parts)"
        store.set_password(_SERVICE, account, secret)
    except Exception:
        return False
    return True


def forget_secret(server: Server) -> None:
    account = _account(server)
    _for_this_run.pop(account, None)
    with suppress(Exception):
        _key_store().delete_password(_SERVICE, account)
    with suppress(Exception):
        store = _key_store()
        names = (f"{account} {number}" for number in range(1, 10_000))
        for name in itertools.takewhile(lambda name: store.get_password(_SERVICE, name), names):
            store.delete_password(_SERVICE, name)


def _stored_secret(account: str) -> str | None:
    store = _key_store()
    secret: str | None = store.get_password(_SERVICE, account)
    if split := _PARTS.fullmatch(secret or ""):
        parts = [store.get_password(_SERVICE, f"{account} {n + 1}") for n in range(int(split[1]))]
        return "".join(parts) if all(parts) else None
    return secret


def shares_secret(one: Server, other: Server) -> bool:
    return _account(one) == _account(other)


def _account(server: Server) -> str:
    """The key store's account: by address, so a changed server never gets the old one's secret."""
    return f"{server.login} {server.user} {server.address}"


def _key_store() -> Any:
    import keyring

    chosen = keyring.get_keyring()
    # Those below 1 are the package's fallbacks, which write plain files.
    for store in getattr(chosen, "backends", [chosen]):
        if store.priority >= 1:
            return store
    raise LookupError("no key store")
