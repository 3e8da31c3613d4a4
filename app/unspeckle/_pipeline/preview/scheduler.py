"""Keeps the pool busy with the frames that are wanted, and stops work on the rest."""

import threading
from collections.abc import Callable, Sequence
from typing import NamedTuple

from unspeckle._errors import Cancelled
from unspeckle._pipeline.processing.clip_processor import ClipProcessor
from unspeckle._pipeline.processing.result import Result
from unspeckle._pipeline.processing.settings import Settings
from unspeckle._runtime.threads import pool, thread_count


class FrameJob(NamedTuple):
    processor: ClipProcessor
    frame: int
    settings: Settings
    only_analyses: bool = False  # for a slider that is being dragged in play

    @property
    def is_cached(self) -> bool:
        if self.only_analyses:
            return self.processor.is_analysed(self.frame, self.settings)
        return self.processor.has_result(self.frame, self.settings)


class Scheduler:
    """Runs urgent jobs first and keeps their outcomes; the jobs ahead only fill the cache."""

    def __init__(self, on_outcome: Callable[[], None]) -> None:
        self._on_outcome = on_outcome
        self._lock = threading.Condition()
        self._urgent: Sequence[FrameJob] = ()
        self._ahead: Sequence[FrameJob] = ()
        self._wanted: frozenset[FrameJob] = frozenset()
        self._running: set[FrameJob] = set()
        self._failed: set[FrameJob] = set()
        self._outcomes: dict[FrameJob, Result | Exception] = {}

    @property
    def is_busy(self) -> bool:
        return bool(self._running)

    def plan(self, urgent: Sequence[FrameJob], ahead: Sequence[FrameJob] = ()) -> None:
        """Replace the plan. A running job that is in neither list is cancelled."""
        with self._lock:
            self._urgent, self._ahead = urgent, ahead
            self._wanted = frozenset((*urgent, *ahead))
            self._failed &= self._wanted
            self._outcomes = {job: self._outcomes[job] for job in urgent if job in self._outcomes}
            self._start_jobs()

    def outcomes(self) -> dict[FrameJob, Result | Exception]:
        with self._lock:
            return dict(self._outcomes)

    def progress(self) -> tuple[int, int]:
        """How many of the jobs ahead are done, and how many there are."""
        with self._lock:
            ahead = [job for job in self._ahead if not job.only_analyses]
            return sum(job.is_cached or job in self._failed for job in ahead), len(ahead)

    def stop(self) -> None:
        """Cancel everything, and wait until it has stopped."""
        self.plan(())
        with self._lock:
            self._lock.wait_for(lambda: not self._running)

    def _start_jobs(self) -> None:
        waiting = (
            job
            for jobs, is_done in (
                (self._urgent, self._outcomes.__contains__),
                (self._ahead, lambda job: job.is_cached or job in self._failed),
            )
            for job in jobs
            if not is_done(job) and job not in self._running
        )
        while len(self._running) < thread_count() and (job := next(waiting, None)):
            if job.only_analyses and not self._has_spare_core():
                return
            self._running.add(job)
            pool().submit(self._run, job, len(self._wanted) == 1)

    def _has_spare_core(self) -> bool:
        """Whether a core is free, besides the one reserved for the slider's next move."""
        return sum(job.only_analyses for job in self._running) < thread_count() - 1

    def _run(self, job: FrameJob, is_alone: bool) -> None:
        def is_cancelled() -> bool:
            return job not in self._wanted

        outcome: Result | Exception | None = None
        try:
            if job.only_analyses:
                job.processor.analyse(job.frame, job.settings, is_cancelled)
            else:
                outcome = job.processor.result(job.frame, job.settings, is_cancelled, is_alone)
        except Exception as error:  # shown to the user if the frame is ever asked for
            outcome = error
        with self._lock:
            self._running.remove(job)
            if outcome is not None and not isinstance(outcome, Cancelled):
                if job in self._urgent:
                    self._outcomes[job] = outcome
                if isinstance(outcome, Exception):
                    self._failed.add(job)
            self._start_jobs()
            self._lock.notify_all()
        del outcome  # an error's traceback holds this frame, and with it the job's arrays
        self._on_outcome()
