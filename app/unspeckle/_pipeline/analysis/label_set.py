"""A clip's label masks, frame by frame, and the rows that any number of methods give with them."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

from unspeckle._arrays import Mask
from unspeckle._pipeline.analysis.labelled import rois_of
from unspeckle._pipeline.analysis.profiles import profiles
from unspeckle._pipeline.analysis.roi_measurement import measure
from unspeckle._pipeline.analysis.table import Row, Tabulator
from unspeckle._pipeline.processing.clip_processor import ClipProcessor
from unspeckle._pipeline.processing.settings import Settings
from unspeckle._pipeline.workspace.workspace import Workspace
from unspeckle._readers.labels import Labels
from unspeckle._runtime.cancelling import IsCancelled, never


@dataclass(frozen=True, eq=False)
class LabelSet:
    """Each mask has a title, or none. Labels of one name in several masks are one region.

    `background` is a label's name or number. Without one, each label gets a ring.
    """

    masks: Sequence[tuple[Labels, str]]
    background: str | None = None

    @property
    def background_name(self) -> str | None:
        if self.background is None or not self.background.isdecimal():
            return self.background
        names: Mapping[int, str] = self.masks[0][0].names
        return names.get(int(self.background), f"Label {self.background}")

    def regions(self, index: int) -> dict[str, Mask]:
        regions: dict[str, Mask] = {}
        for labels, title in self.masks:
            found = labels.regions(index if len(labels.values) > 1 else 0)
            for name, mask in found.items():
                full = name if not title else title if len(found) == 1 else f"{title}: {name}"
                regions[full] = regions[full] | mask if full in regions else mask
        return regions

    def drawn_on(self, processor: ClipProcessor, workspace: Workspace, index: int) -> Workspace:
        """With this frame's labels for its ROIs."""
        regions = self.regions(index)
        rois = rois_of(processor, index, regions, self.background_name) if regions else ()
        return replace(workspace, rois=rois)


def frame_rows(
    processor: ClipProcessor,
    workspace: Workspace,
    index: int,
    methods: Sequence[tuple[str, Settings]],
    labels: LabelSet | None = None,
    is_cancelled: IsCancelled = never,
) -> Iterator[Row]:
    """The original's, and each method's under its name. Raises ReadError for a damaged frame."""
    solids = None
    if labels and labels.masks[0][0].values.ndim == 4:
        from unspeckle._pipeline.analysis.volume_labels import VolumeLabels

        workspace = replace(workspace, rois=())
        solids = VolumeLabels(
            processor, workspace, index, labels.regions(index), labels.background_name
        )
    elif labels:
        workspace = labels.drawn_on(processor, workspace, index)
    if not (workspace.rois or workspace.line or processor.reference or (solids and solids.regions)):
        return
    for number, (name, settings) in enumerate(methods):  # a workspace holds only a few
        alone = replace(workspace, tiles=(settings,), main=0)
        results = {0: processor.result(index, settings, is_cancelled)}
        found, table = profiles(processor, alone, index, results), Tabulator(processor, alone)
        measured = [*solids.measure(results[0])] if solids else []
        for each in (*measured, *measure(processor, alone, index, results, found)):
            if each.tile is not None:
                yield table.measured(each) | {"Method": name}
            elif number == 0:
                yield table.measured(each)
