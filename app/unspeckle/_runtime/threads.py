"""The pool that shares work between cores: frames, layers or row bands."""

import os
import sys
import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import contextmanager, suppress
from functools import cache
from typing import TypeVar

_Result = TypeVar("_Result")
_MOST_THREADS = 8
_WORKER_NICENESS = 8
_IS_LOW_PRIORITY = threading.Event()


def thread_count() -> int:
    """Cores to use: UNSPECKLE_THREADS if set, else those that this process may run on."""
    wanted = os.environ.get("UNSPECKLE_THREADS", "")
    if wanted.isdecimal() and int(wanted) > 0:
        return int(wanted)
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(cores or 1, _MOST_THREADS)


def lower_worker_priority() -> None:
    """Lower the priority of workers started from now on, so that drawing comes first."""
    _IS_LOW_PRIORITY.set()


def _start_worker() -> None:
    # Elsewhere a priority is the whole process's, and the window in front is favoured anyway.
    if _IS_LOW_PRIORITY.is_set() and sys.platform == "linux":
        with suppress(OSError):
            os.nice(_WORKER_NICENESS)


@cache
def pool() -> ThreadPoolExecutor:
    return ThreadPoolExecutor(thread_count(), "unspeckle", _start_worker)


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=pool.cache_clear)  # a child has none of the pool's threads


@contextmanager
def in_place_of_a_worker() -> Iterator[None]:
    """Idle one worker while an outside thread computes, so as to keep one thread a core."""
    is_done = threading.Event()
    resting = pool().submit(is_done.wait)
    try:
        yield
    finally:
        is_done.set()
        resting.cancel()


def run_all(tasks: Sequence[Callable[[], _Result]]) -> list[_Result]:
    """Run the tasks on whatever cores are free, and return their results in order.

    The caller works too, and never waits for a thread to start, so nested use cannot deadlock.
    """
    waiting = deque(enumerate(tasks))
    results: dict[int, _Result] = {}

    def work() -> None:
        while True:
            try:
                index, task = waiting.popleft()
            except IndexError:
                return
            try:
                results[index] = task()
            except BaseException:
                waiting.clear()
                raise

    helpers = [pool().submit(work) for _ in range(min(len(tasks), thread_count()) - 1)]
    try:
        work()
        while helpers:
            if not helpers[-1].cancel():
                helpers[-1].result()
            helpers.pop()
    finally:
        wait([helper for helper in helpers if not helper.cancel()])
        helpers.clear()  # or an error's traceback would lead back to it, and keep the tasks' arrays
    return [results[index] for index in range(len(tasks))]
