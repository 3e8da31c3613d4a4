"""Exporting one clip that no window has open, unless that is done already."""

import os
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path

from unspeckle._errors import Cancelled, FileError, Note, WriteError
from unspeckle._pipeline.export import recipe_0_2
from unspeckle._pipeline.export.clip_request import ClipRequest, PreparedClip
from unspeckle._pipeline.export.clip_request import streaming_processor as streaming_processor
from unspeckle._pipeline.export.destination import OutputExists, check_destination
from unspeckle._pipeline.export.export import export
from unspeckle._pipeline.export.options import ExportOptions
from unspeckle._pipeline.export.recipe import Recipe
from unspeckle._pipeline.workspace.file import is_workspace, with_checksums
from unspeckle._pipeline.workspace.workspace import Workspace
from unspeckle._runtime.cancelling import IsCancelled, never
from unspeckle._runtime.each import ProgressCallback, failure_of, no_progress
from unspeckle._writers.atomic import write_error
from unspeckle._writers.integrity import is_whole
from unspeckle._writers.pseudonyms import Pseudonyms

_METADATA_BYTES = 4 * 1024**2  # every format keeps its metadata this near to one end


@dataclass(frozen=True)
class ExportTask:
    """One clip of a batch. `at_risk` are the batch's sources that `output` may be a link to.

    With `pseudonyms`, the source's content joins the output's name, since two patients' files
    often have one name.
    """

    source: Path
    output: Path
    clip: ClipRequest
    options: ExportOptions
    overwrite: bool
    at_risk: list[Path]
    pseudonyms: Pseudonyms | None = None


@dataclass
class BatchSummary:
    """What a batch did. A cancelled one keeps the files that it had finished."""

    written: list[Path] = field(default_factory=list)
    skipped: list[Path] = field(default_factory=list)
    failures: list[FileError] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    own_work: dict[Path, list[str]] = field(default_factory=dict)  # what each source had saved
    shapes: set[tuple[int, int]] = field(default_factory=set)  # of the pictures written
    was_cancelled: bool = False

    def add(self, other: "BatchSummary") -> None:
        self.written += other.written
        self.skipped += other.skipped
        self.failures += other.failures
        self.warnings += other.warnings
        self.own_work |= other.own_work
        self.shapes |= other.shapes
        self.was_cancelled |= other.was_cancelled

    def sentence(self) -> str:
        counts = [f"{len(self.written)} written"]
        counts += [f"{len(self.skipped)} already done"] if self.skipped else []
        counts += [f"{len(self.failures)} failed"] if self.failures else []
        return f"{'Cancelled: ' if self.was_cancelled else ''}{', '.join(counts)}."


def export_one(
    task: ExportTask, report: ProgressCallback = no_progress, is_cancelled: IsCancelled = never
) -> BatchSummary:
    """Export one clip. Failures go in the summary, since it may run in a worker process."""
    try:
        with task.clip.opened() as clip:
            return _export_unless_done(clip, task, report, is_cancelled)
    except Cancelled:
        return BatchSummary(was_cancelled=True)
    except Exception as error:
        return BatchSummary(failures=[failure_of(task.source, error)])


def _export_unless_done(
    clip: PreparedClip, task: ExportTask, report: ProgressCallback, is_cancelled: IsCancelled
) -> BatchSummary:
    def notes() -> list[str]:
        return [Note(f"{task.source}: ", warning) for warning in warnings]

    summed, newer = with_checksums(clip.workspace), list(clip.own_work)
    is_shaded = clip.processor.clip.domain == "envelope" and task.options.format.kind != "data"
    if is_shaded and summed.view.scanner_look:
        newer.append("scanner look")
    else:  # it changes no pixel, so it is no part of the recipe
        summed = summed.with_view(scanner_look=None)
    if not task.options.black_out:  # nor do these
        summed = replace(summed, uncovered=())
    recipe = _recipe_of(summed, task.options)
    # Release 0.2.0 had nothing of `newer`.
    plain = replace(task.clip.workspace, source=summed.source, reference=summed.reference)
    plain_0_2 = _recipe_of(plain.with_view(scanner_look=None), task.options).code_0_2
    output, overwrite, warnings = task.output, task.overwrite, list(clip.warnings)
    if task.pseudonyms and not _has_stamp(output, recipe.code_0_2, plain_0_2):
        output = _named_by_content(task, task.pseudonyms, summed)
        if not output.exists() and task.output.exists():
            warnings.append(f"{task.output}, which 0.2.0 made from a file of its name, is kept.")
    try:
        check_destination(output, task.at_risk, overwrite)
    except OutputExists:
        is_complete = is_whole(output, task.options.format.suffix)
        is_ours = _has_stamp(output, *recipe)
        if not is_ours and newer and _has_stamp(output, plain_0_2):
            lack = f"was made by 0.2.0 without its {', '.join(newer)}"
            if is_complete and "black boxes" in newer:
                raise WriteError(output, f"it {lack}, and overwriting is off") from None
            is_ours = True
            warnings += [f"Its output {lack}; overwrite it to apply that."] if is_complete else []
        if is_ours and is_complete:
            is_clean = task.options.deidentify and task.options.format.keeps_patient
            if is_clean and not _has_stamp(output, recipe.code):
                warnings.append("0.2.0 made its output, whose anatomy tags may hold free text.")
            return BatchSummary(skipped=[output], warnings=notes())
        if not is_ours and output.stat().st_size:
            cause = "exists from another source or other settings"
            cause = cause if is_complete else f"is cut short, or {cause}"
            raise WriteError(output, f"it {cause}, and overwriting is off") from None
        overwrite = True
        warnings.append("Its output was cut short, and has been written again.")
    make_folder(output.parent)
    exported = export(
        clip.processor,
        clip.workspace,
        output,
        task.options,
        overwrite=overwrite,
        stamp=_stamp(recipe.code),
        report=report,
        is_cancelled=is_cancelled,
    )
    warnings += [*clip.processor.warnings, *exported.warnings]
    own_work = {task.source: clip.own_work} if clip.own_work else {}
    return BatchSummary(
        written=[output],
        warnings=notes(),
        own_work=own_work,
        shapes={clip.processor.projection.shape},
    )


def _named_by_content(task: ExportTask, pseudonyms: Pseudonyms, summed: Workspace) -> Path:
    name = task.output.name.partition(".")[0]
    if not is_workspace(task.source):  # the plan's -2 depends on the order of the inputs
        name = name.partition("-")[0]
    stem = pseudonyms.name(name, summed.source.sha256 or "")
    return task.output.with_name(stem + task.options.format.suffix)


def make_folder(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except FileExistsError as error:
        raise WriteError(folder, "it is a file, where a folder is needed") from error
    except OSError as error:
        raise write_error(folder, error) from error


def _recipe_of(summed: Workspace, options: ExportOptions) -> Recipe:
    contents = [link.sha256 for link in (summed.source, summed.reference) if link]
    parts = (recipe_0_2.RELEASE, contents, recipe_0_2.without_links(summed), options)
    return Recipe.of((summed, options), recipe_0_2.text_of(parts))


def _stamp(code: str) -> str:
    """A recipe as an output's metadata holds it."""
    return f"recipe {code[:16]}"


def _has_stamp(output: Path, *codes: str) -> bool:
    with suppress(OSError):
        if output.is_file():
            with output.open("rb") as file:
                ends = file.read(_METADATA_BYTES)
                file.seek(max(file.seek(0, os.SEEK_END) - _METADATA_BYTES, 0))
                ends += file.read()
            encodings = ("ascii", "utf-16-le", "utf-32-le")  # the last two: ImageJ and NumPy
            return any(_stamp(code).encode(each) in ends for code in codes for each in encodings)
    return False
