"""Exporting one clip that no window has open, unless that is done already."""

import hashlib
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from pathlib import Path

from unspeckle._errors import Cancelled, FileError, Note, WriteError, sentence_for
from unspeckle._filters.temporal import REACH_FRAMES
from unspeckle._pipeline.export.destination import OutputExists, check_destination
from unspeckle._pipeline.export.export import export
from unspeckle._pipeline.export.job import Progress, unreported
from unspeckle._pipeline.export.options import ExportOptions
from unspeckle._pipeline.processing.clip_processor import ClipProcessor
from unspeckle._pipeline.workspace.file import open_processor, with_checksums
from unspeckle._pipeline.workspace.workspace import LinkedFile, Workspace
from unspeckle._runtime.cancelling import IsCancelled, never
from unspeckle._runtime.threads import thread_count
from unspeckle._version import VERSION
from unspeckle._writers.atomic import write_error
from unspeckle._writers.integrity import is_whole

_BYTES_A_SAMPLE = 9  # the frame, its brightness and its mask
_BYTES_A_RESULT = 8  # before and after compounding
_METADATA_BYTES = 4 * 1024**2  # every format keeps its metadata this near to one end
_OTHER_SIZE = "Its size is not that of the clip on which the black boxes were drawn, so check them."


@dataclass(frozen=True)
class ExportTask:
    """`at_risk` are the batch's sources that `output` may be another name for."""

    source: Path
    output: Path
    workspace: Workspace
    options: ExportOptions
    overwrite: bool
    at_risk: list[Path]
    boxes_drawn_on: tuple[int, int] | None


@dataclass
class BatchSummary:
    """What a batch did. A cancelled one keeps the files that it had finished."""

    written: list[Path] = field(default_factory=list)
    skipped: list[Path] = field(default_factory=list)
    failures: list[FileError] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    was_cancelled: bool = False

    @classmethod
    def of_failure(cls, source: Path, error: Exception) -> "BatchSummary":
        if isinstance(error, FileError):
            return cls(failures=[FileError(error.path, error.cause)])  # without its frames
        return cls(failures=[FileError(source, sentence_for(error))])

    def add(self, other: "BatchSummary") -> None:
        self.written += other.written
        self.skipped += other.skipped
        self.failures += other.failures
        self.warnings += other.warnings
        self.was_cancelled |= other.was_cancelled

    def sentence(self) -> str:
        counts = [f"{len(self.written)} written"]
        counts += [f"{len(self.skipped)} already done"] if self.skipped else []
        counts += [f"{len(self.failures)} failed"] if self.failures else []
        return f"{'Cancelled: ' if self.was_cancelled else ''}{', '.join(counts)}."


@contextmanager
def streaming_processor(workspace: Workspace) -> Iterator[ClipProcessor]:
    """A processor that caches only the frames in flight, for work that passes through them once."""
    processor = open_processor(
        replace(workspace, trim=None)
    )  # which may reach past a short clip's end
    with processor.clip as clip:
        in_flight = 2 * (thread_count() + REACH_FRAMES) + 1
        sample_bytes = _BYTES_A_SAMPLE + _BYTES_A_RESULT * len(workspace.tiles)
        needed_bytes = in_flight * clip.rows * clip.columns * sample_bytes
        processor.cache.limit_bytes = min(processor.cache.limit_bytes, needed_bytes)
        yield processor


def export_one(
    order: ExportTask, report: Progress = unreported, is_cancelled: IsCancelled = never
) -> BatchSummary:
    try:
        with streaming_processor(order.workspace) as processor:
            return _export_unless_done(processor, order, report, is_cancelled)
    except Cancelled:
        return BatchSummary(was_cancelled=True)
    except Exception as error:  # one strange file must not end a night's work
        return BatchSummary.of_failure(order.source, error)


def _export_unless_done(
    processor: ClipProcessor, order: ExportTask, report: Progress, is_cancelled: IsCancelled
) -> BatchSummary:
    output, overwrite, stamp = order.output, order.overwrite, _stamp(order.workspace, order.options)
    warnings = list(processor.clip.warnings)
    try:
        check_destination(output, order.at_risk, overwrite)
    except OutputExists:
        is_ours, is_complete = _bears(output, stamp), is_whole(output, order.options.format.suffix)
        if is_ours and is_complete:
            return BatchSummary(skipped=[output])
        if not is_ours and output.stat().st_size:
            cause = "exists from another source or other settings"
            cause = cause if is_complete else f"is cut short, or {cause}"
            raise WriteError(output, f"it {cause}, and overwriting is off") from None
        overwrite = True
        warnings.append("Its output was cut short, and has been written again.")
    make_folder(output.parent)
    exported = export(
        processor,
        order.workspace,
        output,
        order.options,
        overwrite=overwrite,
        stamp=stamp,
        report=report,
        is_cancelled=is_cancelled,
    )
    warnings += exported.warnings
    if order.boxes_drawn_on not in (None, processor.projection.shape):
        warnings.append(_OTHER_SIZE)
    return BatchSummary(written=[output], warnings=[Note(f"{order.source}: ", w) for w in warnings])


def make_folder(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except FileExistsError as error:
        raise WriteError(folder, "it is a file, where a folder is needed") from error
    except OSError as error:
        raise write_error(folder, error) from error


def _stamp(workspace: Workspace, options: ExportOptions) -> str:
    """Stands for the source's content and every choice, but not for where anything lies."""
    summed = with_checksums(workspace)
    contents = [link.sha256 for link in (summed.source, summed.reference) if link]
    choices = replace(workspace, source=LinkedFile(Path()), reference=None)
    recipe = repr((VERSION, contents, choices, options))
    return f"recipe {hashlib.sha256(recipe.encode()).hexdigest()[:16]}"


def _bears(output: Path, stamp: str) -> bool:
    with suppress(OSError):
        if output.is_file():
            with output.open("rb") as file:
                ends = file.read(_METADATA_BYTES)
                file.seek(max(file.seek(0, os.SEEK_END) - _METADATA_BYTES, 0))
                ends += file.read()
            # ImageJ keeps text as UTF-16, and NumPy as UTF-32.
            return any(stamp.encode(code) in ends for code in ("ascii", "utf-16-le", "utf-32-le"))
    return False
