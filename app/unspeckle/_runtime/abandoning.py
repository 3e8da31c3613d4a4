"""Runs code that cannot be cancelled, such as a user's, so that its caller still can be."""

import atexit
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, wait
from typing import TypeVar

from unspeckle._errors import Cancelled
from unspeckle._runtime.cancelling import IsCancelled, never

THREAD_NAME = "unspeckle-user-code"
_Result = TypeVar("_Result")
_CANCEL_POLL_S = 0.02
_WAIT_AT_EXIT_S = 2.0


def run_abandonable(work: Callable[[], _Result], is_cancelled: IsCancelled) -> _Result:
    """Run `work` on a daemon thread, which is left running if the caller is cancelled.

    The main thread runs it itself: Ctrl+C stops it there, and a debugger follows it.
    """
    if is_cancelled is never or threading.current_thread() is threading.main_thread():
        return work()
    outcome: Future[_Result] = Future()

    def run() -> None:
        try:
            outcome.set_result(work())
        except BaseException as error:
            outcome.set_exception(error)

    threading.Thread(target=run, name=THREAD_NAME, daemon=True).start()
    while not wait([outcome], _CANCEL_POLL_S).done:
        if is_cancelled():
            raise Cancelled
    return outcome.result()


@atexit.register
def _wait_briefly() -> None:
    """Wait a moment at exit: a compiled library can crash if its call ends during shutdown."""
    deadline_s = time.monotonic() + _WAIT_AT_EXIT_S
    for thread in threading.enumerate():
        if thread.name == THREAD_NAME:
            thread.join(max(deadline_s - time.monotonic(), 0))
