"""Worker processes, for work that the GIL would keep on one core: small files, and compiling."""

import importlib
import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any, TypeVar

from unspeckle._runtime.cancelling import IsCancelled
from unspeckle._runtime.heap import share_one_heap

_Result = TypeVar("_Result")
_STOP_TIMEOUT_S = 5.0


class WorkerLost(Exception):
    """The process did not start, has died or was stopped. The work is still to be done."""


class Worker:
    """A worker process that runs one call at a time. It ends when stopped, or with this process.

    Unlike a ProcessPoolExecutor's, its call can be cancelled, and it can be killed.
    """

    def __init__(self) -> None:
        os.environ["PYTHONSAFEPATH"] = "1"  # or it would import from the user's working folder
        context = multiprocessing.get_context("spawn")
        calls, self._calls = context.Pipe(duplex=False)
        self._results, results = context.Pipe(duplex=False)
        self._process = context.Process(target=_serve, args=(calls, results), daemon=True)
        with calls, results:  # the worker has its own copies
            try:
                self._process.start()
            except OSError as error:
                raise WorkerLost from error

    def submit(self, function: Callable[..., object], *arguments: Any) -> None:
        """Start `function(*arguments, is_cancelled=...)`, all of which must survive pickling."""
        try:
            self._calls.send((function, arguments))
        except Exception as error:  # a broken pipe, or a value that cannot be pickled
            raise WorkerLost from error

    def call(self, function: Callable[..., _Result], *arguments: Any) -> _Result:
        """`submit`, and wait for the result."""
        self.submit(function, *arguments)
        try:
            result: _Result = self._results.recv()
        except (EOFError, OSError) as error:
            raise WorkerLost from error
        return result

    def stop(self, at_once: bool) -> None:
        """Cancel the call under way, and wait while it cleans up. Any thread may do this."""
        self._calls.close()
        self._process.join(0 if at_once else _STOP_TIMEOUT_S)
        self._process.kill()
        self._process.join()

    def close(self) -> None:
        """Free the pipes. Call it after `stop`, once no call is waiting for its result."""
        self._results.close()
        self._process.close()


@contextmanager
def workers(count: int, serve: Callable[[Worker], None]) -> Iterator[None]:
    """Run `serve` on a thread for each worker, once that has imported `serve`'s module.

    Leaving the block stops them. One that fails is simply missing.
    """
    ready: set[Worker] = set()
    threads: dict[Worker, threading.Thread] = {}

    def run(worker: Worker) -> None:
        with suppress(WorkerLost):
            worker.call(_import, serve.__module__)
            ready.add(worker)
            serve(worker)

    try:
        with suppress(WorkerLost):
            for worker in (Worker() for _ in range(count)):
                threads[worker] = threading.Thread(target=run, args=(worker,), name="unspeckle")
                threads[worker].start()
        yield
    finally:
        for worker, thread in threads.items():
            worker.stop(at_once=worker not in ready)
            thread.join()
            worker.close()


def _import(module: str, is_cancelled: IsCancelled) -> None:
    importlib.import_module(module)


def _serve(calls: Any, results: Any) -> None:
    """The worker's main function. It has one thread, since on Windows a second one that waits
    for input can deadlock the first import of NumPy."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent decides what Ctrl+C means
    os.environ["UNSPECKLE_THREADS"] = "1"
    share_one_heap()
    silence = os.open(os.devnull, os.O_WRONLY)  # what libraries print may name a patient
    for stream in (1, 2):
        os.dup2(silence, stream)

    def is_cancelled() -> bool:  # nothing else arrives during a call than the pipe's end
        try:
            return bool(calls.poll())
        except OSError:
            return True

    with suppress(EOFError, OSError):
        while True:
            function, arguments = calls.recv()
            results.send(function(*arguments, is_cancelled=is_cancelled))
