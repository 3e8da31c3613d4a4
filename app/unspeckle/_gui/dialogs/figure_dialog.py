"""Saves the methods on screen as a figure for a paper."""

from dataclasses import replace

from PySide6.QtWidgets import QCheckBox, QFormLayout, QSpinBox, QWidget

from unspeckle._gui.dialogs import questions
from unspeckle._gui.dialogs.job_dialog import JobDialog
from unspeckle._gui.files.dialog_folder import suggested_file
from unspeckle._gui.session import Session
from unspeckle._gui.widgets import ChoiceBox, label
from unspeckle._pipeline.export.figure import (
    DPI_RANGE,
    SUFFIXES,
    WIDTH_RANGE_MM,
    FigureOptions,
    export_figure,
)
from unspeckle._runtime.cancelling import IsCancelled
from unspeckle._runtime.each import ProgressCallback

_ABOUT = (
    "The original and the methods on screen, in a row; the grid holds several. It is cropped to "
    "the tissue, with patient details hidden. Look at it before you publish it."
)


def _number_box(limits: tuple[int, int], value: float, unit: str) -> QSpinBox:
    box = QSpinBox()
    box.setRange(*limits)
    box.setValue(round(value))
    box.setSuffix(f" {unit}")
    return box


class FigureDialog(JobDialog):
    def __init__(self, session: Session, parent: QWidget | None) -> None:
        super().__init__("Figure for a paper", "Save…", session, parent)
        usual = FigureOptions()
        self.methods = label(wraps=True)
        self.kind = ChoiceBox(lambda _suffix: None)
        self.kind.offer([(suffix[1:].upper(), suffix) for suffix in SUFFIXES], ".pdf")
        self.width_mm = _number_box(WIDTH_RANGE_MM, usual.width_mm, "mm")
        self.dpi = _number_box(DPI_RANGE, usual.dpi, "dpi")
        self.inset = ChoiceBox(lambda _name: None, "Draw an ROI round the part to enlarge")
        self.rois, self.profile = (
            QCheckBox("ROIs and calipers"),
            QCheckBox("Profile along the line"),
        )
        rows = QFormLayout(self.form)
        rows.setContentsMargins(0, 0, 0, 0)
        rows.addRow(label(_ABOUT, "hint", wraps=True))
        rows.addRow("Methods", self.methods)
        rows.addRow("Format", self.kind)
        rows.addRow("Width", self.width_mm)
        rows.addRow("Resolution", self.dpi)
        rows.addRow("Zoom in on", self.inset)
        for title, switch in (("Show", self.rois), ("", self.profile)):
            switch.setChecked(True)
            rows.addRow(title, switch)
        self.inputs = [self.form]
        self.setMinimumWidth(self.fontMetrics().horizontalAdvance("0" * 56))
        self.catch_up()

    def follow(self) -> None:
        workspace = self.session.workspace
        self.methods.setText("; ".join(map(workspace.tile_title, workspace.shown_tiles)))
        offered = [("Nothing", None), *((roi.name, roi.name) for roi in workspace.rois)]
        self.inset.offer(offered, self.inset.value)
        self.rois.setEnabled(bool(workspace.rois or workspace.calipers))
        self.profile.setEnabled(workspace.line is not None)

    def start(self) -> None:
        self.session.freeze()
        processor, workspace = self.session.processor, self.session.workspace
        suggestion = suggested_file(self.session, f"_figure{self.kind.value}")
        path = questions.choose_new_file(self, "Save the figure", suggestion, "Figure")
        if path is None or processor is None:
            return
        options = FigureOptions(
            width_mm=self.width_mm.value(),
            dpi=self.dpi.value(),
            inset=self.inset.value,
            shows_rois=self.rois.isChecked(),
        )
        workspace = workspace if self.profile.isChecked() else replace(workspace, line=None)
        methods = [workspace.tiles[tile] for tile in workspace.shown_tiles]

        def work(_report: ProgressCallback, is_cancelled: IsCancelled) -> list[str]:
            return export_figure(
                processor,
                workspace,
                methods,
                path,
                options,
                overwrite=True,
                is_cancelled=is_cancelled,
            )

        def succeed(warnings: list[str]) -> None:
            self.say(" ".join([f"Saved {path.name}.", *warnings]), "warning" if warnings else "")

        self.run(work, path.parent, succeed)
