"""One clip to one file, a frame at a time. The file appears whole or not at all."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from unspeckle._errors import Cancelled, ReadError
from unspeckle._pipeline.export.destination import check_destination, sources_of
from unspeckle._pipeline.export.formats import WRITERS
from unspeckle._pipeline.export.job import ExportJob
from unspeckle._pipeline.export.options import ExportOptions
from unspeckle._pipeline.export.pictures import Painter
from unspeckle._pipeline.export.volumes import subject_of
from unspeckle._pipeline.processing.clip_processor import ClipProcessor
from unspeckle._pipeline.processing.coverage import NOTHING_FILTERED, coverage_warnings
from unspeckle._pipeline.workspace.workspace import Workspace
from unspeckle._readers.opening import companions_of
from unspeckle._runtime.cancelling import IsCancelled, never
from unspeckle._runtime.each import ProgressCallback, no_progress
from unspeckle._writers.atomic import replacing

_MOST_FRAMES_NAMED = 10


@dataclass(frozen=True)
class ExportResult:
    """The indices of the frames written, and any warnings."""

    frames: tuple[int, ...]
    warnings: tuple[str, ...]
    held: str = ""  # for a volume, what was written in words


def export(
    processor: ClipProcessor,
    workspace: Workspace,
    path: Path,
    options: ExportOptions,
    *,
    overwrite: bool = False,
    stamp: str = "",
    report: ProgressCallback = no_progress,
    is_cancelled: IsCancelled = never,
) -> ExportResult:
    """Write a clip, with `stamp` in its metadata. Damaged frames are left out; times are kept."""
    check_destination(path, sources_of(workspace), overwrite)
    if workspace.import_options.as_loop and os.path.lexists(path):
        check_destination(
            path, companions_of(processor.clip.path, workspace.import_options), overwrite
        )
    processor, workspace, options, warnings, held = subject_of(processor, workspace, options)
    painter = Painter.of(processor, workspace, options)

    def write(frames: Sequence[int], *notes: str) -> ExportJob:
        job = ExportJob(painter, frames, notes, stamp, report, is_cancelled)
        with replacing(path, overwrite) as temporary, job.streams:
            WRITERS[options.format.suffix](job, temporary)
            if is_cancelled():
                raise Cancelled
        return job

    frames = _wanted_frames(processor, workspace, options)
    try:
        job = write(frames)
    except ReadError:
        # Headers state the number of frames, so start again; sound files are read only once.
        damaged = _damaged(processor, frames, is_cancelled)
        if len(damaged) in (0, len(frames)):
            raise
        frames = sorted(set(frames) - set(damaged))
        job = write(frames, f"damaged frames left out: {_numbers(damaged)}")
        job.warnings.append(f"Damaged frames were left out: {_numbers(damaged)}.")
    if job.found_tissue:
        job.warnings += coverage_warnings(processor, frames[len(frames) // 2])
    else:
        job.warnings.append(NOTHING_FILTERED)
    rows, columns = processor.projection.shape
    if any(box.bounds[0] >= columns or box.bounds[1] >= rows for box in workspace.black_boxes):
        job.warnings.append(f"A black box lies outside the picture of {columns} x {rows} pixels.")
    return ExportResult(tuple(frames), (*warnings, *job.warnings), held)


def _wanted_frames(
    processor: ClipProcessor, workspace: Workspace, options: ExportOptions
) -> Sequence[int]:
    count = len(processor.clip)
    # A still is no loop, so a batch's trim leaves it alone.
    first = workspace.trim[0] if workspace.trim and count > 1 else 0
    first = first if options.frame is None else options.frame
    if first >= count:
        raise ReadError(processor.clip.path, f"it has no frame {first + 1}, only {count}")
    if options.frame is not None:
        return [options.frame]
    kept = workspace.kept_frames(count)
    if options.format.holds_loop:
        return kept
    return [min(max(workspace.frame, processor.first_good_frame, kept[0]), kept[-1])]


def _damaged(
    processor: ClipProcessor, frames: Sequence[int], is_cancelled: IsCancelled
) -> list[int]:
    found = []
    for index in frames:
        if is_cancelled():
            raise Cancelled
        try:
            processor.frame(index)
        except ReadError:
            found.append(index)
    return found


def _numbers(indices: Sequence[int]) -> str:
    named = ", ".join(str(index + 1) for index in indices[:_MOST_FRAMES_NAMED])
    others = len(indices) - _MOST_FRAMES_NAMED
    return f"{named} and {others} more" if others > 0 else named
