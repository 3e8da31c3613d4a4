"""Loads a file of label masks as ROIs."""

from pathlib import Path

from PySide6.QtCore import QObject, Signal
from PySide6.QtWidgets import QWidget

from unspeckle._errors import ReadError
from unspeckle._gui.background import LatestTask
from unspeckle._gui.banner import Banner
from unspeckle._gui.commands.actions import Commands
from unspeckle._gui.dialogs import questions
from unspeckle._gui.files.dialog_folder import working_folder
from unspeckle._gui.session import Session
from unspeckle._imaging.volume import PLANE_AXES
from unspeckle._measure.shapes import Roi
from unspeckle._pipeline.analysis.label_set import LabelSet
from unspeckle._pipeline.analysis.labelled import labels_for, rois_of
from unspeckle._pipeline.processing.clip_processor import ClipProcessor
from unspeckle._pipeline.workspace import edits

_KINDS = "Label masks (*.png *.nii *.gz *.nrrd *.mha *.mhd *.tif *.tiff *.bmp *.gif);;All files (*)"


def _read(processor: ClipProcessor, index: int, path: Path) -> tuple[tuple[Roi, ...], str]:
    """Read a mask file, and return its ROIs and a notice about them."""
    labels = labels_for(processor, path)
    is_by_frame = len(labels.values) > 1
    regions = labels.regions(index if is_by_frame else 0)
    if plane := processor.plane:
        axes = PLANE_AXES[plane.cut.plane]
        regions = {name: mask.transpose(axes)[plane.position] for name, mask in regions.items()}
    where = ", ".join(filter(None, [f"frame {index + 1}" if is_by_frame else "", processor.place]))
    if not (rois := rois_of(processor, index, regions)):
        raise ReadError(path, f"it has no label{where and f' in {where}'}")
    news = ["Each label is an ROI, set against a ring of the tissue round it."]
    if where:
        news.append(f"They are those of {where}, and stay as they are on the others.")
    attributed = LabelSet([(labels, "")]).attributed
    return tuple(map(attributed, rois)), " ".join([*news, *labels.warnings])


class MaskLoader(QObject):
    loaded = Signal()

    def __init__(
        self, parent: QWidget, session: Session, commands: Commands, banner: Banner
    ) -> None:
        super().__init__(parent)
        self._parent, self._session, self._banner = parent, session, banner
        self._task = LatestTask(self)
        self._task.failed.connect(banner.report)
        self._action = commands.add("load_masks", "ROIs from a label mask…", self._choose)
        self._action.setEnabled(False)
        session.opened.connect(self._on_opened)

    def _on_opened(self) -> None:
        self._task.cancel()  # or the last clip's labels would land on this one
        self._action.setEnabled(True)

    def _choose(self) -> None:
        session = self._session
        index = session.workspace.frame  # play goes on behind the dialog
        path = questions.choose_file(self._parent, "Label mask", working_folder(session), _KINDS)
        if path and (processor := session.processor):
            self._task.start(lambda *_: (index, *_read(processor, index, path)), self._add)

    def _add(self, found: tuple[int, tuple[Roi, ...], str]) -> None:
        session, (index, rois, news) = self._session, found
        names = {roi.name for roi in rois}
        kept = tuple(roi for roi in session.workspace.rois if roi.name not in names)
        if session.playing:
            session.set_playing(False)
        session.set_frame(index)
        session.set(edits.with_rois(session.workspace, (*kept, *rois)))
        session.checkpoint()
        self._banner.say(news)
        self.loaded.emit()
