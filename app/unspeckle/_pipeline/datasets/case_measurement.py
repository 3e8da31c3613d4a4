"""One clip of a data set, measured by each method, as the window would measure it."""

from contextlib import ExitStack, suppress
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import count

from unspeckle._arrays import Domain
from unspeckle._errors import Cancelled, ReadError
from unspeckle._pipeline.analysis.label_set import LabelSet, frame_rows
from unspeckle._pipeline.analysis.labelled import labels_for
from unspeckle._pipeline.analysis.provenance import checksum_of
from unspeckle._pipeline.analysis.table import Row, Tabulator
from unspeckle._pipeline.analysis.truth import open_truth
from unspeckle._pipeline.datasets.cases import Case
from unspeckle._pipeline.export import recipe_0_2
from unspeckle._pipeline.export.batch_file import streaming_processor
from unspeckle._pipeline.export.recipe import Recipe
from unspeckle._pipeline.processing.clip_processor import ClipProcessor
from unspeckle._pipeline.processing.coverage import coverage_warnings
from unspeckle._pipeline.processing.settings import Settings
from unspeckle._pipeline.workspace.file import load_workspace, with_checksums
from unspeckle._pipeline.workspace.workspace import LinkedFile, Workspace
from unspeckle._readers.options import ImportOptions
from unspeckle._runtime.cancelling import IsCancelled
from unspeckle._runtime.each import Postponed, ProgressCallback
from unspeckle._runtime.threads import run_all


@dataclass(frozen=True, kw_only=True)
class MeasureOptions:
    """How to measure a data set. With no `methods`, each workspace is measured with its own."""

    methods: tuple[tuple[str, Settings], ...] = ()
    frame: int | None = None
    all_frames: bool = False
    domain: Domain | None = None
    background: str | None = None  # a label's number or name, in place of a ring round each
    import_options: ImportOptions = field(default_factory=ImportOptions)
    whole_picture: bool = False


class NeedsAllCores(Postponed):
    """Raised for a volume, which uses every core itself; several might not fit in memory."""


@dataclass(frozen=True)
class CaseResult:
    rows: list[Row]
    warnings: list[str]


def workspace_of(case: Case, choices: MeasureOptions) -> Workspace:
    """The case's workspace with its source's checksum, for which the whole file is read."""
    if not case.is_workspace:
        workspace = Workspace(source=LinkedFile(case.path), tiles=(Settings.of("lpnd"),))
    else:  # names that a blind trial gave would stand for another method in each workspace
        workspace = load_workspace(case.path).with_view(blind=False)
    imports = replace(workspace.import_options, **choices.import_options.given())
    domain = choices.domain or workspace.domain
    workspace = workspace.with_whole_picture(choices.whole_picture)
    return with_checksums(replace(workspace, import_options=imports, domain=domain))


def recipe_of(case: Case, workspace: Workspace, choices: MeasureOptions) -> Recipe:
    """A hash of all that the numbers depend on, except the release."""
    files = [LinkedFile(path, checksum_of(path)) for path in case.companion_files]
    links = [
        (link.path.name, link.sha256)
        for link in (workspace.source, workspace.reference, *files)
        if link
    ]
    titles = [title for _, title in case.masks]
    parts = (links, recipe_0_2.without_links(workspace), titles, case.label_names, choices)
    return Recipe.of(parts, recipe_0_2.text_of((recipe_0_2.RELEASE, *parts)))


def measure_case(
    case: Case,
    workspace: Workspace,
    choices: MeasureOptions,
    report: ProgressCallback,
    is_cancelled: IsCancelled,
    is_alone: bool,
) -> CaseResult:
    """Measure one case. Raises ReadError, or NeedsAllCores for a volume unless `is_alone`."""
    drawn = workspace.rois or workspace.line or workspace.calipers
    if not (case.masks or case.truth or drawn or workspace.reference):
        raise ReadError(case.path, "it has nothing to measure; draw an ROI in the viewer")
    saved = [(name, *workspace.with_saved_values(settings)) for name, settings in choices.methods]
    methods = [(name, settings) for name, settings, _ in saved] or tuple(
        (workspace.tile_name(tile), workspace.tiles[tile]) for tile in workspace.shown_tiles
    )
    with streaming_processor(workspace) as processor, ExitStack() as resources:
        is_volume = processor.clip.acquisition.volume is not None
        if is_volume and not is_alone:
            raise NeedsAllCores
        labels = _labels(processor, case, choices.background)
        truth = None
        if case.truth:
            opened = open_truth(processor, case.truth, workspace.import_options)
            truth = resources.enter_context(opened)
        frames, done = _frames(processor, case, workspace, choices, labels), count(1)

        def rows_of(index: int) -> list[Row]:
            if is_cancelled():
                raise Cancelled
            try:
                return list(
                    frame_rows(processor, workspace, index, methods, labels, is_cancelled, truth)
                )
            except ReadError as error:
                if len(frames) == 1:
                    raise
                return [Tabulator(processor, workspace).damaged(index, error)]
            finally:
                report(next(done), len(frames))

        tasks = [partial(rows_of, index) for index in frames]
        rows = [
            row for some in ([t() for t in tasks] if is_volume else run_all(tasks)) for row in some
        ]
        rows += Tabulator(processor, workspace).calipers()
        warnings = list(processor.warnings)
        with suppress(ReadError):
            warnings += coverage_warnings(processor, frames[0])
    warnings += truth.warnings if truth else []
    warnings += [sentence for *_, sentence in saved if sentence]
    if labels:
        warnings += [f"Of a mask: {each}" for each in labels.warnings]
        if wanted := labels.background_name:
            labelled = {row["Frame"] for row in rows if row.get("ROI")}
            if labelled - {row["Frame"] for row in rows if row.get("ROI") == wanted}:
                warnings.append(f"A frame has no {wanted}, and so no CNR.")
    return CaseResult(rows, warnings)


def _labels(processor: ClipProcessor, case: Case, background: str | None) -> LabelSet | None:
    masks = [(labels_for(processor, path), title) for path, title in case.masks]
    named = [(replace(m, names={**dict(case.label_names), **m.names}), t) for m, t in masks]
    return LabelSet(named, background, case.assumptions) if named else None


def _frames(
    processor: ClipProcessor,
    case: Case,
    workspace: Workspace,
    choices: MeasureOptions,
    labels: LabelSet | None,
) -> list[int]:
    frames = len(processor.clip)
    if choices.frame is not None:
        if choices.frame >= frames:
            raise ReadError(case.path, f"it has no frame {choices.frame + 1}, only {frames}")
        return [choices.frame]
    if choices.all_frames or (labels and all(len(m.values) == frames for m, _ in labels.masks)):
        return list(range(frames))
    if labels:
        raise ReadError(
            case.path,
            f"it has {frames} frames, and its mask only one; --frame says which that is, and "
            "--all-frames uses it for all",
        )
    return [workspace.frame] if case.is_workspace else list(range(frames))
