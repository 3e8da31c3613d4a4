"""The time that a method takes, which must not include compiling it."""

import time
from collections.abc import Callable
from functools import cache
from typing import Any, TypeVar

from numba.core import event

_Result = TypeVar("_Result")


class _CompileListener(event.Listener):
    """Counts the times that any thread has finished compiling, or loading compiled code."""

    finished = 0

    def on_start(self, _event: Any) -> None:
        pass

    def on_end(self, _event: Any) -> None:
        self.finished += 1


_WATCH = _CompileListener()


@cache
def listen_for_compiling() -> None:
    """Count compilations in the whole process, for the viewer, which shows the times."""
    event.register("numba:compiler_lock", _WATCH)


def timed_without_compiling(
    work: Callable[[], _Result], forget: Callable[[], None] = lambda: None
) -> tuple[_Result, float]:
    """The result and its seconds. Work that was seen to meet the compiler is done again afresh."""
    finished, start = _WATCH.finished, time.perf_counter()
    result = work()
    if _WATCH.finished != finished:
        forget()
        start = time.perf_counter()
        result = work()
    return result, time.perf_counter() - start
