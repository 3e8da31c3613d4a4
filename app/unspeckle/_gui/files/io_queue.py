"""Small writes to the user's folder, in order and off the GUI thread: a busy disk holds each up."""

from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

_WRITER = ThreadPoolExecutor(1, "unspeckle-io")


def start(write: Callable[..., object], *arguments: Any, **keywords: Any) -> Future[object]:
    return _WRITER.submit(write, *arguments, **keywords)


def finish() -> None:
    """Wait for all the queued writes."""
    start(lambda: None).result()
