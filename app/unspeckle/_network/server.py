"""An archive that the user has named."""

import os
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Literal, TypeAlias
from urllib.parse import unquote, urlsplit

from unspeckle._errors import SettingError

Login: TypeAlias = Literal["none", "basic", "bearer"]
USER_VARIABLE = "UNSPECKLE_PACS_USER"
SECRET_VARIABLES = {"basic": "UNSPECKLE_PACS_PASSWORD", "bearer": "UNSPECKLE_PACS_TOKEN"}
LONGEST_TIMEOUT_S = 3600

_DIMSE_ADDRESS = re.compile(r"(?P<title>.+)@(?P<host>\[[\w:.%]+\]|[\w.-]+):(?P<port>[0-9]{1,5})")
_TITLE = re.compile(r"[!-\[\]-~][ -\[\]-~]{0,15}")  # PS3.5 table 6.2-1
_FORMS = "TITLE@host:port, or a DICOMweb URL that starts with http:// or https://"


@dataclass(frozen=True, kw_only=True)
class Server:
    """A server's settings, without any secret. Field names are part of the stored format."""

    name: str = ""
    address: str
    timeout_s: float = 20.0
    ca_file: Path | None = None  # trusted instead of the system's authorities
    certificate_file: Path | None = None  # ours, with its key
    # DIMSE
    tls: bool = False
    own_title: str = "UNSPECKLE"
    own_port: int = 11112
    retrieve: Literal["auto", "get", "move"] = "auto"
    # DICOMweb
    login: Login = "none"
    user: str = ""

    def __post_init__(self) -> None:
        if self.is_web:
            _check_url(self.address)
        elif not _DIMSE_ADDRESS.fullmatch(self.address):
            raise SettingError(f"A server's address is {_FORMS}.")
        for title in (self.own_title,) if self.is_web else (self.own_title, self.title):
            if not _TITLE.fullmatch(title):
                raise SettingError(f"An AE title is 1 to 16 plain characters, unlike {title!r}.")
        for port in (self.port, self.own_port):
            if not 0 < port < 2**16:
                raise SettingError(f"A port is a number from 1 to 65535, not {port}.")
        if not 0 < self.timeout_s <= LONGEST_TIMEOUT_S:
            raise SettingError(f"The timeout must be above 0 and at most {LONGEST_TIMEOUT_S} s.")
        if self.login == "basic" and not self.user:
            raise SettingError("Signing in with a password needs a user name.")
        if self.is_web and self.tls and not self.is_encrypted:
            raise SettingError("For TLS, a DICOMweb URL must start with https://.")

    def __str__(self) -> str:
        return self.name or self.address

    @classmethod
    def at(cls, address: str) -> "Server":
        """An unsaved server at an address. It signs in if the URL or the environment says how."""
        address = address.strip()
        if not is_url(address):
            return cls(address=address)
        user = os.environ.get(USER_VARIABLE, "")
        if named := re.fullmatch(r"(\w+://)([^/:]*)@(.*)", address):
            address, user = named[1] + named[3], unquote(named[2])
        if user:
            return cls(address=address, login="basic", user=user)
        has_token = os.environ.get(SECRET_VARIABLES["bearer"])
        return cls(address=address, login="bearer" if has_token else "none")

    @property
    def is_web(self) -> bool:
        return is_url(self.address)

    @property
    def is_encrypted(self) -> bool:
        return urlsplit(self.address).scheme == "https" if self.is_web else self.tls

    @property
    def title(self) -> str:
        return self.address.rpartition("@")[0].strip()

    @property
    def host(self) -> str:
        if self.is_web:
            return urlsplit(self.address).hostname or ""
        return self.address.rpartition("@")[2].rpartition(":")[0].strip("[]")

    @property
    def port(self) -> int:
        if not self.is_web:
            return int(self.address.rpartition(":")[2])
        named = urlsplit(self.address).port
        return (443 if self.is_encrypted else 80) if named is None else named


def is_url(text: str) -> bool:
    return text.lower().startswith(("http://", "https://"))


def is_address(text: str) -> bool:
    """Whether text is an address, and not a saved name."""
    return "@" in text or "://" in text


def _check_url(url: str) -> None:
    """Validate a URL. No message quotes it, since it may hold a secret."""
    try:
        parts = urlsplit(url)
        is_sound = bool(parts.hostname) and parts.port != 0 and re.fullmatch(r"[!-~]+", url)
    except ValueError:
        is_sound = False
    if "@" in url.split("/")[2]:
        raise SettingError(
            "A URL must hold no user name with a password; save the server in the window, "
            f"or put the password in {SECRET_VARIABLES['basic']}."
        )
    if not is_sound or "?" in url or "#" in url:
        raise SettingError("A DICOMweb URL is like https://host:port/path, with no ? or # part.")
