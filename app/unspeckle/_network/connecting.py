"""A server as an Archive, by the protocol that its address names."""

import logging
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager

from unspeckle._network.archive import Archive
from unspeckle._network.server import Server
from unspeckle._network.watchdog import ConnectionWatchdog
from unspeckle._runtime.cancelling import IsCancelled, never

_SILENCED_LOGGERS = ("pynetdicom", "dicomweb_client", "urllib3")  # their logs quote patients' names


@contextmanager
def opened(
    server: Server,
    is_cancelled: IsCancelled = never,
    moved: Callable[[int], None] = lambda _size_bytes: None,
) -> Iterator[Archive]:
    """Open a server; it connects on the first request. `moved` is called on any thread."""
    for library in _SILENCED_LOGGERS:
        logging.getLogger(library).propagate = False
    with ConnectionWatchdog(server, is_cancelled, moved) as watchdog:
        archive: Archive
        if server.is_web:
            from unspeckle._network.web.client import WebArchive

            archive = WebArchive(watchdog)
        else:
            from unspeckle._network.dimse.client import DimseArchive

            archive = DimseArchive(watchdog)
        with closing(archive):
            yield archive


def echo(server: Server, is_cancelled: IsCancelled = never) -> None:
    with opened(server, is_cancelled) as archive:
        archive.echo()
