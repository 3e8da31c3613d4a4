"""The saved servers, in a file of their own. It holds no secret."""

from dataclasses import dataclass, replace
from pathlib import Path

from unspeckle._errors import SettingError
from unspeckle._network.keys import forget_secret, keep_secret, shares_secret
from unspeckle._network.server import Server, is_address
from unspeckle._pipeline.workspace import stored

LARGEST_FETCHED_GB = 10_000


@dataclass(frozen=True)
class Archives:
    servers: tuple[Server, ...] = ()
    fetched_limit_gb: float = 5.0

    def __post_init__(self) -> None:
        names = [server.name.casefold() for server in self.servers]
        if not all(name.strip() and not is_address(name) for name in names):
            raise SettingError("A server needs a name, with no @ or :// in it.")
        if len(set(names)) < len(names):
            raise SettingError("Two servers cannot have the same name.")
        if not 0 < self.fetched_limit_gb <= LARGEST_FETCHED_GB:
            raise SettingError(
                f"fetched_limit_gb must be above 0 and at most {LARGEST_FETCHED_GB}."
            )

    def named(self, text: str) -> Server:
        """The saved server of this name, or else an unsaved one at this address."""
        if is_address(text):
            return Server.at(text)
        for server in self.servers:
            if server.name.casefold() == text.strip().casefold():
                return server
        names = ", ".join(server.name for server in self.servers)
        raise SettingError(
            f"{text!r} is not TITLE@host:port, a DICOMweb URL or a saved name"
            f"{f' ({names})' if names else ''}."
        )


def _path() -> Path:
    return stored.user_folder() / "servers.json"


def load_archives() -> Archives:
    """Read the saved servers. Raises ReadError for a damaged file, which is never overwritten."""
    return stored.load(_path(), "servers", Archives) if _path().exists() else Archives()


def save_server(old: Server | None, new: Server | None, secret: str = "") -> bool:
    """Add, change or remove a server.

    False if there is no key store for its secret. This may block.
    """
    with stored.updating():
        archives = load_archives()
        servers = list(archives.servers)
        place = next((i for i, each in enumerate(servers) if old and each.name == old.name), None)
        place = len(servers) if place is None else place
        servers[place : place + 1] = [new] if new else []
        _save(replace(archives, servers=tuple(servers)))
    if old and old.login != "none" and not any(shares_secret(old, each) for each in servers):
        forget_secret(old)
    return keep_secret(new, secret) if new and secret else True


def save_fetched_limit(gigabytes: float) -> None:
    with stored.updating():
        _save(replace(load_archives(), fetched_limit_gb=gigabytes))


def _save(archives: Archives) -> None:
    stored.save_in_user_folder(_path(), "servers", archives)
