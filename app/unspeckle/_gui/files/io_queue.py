"""Small writes to the user's folder, in order and off the GUI thread: a busy disk holds each up."""

from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

_WRITER = ThreadPoolExecutor(1, "unspeckle-chores")


def start(chore: Callable[..., object], *arguments: Any, **keywords: Any) -> Future[object]:
    return _WRITER.submit(chore, *arguments, **keywords)


def finish() -> None:
    """Wait for all that have been started."""
    start(lambda: None).result()
