"""Drains a live source on a thread of its own, and connects again when it is lost."""

import threading
import time
from collections.abc import Callable

from unspeckle._errors import sentence_for
from unspeckle._network.live.source import (
    FrameSource,
    LiveFrame,
    SourceError,
    SourceWarning,
)
from unspeckle._pipeline.live.buffer import BufferedFrame

STALE_AFTER_S = 1.0
_RETRY_S = 0.5
_MOST_WARNINGS = 20


class FrameReceiver:
    """Reads a source on its own thread, and calls `on_frame` there, for repeated frames too.

    The attributes may be read from any thread. Times are by `time.perf_counter`.
    """

    def __init__(self, source: FrameSource, on_frame: Callable[[BufferedFrame], object]) -> None:
        self.source, self._on_frame = source, on_frame
        self.received = self.repeated = self.damaged = 0
        self.failure: SourceError | None = None  # why the source is lost, until it is back
        self.warnings: tuple[str, ...] = ()  # each cause once, as a clause
        self.last_arrival_s = time.perf_counter()
        self._last: BufferedFrame | None = None
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self._run, name="unspeckle-receive", daemon=True)

    @property
    def silent_s(self) -> float:
        return time.perf_counter() - self.last_arrival_s

    @property
    def is_running(self) -> bool:
        return self._thread.is_alive()

    def start(self) -> None:
        self.last_arrival_s = time.perf_counter()
        self._thread.start()

    def stop(self) -> None:
        self._stop.set()

    def wait(self, timeout_s: float | None = None) -> None:
        if self._thread.is_alive():
            self._thread.join(timeout_s)

    def _run(self) -> None:
        while not self._stop.is_set():
            try:
                for item in self.source.frames(self._stop):
                    self._warn(item) if isinstance(item, SourceWarning) else self._accept(item)
            except SourceError as error:  # a copy, since a traceback would keep frames alive
                self.failure = SourceError(error.source, error.cause)
            except Exception as error:  # the user must be told, whatever it is
                self.failure = SourceError(self.source.name, sentence_for(error).rstrip("."))
            self._stop.wait(_RETRY_S)

    def _warn(self, warning: SourceWarning) -> None:
        self.damaged += warning.lost_a_frame
        if warning.cause not in self.warnings and len(self.warnings) < _MOST_WARNINGS:
            self.warnings += (warning.cause,)

    def _accept(self, frame: LiveFrame) -> None:
        buffered = self._last = BufferedFrame(frame, time.perf_counter(), self._last)
        self.last_arrival_s, self.failure = buffered.arrived_s, None
        self.received += 1
        self.repeated += buffered.is_repeat
        self._on_frame(buffered)
