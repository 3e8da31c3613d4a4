"""Slow work on a thread of its own, reported back on the GUI thread."""

import threading
from collections.abc import Callable
from typing import Any

from PySide6.QtCore import QObject, Qt, Signal

from unspeckle._errors import Cancelled, sentence_for
from unspeckle._runtime.cancelling import IsCancelled
from unspeckle._runtime.each import ProgressCallback

Work = Callable[[ProgressCallback, IsCancelled], Any]


class Task(QObject):
    """Runs `work(report, is_cancelled)` once, then emits succeeded, failed or cancelled."""

    progressed = Signal(int, int)
    succeeded = Signal(object)
    failed = Signal(str)
    cancelled = Signal()
    _posted = Signal(object)

    def __init__(self, work: Work, parent: QObject | None = None) -> None:
        super().__init__(parent)
        self.error: Exception | None = None
        self._cancelled = threading.Event()
        self._thread = threading.Thread(target=self._run, args=(work,), name="unspeckle-task")
        # Queued through this object, so that even a lambda receiver runs on the GUI thread.
        self._posted.connect(self._deliver, Qt.ConnectionType.QueuedConnection)

    @property
    def is_cancelled(self) -> bool:
        return self._cancelled.is_set()

    def start(self) -> None:
        self._thread.start()

    def cancel(self) -> None:
        self._cancelled.set()

    def wait(self) -> None:
        if self._thread.is_alive():
            self._thread.join()

    def _run(self, work: Work) -> None:
        try:
            outcome = work(lambda *steps: self._post("progressed", *steps), self._cancelled.is_set)
        except Cancelled:
            self._post("cancelled")
        except Exception as error:  # a worker's failure must reach the user, whatever it is
            self.error = error
            self._post("failed", sentence_for(error))
        else:
            self._post("succeeded", outcome)

    def _post(self, signal: str, *arguments: Any) -> None:
        try:
            self._posted.emit((signal, arguments))
        except RuntimeError:  # the owner has been destroyed, so nobody is waiting
            self.cancel()

    def _deliver(self, message: tuple[str, tuple[Any, ...]]) -> None:
        getattr(self, message[0]).emit(*message[1])


class LatestTask(QObject):
    """Runs one job at a time: starting another cancels the last and drops its outcome."""

    progressed = Signal(int, int)
    failed = Signal(object)  # the exception
    ended = Signal()  # none of its threads is left

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self._current: Task | None = None
        self._tasks: set[Task] = set()

    @property
    def is_busy(self) -> bool:
        return self._current is not None

    def start(self, work: Work, on_success: Callable[[Any], None]) -> None:
        self.cancel()
        task = self._current = Task(work, self)
        self._tasks.add(task)

        def finish(deliver: Callable[[], None]) -> None:
            self._tasks.discard(task)
            task.deleteLater()
            if task is self._current:
                self._current = None
                deliver()
            if not self._tasks:
                self.ended.emit()

        task.progressed.connect(
            lambda *steps: self.progressed.emit(*steps) if task is self._current else None
        )
        task.succeeded.connect(lambda outcome: finish(lambda: on_success(outcome)))
        task.failed.connect(lambda _sentence: finish(lambda: self.failed.emit(task.error)))
        task.cancelled.connect(lambda: finish(lambda: None))
        task.start()

    def cancel(self) -> None:
        if self._current:
            self._current.cancel()
            self._current = None

    def shutdown(self) -> None:
        self.cancel()
        for task in self._tasks:
            task.wait()
