"""Exporting many clips, in constant memory and on every core."""

import time
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import nullcontext
from pathlib import Path

from unspeckle._errors import Cancelled, FileError, ReadError
from unspeckle._pipeline.export.batch_file import BatchSummary, ExportTask, export_one, make_folder
from unspeckle._pipeline.export.batch_plan import plan_batch
from unspeckle._pipeline.export.clip_request import ClipRequest
from unspeckle._pipeline.export.clip_request import streaming_processor as streaming_processor
from unspeckle._pipeline.export.options import ExportOptions
from unspeckle._pipeline.export.pseudonym_key import users_pseudonyms
from unspeckle._readers.io.files import size_of
from unspeckle._runtime.cancelling import IsCancelled, never
from unspeckle._runtime.each import Attempt, Postponed, ProgressCallback, no_progress, run_each
from unspeckle._runtime.threads import thread_count
from unspeckle._runtime.workers import Worker, WorkerLost, workers
from unspeckle._writers.locks import locked

_SMALL_FILE_BYTES = 2 * 1024**2  # a larger one has frames enough to share between threads
_FILES_WORTH_A_WORKER = 40  # which takes about as long to start as to do these
_POLL_S = 0.005


def run_batch(
    inputs: Sequence[Path],
    folder: Path,
    request_for: Callable[[Path], ClipRequest],
    options: ExportOptions,
    *,
    overwrite: bool = False,
    as_loop: bool = False,
    report: ProgressCallback = no_progress,
    is_cancelled: IsCancelled = never,
    on_waiting: Callable[[], object] = lambda: None,
) -> BatchSummary:
    """Export files and folders into `folder`, carrying on past any that fail.

    An output is already done only if it is whole, and was made from the same content with the same
    choices. `on_waiting` is called repeatedly while another batch is writing in `folder`.
    """
    pseudonyms = users_pseudonyms() if options.deidentify else None
    plan = plan_batch(inputs, folder, options.format.suffix, as_loop=as_loop, pseudonyms=pseudonyms)
    if plan.outputs:
        make_folder(folder)
    sources = {_identity(source): source for source in plan.outputs}

    def work(
        source: Path, report: ProgressCallback, is_cancelled: IsCancelled, worker: Worker | None
    ) -> BatchSummary:
        output = plan.outputs[source]
        at_risk = [sources[same]] if (same := _identity(output)) and same in sources else []
        clip = request_for(source)
        task = ExportTask(source, output, clip, options, overwrite, at_risk, pseudonyms)
        try:
            return (
                worker.call(export_one, task) if worker else export_one(task, report, is_cancelled)
            )
        except WorkerLost:
            raise Postponed from None

    def wait() -> None:
        if is_cancelled():
            raise Cancelled
        on_waiting()

    # A single file cannot be mixed, so scripts may run many of those side by side.
    with locked(folder, wait) if len(plan.outputs) > 1 else nullcontext():
        outcomes = run_each(
            list(plan.outputs), work, schedule=_share, report=report, is_cancelled=is_cancelled
        )
    summary = BatchSummary(failures=list(plan.failures))
    for source in plan.outputs:
        outcome = outcomes.get(source) or BatchSummary(was_cancelled=True)
        summary.add(BatchSummary(failures=[outcome]) if isinstance(outcome, FileError) else outcome)
    return summary


def _share(attempt: Attempt, sources: Sequence[Path]) -> None:
    """Divide the files: this thread takes any, and worker processes take small ones."""
    are_small = {source for source in sources if _is_small(source)}
    worker_count = min(thread_count() - 1, len(are_small) // _FILES_WORTH_A_WORKER)
    small = deque(source for source in sources if worker_count and source in are_small)
    others = deque(source for source in sources if not (worker_count and source in are_small))
    finished: list[Path] = []

    def serve(worker: Worker) -> None:
        while source := _taken(small):
            if not attempt(source, worker):
                others.append(source)
                return
            finished.append(source)

    with workers(worker_count, serve):
        while len(finished) < len(sources):
            if source := _taken(others) or _taken(small):
                attempt(source, None)
                finished.append(source)
            else:
                time.sleep(_POLL_S)  # a worker has the last files, and may yet hand one back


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
    """A key that is the same for all of a file's names and links."""
    try:
        facts = path.stat()
    except (OSError, ValueError):
        return None
    # Some network drives have no inode numbers.
    return (facts.st_dev, facts.st_ino) if facts.st_ino else path.resolve()
