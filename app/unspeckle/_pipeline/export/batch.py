"""Exporting many clips, in constant memory and on every core."""

import time
from collections import deque
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

from unspeckle._errors import ReadError
from unspeckle._pipeline.export.batch_file import BatchSummary, ExportTask, export_one, make_folder
from unspeckle._pipeline.export.batch_file import streaming_processor as streaming_processor
from unspeckle._pipeline.export.batch_plan import plan_batch
from unspeckle._pipeline.export.job import Progress, unreported
from unspeckle._pipeline.export.options import ExportOptions
from unspeckle._pipeline.export.pseudonym_key import users_pseudonyms
from unspeckle._pipeline.workspace.workspace import Workspace
from unspeckle._readers.io.files import size_of
from unspeckle._runtime.cancelling import IsCancelled, never
from unspeckle._runtime.threads import thread_count
from unspeckle._runtime.workers import Worker, WorkerLost, workers

STEPS_A_FILE = 1000
_SMALL_FILE_BYTES = 2 * 1024**2  # a larger one has frames enough to share between threads
_FILES_WORTH_A_WORKER = 40  # which takes about as long to start as to do these
_POLL_S = 0.005


def run_batch(
    inputs: Sequence[Path],
    folder: Path,
    workspace_for: Callable[[Path], Workspace],
    options: ExportOptions,
    *,
    overwrite: bool = False,
    as_loop: bool = False,
    boxes_drawn_on: tuple[int, int] | None = None,
    report: Progress = unreported,
    is_cancelled: IsCancelled = never,
) -> BatchSummary:
    """Export files and folders into `folder`, carrying on past any that fail.

    An output is already done only if it is whole, and was made from the same content with the same
    choices. A picture whose shape is not `boxes_drawn_on` gets a warning. Progress counts
    STEPS_A_FILE for each file.
    """
    pseudonyms = users_pseudonyms() if options.deidentify else None
    plan = plan_batch(inputs, folder, options.format.suffix, as_loop=as_loop, pseudonyms=pseudonyms)
    if plan.outputs:
        make_folder(folder)
    sources = {_identity(source): source for source in plan.outputs}

    def order_for(source: Path) -> ExportTask:
        output = plan.outputs[source]
        at_risk = [sources[same]] if (same := _identity(output)) and same in sources else []
        return ExportTask(
            source, output, workspace_for(source), options, overwrite, at_risk, boxes_drawn_on
        )

    run = _Run(list(plan.outputs), order_for, report, is_cancelled)
    with workers(run.worker_count, run.serve):
        run.work()
    summary = BatchSummary(failures=list(plan.failures))
    for source in plan.outputs:
        summary.add(run.outcomes.get(source) or BatchSummary(was_cancelled=True))
    return summary


class _Run:
    """Shares a batch's files between this thread, which takes any, and workers for small ones."""

    def __init__(
        self,
        sources: list[Path],
        order_for: Callable[[Path], ExportTask],
        report: Progress,
        is_cancelled: IsCancelled,
    ) -> None:
        small = {source for source in sources if _is_small(source)}
        self.worker_count = min(thread_count() - 1, len(small) // _FILES_WORTH_A_WORKER)
        small = small if self.worker_count else set()
        self._small = deque(source for source in sources if source in small)
        self._others = deque(source for source in sources if source not in small)
        self._order_for, self._report, self._is_cancelled = order_for, report, is_cancelled
        self._count, self._reported = len(sources), 0
        self.outcomes: dict[Path, BatchSummary] = {}

    def work(self) -> None:
        own = partial(export_one, report=self._progress, is_cancelled=self._is_cancelled)
        while len(self.outcomes) < self._count and not self._is_cancelled():
            if source := _taken(self._others) or _taken(self._small):
                self._progress(0, 1)
                self._do(source, own)
            else:
                time.sleep(_POLL_S)  # a worker has the last files, and may yet hand one back

    def serve(self, worker: Worker) -> None:
        while not self._is_cancelled() and (source := _taken(self._small)):
            try:
                self._do(source, partial(worker.call, export_one))
            except WorkerLost:
                self._others.append(source)
                return

    def _do(self, source: Path, run: Callable[[ExportTask], BatchSummary]) -> None:
        try:
            order = self._order_for(source)
        except Exception as error:
            self.outcomes[source] = BatchSummary.of_failure(source, error)
        else:
            self.outcomes[source] = run(order)

    def _progress(self, done: int, frames: int) -> None:
        steps = STEPS_A_FILE * len(self.outcomes) + STEPS_A_FILE * done // frames
        self._reported = max(self._reported, steps)
        self._report(self._reported, STEPS_A_FILE * self._count)


def _taken(waiting: deque[Path]) -> Path | None:
    try:
        return waiting.popleft()
    except IndexError:
        return None


def _is_small(path: Path) -> bool:
    try:
        return size_of(path) <= _SMALL_FILE_BYTES
    except (OSError, ReadError):
        return False


def _identity(path: Path) -> tuple[int, int] | Path | None:
    """The same for all of a file's names."""
    try:
        facts = path.stat()
    except (OSError, ValueError):
        return None
    # Some network drives number no file.
    return (facts.st_dev, facts.st_ino) if facts.st_ino else path.resolve()
