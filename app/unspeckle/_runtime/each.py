"""Running one job on many files, with progress, cancellation and isolated failures."""

import threading
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any, TypeAlias, TypeVar

from unspeckle._errors import Cancelled, FileError, sentence_for
from unspeckle._runtime.cancelling import IsCancelled, never

ProgressCallback: TypeAlias = Callable[[int, int], None]  # done, total
Attempt: TypeAlias = Callable[..., bool]
Schedule: TypeAlias = Callable[[Attempt, Sequence[Path]], None]
_Result = TypeVar("_Result")

STEPS_PER_FILE = 1000


class Postponed(Exception):
    """The file was not done, and the schedule should attempt it again in another way."""


def no_progress(_done: int, _total: int) -> None:
    """The default ProgressCallback."""


def one_by_one(attempt: Attempt, files: Sequence[Path]) -> None:
    for file in files:
        attempt(file)


def run_each(
    files: Sequence[Path],
    work: Callable[..., _Result],
    *,
    schedule: Schedule = one_by_one,
    report: ProgressCallback = no_progress,
    is_cancelled: IsCancelled = never,
    fatal: tuple[type[Exception], ...] = (),
) -> dict[Path, _Result | FileError]:
    """Each file's result or failure, in order. Files that were cancelled are left out.

    `schedule` chooses the order and the threads. Its `attempt(file, *extra)` calls
    `work(file, report, is_cancelled, *extra)`, and returns False if that raised Postponed.
    A `fatal` error or Ctrl+C cancels the other files and is raised. Progress counts
    STEPS_PER_FILE for each file, and never goes back.
    """
    outcomes: dict[Path, _Result | FileError] = {}
    progress, has_stopped = _TotalProgress(files, report), threading.Event()

    ending: tuple[type[BaseException], ...] = (KeyboardInterrupt, *fatal)

    def should_stop() -> bool:
        return has_stopped.is_set() or is_cancelled()

    def attempt(file: Path, *extra: Any) -> bool:
        if should_stop():
            return True
        try:
            progress.update(file, 0, 1)
            outcomes[file] = work(file, partial(progress.update, file), should_stop, *extra)
        except Postponed:
            return False
        except Cancelled:
            return True
        except ending:
            has_stopped.set()
            raise
        except Exception as error:
            outcomes[file] = failure_of(file, error)
        progress.update(file, 1, 1)
        return True

    schedule(attempt, files)
    return {file: outcomes[file] for file in files if file in outcomes}


def failure_of(file: Path, error: Exception) -> FileError:
    """A copy without the traceback, which would keep the file's frames in memory."""
    if isinstance(error, FileError):
        return FileError(error.path, error.cause)
    return FileError(file, sentence_for(error))


class _TotalProgress:
    """Adds up the progress of files on any number of threads."""

    def __init__(self, files: Sequence[Path], report: ProgressCallback) -> None:
        self._steps, self._report = dict.fromkeys(files, 0), report
        self._done, self._reported = 0, -1
        self._counting, self._reporting = threading.Lock(), threading.Lock()

    def update(self, file: Path, done: int, total: int) -> None:
        with self._counting:
            steps = min(STEPS_PER_FILE * done // max(total, 1), STEPS_PER_FILE)
            gained = max(steps - self._steps[file], 0)
            self._steps[file] += gained
            self._done += gained
        if self._reporting.acquire(blocking=False):  # a slow display must not hold up the work
            try:
                while self._reported < self._done:
                    self._reported = self._done
                    self._report(self._reported, STEPS_PER_FILE * len(self._steps))
            finally:
                self._reporting.release()
