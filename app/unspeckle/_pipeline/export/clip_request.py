"""Opening a clip for a batch or a send, with its own boxes, trim, mask and calibration."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, fields, replace
from typing import NamedTuple

import numpy as np

from unspeckle._arrays import Mask, Picture
from unspeckle._errors import ReadError
from unspeckle._filters.temporal import REACH_FRAMES
from unspeckle._measure.shapes import Shape
from unspeckle._pipeline.analysis.views import covered, with_overlay
from unspeckle._pipeline.export.recipe import is_default
from unspeckle._pipeline.processing.clip_processor import ClipProcessor
from unspeckle._pipeline.workspace.autosave import AutosavedWork, fingerprint_of
from unspeckle._pipeline.workspace.file import open_processor
from unspeckle._pipeline.workspace.planes import turned_to
from unspeckle._pipeline.workspace.workspace import PlaneDrawings, Workspace
from unspeckle._runtime.threads import thread_count

_BYTES_A_SAMPLE = 9  # the frame, its brightness and its mask
_BYTES_A_RESULT = 8  # before and after compounding
_LEAST_TISSUE_OVERLAP = 0.6  # intersection over union; depth and sector width vary between clips
_MOST_NEW_TISSUE_COVERED = 0.002  # as a share of the other clip's tissue
_OTHER_LAYOUT = "Its size or layout differs, so it did not get the open clip's black boxes."
_OTHER_PICTURE = "The work saved for this path is of another picture, and was not used."


@contextmanager
def streaming_processor(workspace: Workspace) -> Iterator[ClipProcessor]:
    """A processor that caches only the frames in flight, for work that passes through them once."""
    untrimmed = replace(workspace, trim=None)  # a batch's trim may reach past a short clip's end
    processor = open_processor(untrimmed)
    with processor.clip as clip:
        in_flight = 2 * (thread_count() + REACH_FRAMES) + 1
        sample_bytes = _BYTES_A_SAMPLE + _BYTES_A_RESULT * len(workspace.tiles)
        needed_bytes = in_flight * clip.rows * clip.columns * sample_bytes
        processor.cache.limit_bytes = min(processor.cache.limit_bytes, needed_bytes)
        yield processor


@dataclass(frozen=True, eq=False)
class SharedBoxes:
    """One clip's black boxes, which the user has asked to put on clips of the same layout."""

    boxes: tuple[Shape, ...]
    tissue: Mask
    boxed: Mask

    @classmethod
    def of(cls, processor: ClipProcessor, workspace: Workspace) -> "SharedBoxes":
        """Take the boxes from a clip. It finds the tissue, so keep it off the GUI thread."""
        tissue = processor.tissue_picture_mask()
        boxed = ~covered(processor, workspace, np.ones(tissue.shape, bool))
        return cls(workspace.black_boxes, tissue, boxed)

    def fit(self, processor: ClipProcessor) -> bool:
        """Whether a clip's tissue lies in much the same place and the boxes hide no more of it."""
        if processor.projection.shape != self.tissue.shape:
            return False
        other = processor.tissue_picture_mask()
        is_alike = (other & self.tissue).sum() >= _LEAST_TISSUE_OVERLAP * (
            other | self.tissue
        ).sum()
        newly_covered = (self.boxed & other & ~self.tissue).sum()
        return bool(is_alike and newly_covered <= _MOST_NEW_TISSUE_COVERED * other.sum())


class PreparedClip(NamedTuple):
    """A clip ready to export. `own_work` names what was saved for it, such as "black boxes"."""

    processor: ClipProcessor
    workspace: Workspace
    own_work: list[str]
    warnings: list[str]

    def preview(self, hides_patient: bool) -> Picture:
        """The first frame that would be written, blacked out as it would be, but not filtered."""
        processor, workspace = self.processor, self.workspace
        index = max(workspace.kept_frames(len(processor.clip))[0], processor.first_good_frame)
        picture = processor.original_picture(
            index, workspace.view.grey, workspace.view.scanner_look
        )
        if not hides_patient:
            picture = with_overlay(processor, index, picture)
        return covered(processor, workspace, picture, hides_patient)


@dataclass(frozen=True)
class ClipRequest:
    """How to open one clip. The shared choices in `workspace` override its `saved` work."""

    workspace: Workspace
    saved: AutosavedWork | None = None
    shared_boxes: SharedBoxes | None = None

    @contextmanager
    def opened(self) -> Iterator[PreparedClip]:
        workspace, own_work, warnings = self.workspace, [], []
        if self.saved and (own := _with_own_work(workspace, self.saved.workspace)) != workspace:
            if self._is_saved_picture(own):
                workspace, own_work = own, _differences(workspace, own)
            else:
                warnings.append(_OTHER_PICTURE)
        with streaming_processor(workspace) as processor:
            shared, boxes = self.shared_boxes, workspace.black_boxes
            if shared and shared.fit(processor):
                boxes += tuple(box for box in shared.boxes if box not in boxes)
            elif shared:
                warnings.append(_OTHER_LAYOUT)
            yield PreparedClip(processor, replace(workspace, black_boxes=boxes), own_work, warnings)

    def _is_saved_picture(self, own: Workspace) -> bool:
        """Whether the file is the one that the work was saved on, and not another patient's."""
        assert self.saved
        with suppress(ReadError), streaming_processor(own) as processor:
            return fingerprint_of(processor) == self.saved.fingerprint
        return False


def _with_own_work(workspace: Workspace, saved: Workspace) -> Workspace:
    saved = turned_to(saved, workspace.view.cut.plane)
    imports = replace(saved.import_options, **workspace.import_options.given())
    chosen = workspace.corrections
    corrections = replace(
        saved.corrections,
        **{f.name: getattr(chosen, f.name) for f in fields(chosen) if not is_default(chosen, f)},
    )
    if imports != saved.import_options:  # the new choices set the scale
        corrections = replace(corrections, spacing_mm=chosen.spacing_mm)
    return replace(
        workspace,
        import_options=imports,
        corrections=corrections,
        trim=workspace.trim or saved.trim,
        black_boxes=tuple(dict.fromkeys((*saved.black_boxes, *workspace.black_boxes))),
        uncovered=(*saved.uncovered, *workspace.uncovered),
        shelves=tuple(
            PlaneDrawings(plane=each.plane, black_boxes=each.black_boxes)
            for each in saved.shelves
            if each.black_boxes
        ),
    )


def _differences(plain: Workspace, own: Workspace) -> list[str]:
    old, new = plain.corrections, own.corrections
    changed = {
        "black boxes": (plain.black_boxes, plain.shelves) != (own.black_boxes, own.shelves),
        "uncovered areas": plain.uncovered != own.uncovered,
        "trim": plain.trim != own.trim,
        "calibration": old.spacing_mm != new.spacing_mm,
        "dynamic range": old.dynamic_range_db != new.dynamic_range_db,
        "mask": old
        != replace(new, spacing_mm=old.spacing_mm, dynamic_range_db=old.dynamic_range_db),
        "import choices": plain.import_options != own.import_options,
    }
    return [name for name, is_changed in changed.items() if is_changed]
