"""A clip's label masks, and the table rows that are measured with them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from unspeckle._arrays import Mask
from unspeckle._measure.shapes import Roi
from unspeckle._pipeline.analysis.labelled import rois_of
from unspeckle._pipeline.analysis.profiles import profiles
from unspeckle._pipeline.analysis.provenance import checksum_of
from unspeckle._pipeline.analysis.roi_measurement import (
    Target,
    label_targets,
    measure,
    measure_targets,
)
from unspeckle._pipeline.analysis.table import Row, Tabulator
from unspeckle._pipeline.analysis.truth import TRUTH, Truth
from unspeckle._pipeline.processing.clip_processor import ClipProcessor
from unspeckle._pipeline.processing.settings import Settings
from unspeckle._pipeline.workspace.workspace import Workspace
from unspeckle._readers.labels import Labels
from unspeckle._runtime.cancelling import IsCancelled, never


@dataclass(frozen=True, eq=False)
class LabelSet:
    """A clip's label masks, each with an optional title. Labels of one name are one region.

    `background` is a label's name or number. Without one, each label gets a ring.
    `assumptions` are those made in pairing the masks with the clip.
    """

    masks: Sequence[tuple[Labels, str]]
    background: str | None = None
    assumptions: Sequence[str] = ()

    @cached_property
    def background_name(self) -> str | None:
        if self.background is None:
            return None
        titles = [title for _, title in self.masks]
        if self.background.isdecimal() and self.background not in titles:
            return self.masks[0][0].names.get(int(self.background), f"Label {self.background}")
        is_title = self.background not in titles and self.background.casefold() in titles
        return self.background.casefold() if is_title else self.background

    @cached_property
    def warnings(self) -> list[str]:
        found = [*self.assumptions, *(each for mask, _ in self.masks for each in mask.warnings)]
        if len({title for _, title in self.masks}) < len(self.masks):
            found.append("Labels of one name in several files were joined.")
        return list(dict.fromkeys(found))

    def regions(self, index: int) -> dict[str, Mask]:
        regions: dict[str, Mask] = {}
        for labels, title in self.masks:
            found = labels.regions(index if len(labels.values) > 1 else 0)
            for name, mask in found.items():
                full = name if not title else title if len(found) == 1 else f"{title}: {name}"
                regions[full] = regions[full] | mask if full in regions else mask
        return regions

    def attributed(self, roi: Roi) -> Roi:
        """The ROI, with the mask files that it came from."""
        return replace(roi, mask_file=self._files[0], mask_sha256=self._files[1])

    @cached_property
    def _files(self) -> tuple[str, str]:
        """The mask files' names and checksums. Files of the same name get their folder's too."""
        paths = [mask.path for mask, _ in self.masks if mask.path]
        is_repeated = len({path.name for path in paths}) < len(paths)
        names = ("/".join(path.parts[-2:]) if is_repeated else path.name for path in paths)
        return "; ".join(names), "; ".join(map(checksum_of, paths))

    def drawn_on(self, processor: ClipProcessor, workspace: Workspace, index: int) -> Workspace:
        """The workspace with this frame's labels as its ROIs."""
        regions = self.regions(index)
        rois = rois_of(processor, index, regions, self.background_name) if regions else ()
        return replace(workspace, rois=tuple(map(self.attributed, rois)))


def frame_rows(
    processor: ClipProcessor,
    workspace: Workspace,
    index: int,
    methods: Sequence[tuple[str, Settings]],
    labels: LabelSet | None = None,
    is_cancelled: IsCancelled = never,
    truth: Truth | None = None,
) -> Iterator[Row]:
    """Table rows for the original and each named method. Raises ReadError for a damaged frame."""
    targets: list[Target] = []
    if labels and labels.masks[0][0].values.ndim == 4:
        workspace, regions = replace(workspace, rois=()), labels.regions(index)
        targets = label_targets(processor, workspace, index, regions, labels.background_name)
        targets = [each._replace(roi=labels.attributed(each.roi)) for each in targets]
    elif labels:
        workspace = labels.drawn_on(processor, workspace, index)
    if not (workspace.rois or workspace.line or processor.reference or targets or truth):
        return
    for number, (name, settings) in enumerate(methods):  # a workspace holds only a few
        alone = replace(workspace, tiles=(settings,), main=0)
        results = {0: processor.result(index, settings, is_cancelled)}
        found, table = profiles(processor, alone, index, results), Tabulator(processor, alone)
        measured = [
            *measure_targets(processor, alone, index, results, targets),
            *measure(processor, alone, index, results, found),
        ]
        if truth:
            compared = [results[0]] if number else [None, results[0]]
            measured += (truth.measure(index, result) for result in compared)
        for each in measured:
            if each.tile is not None or number == 0:
                row = table.measured(each) | ({} if each.tile is None else {"Method": name})
                if labels and each.roi:
                    doubts = (each.warning, *(f"mask: {text}" for text in labels.warnings))
                    row["Warning"] = "; ".join(filter(None, doubts))
                yield row | truth.cells if truth and each.subject == TRUTH else row
