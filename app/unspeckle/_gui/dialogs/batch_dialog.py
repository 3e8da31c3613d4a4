"""Filter every clip in a folder with the window's present settings."""

import os
from collections.abc import Callable
from dataclasses import replace
from functools import cache
from pathlib import Path

from PySide6.QtWidgets import QCheckBox, QHBoxLayout, QLineEdit, QPlainTextEdit, QWidget

from unspeckle._gui.dialogs import contact_sheet, questions
from unspeckle._gui.dialogs.export_form import ExportForm
from unspeckle._gui.dialogs.job_dialog import JobDialog, plain_button
from unspeckle._gui.files.autosave import saved_work_of
from unspeckle._gui.files.dialog_folder import listed_folder_text
from unspeckle._gui.session import Session
from unspeckle._gui.widgets import column, label, row
from unspeckle._pipeline.export.batch import BatchSummary, run_batch
from unspeckle._pipeline.export.batch_plan import plan_batch
from unspeckle._pipeline.export.clip_request import ClipRequest, SharedBoxes
from unspeckle._pipeline.processing.settings import Settings
from unspeckle._pipeline.workspace.workspace import LinkedFile, Workspace
from unspeckle._readers.options import in_words
from unspeckle._runtime.cancelling import IsCancelled
from unspeckle._runtime.each import STEPS_PER_FILE, ProgressCallback

_OUTPUT_FOLDER = "despeckled"
_WIDTH_PX = 640
_OWN_WORK = "Each clip has its own black boxes, trim, mask and calibration."
_RENAMED = "Files and folders get names that say nothing."


class BatchDialog(JobDialog):
    def __init__(self, session: Session, parent: QWidget | None = None) -> None:
        super().__init__("Filter a folder", "Start", session, parent)
        self.method = label(wraps=True)
        self.trim_box, self.boxes_box = QCheckBox(), QCheckBox()
        self.input_box = QLineEdit(placeholderText="A folder of clips; subfolders are included")
        self._offered_folder = listed_folder_text(session)
        self.input_box.setText(self._offered_folder)
        self.output_box = QLineEdit(placeholderText=f"“{_OUTPUT_FOLDER}”, inside the folder above")
        self.choices = ExportForm(".mp4", "Original and filtered, side by side", _RENAMED)
        self.overwrite_box = QCheckBox("Replace existing outputs, instead of skipping them")
        self.notes = QPlainTextEdit(readOnly=True)
        self.notes.hide()
        self.notes.setAccessibleName("Files that failed, and warnings")

        rows = self.choices.rows
        rows.insertRow(0, "From", self._with_browse(self.input_box, "Folder to filter"))
        rows.insertRow(1, "To", self._with_browse(self.output_box, "Folder for the results"))
        rows.insertRow(2, "Method", self.method)
        for box in (self.trim_box, self.boxes_box):
            self.choices.add_after_content("", box)
        rows.addRow("", self.overwrite_box)
        self.form.setLayout(column(self.choices))
        self.choices.order_tabs()
        self.inputs = [self.choices]
        self.column.insertWidget(3, self.notes, 100)
        self.setMinimumWidth(_WIDTH_PX)
        self.input_box.setFocus()
        self.catch_up()

    @property
    def _settings(self) -> Settings:
        return replace(self.session.workspace.settings, uniform_roi=None)  # which is one clip's

    def follow(self) -> None:
        workspace, rows = self.session.workspace, self.choices.rows
        self.choices.set_patient_hidden(self.session.patient_hidden)
        if self.session.patient_hidden and self.input_box.text() == self._offered_folder:
            self.input_box.clear()
        self.method.setText(f"{self._settings.describe()}\n{_OWN_WORK}")
        first, last = workspace.trim or (0, 0)
        self.trim_box.setText(f"Trim every loop to frames {first + 1} to {last + 1}")
        rows.setRowVisible(self.trim_box, workspace.trim is not None)
        count = len(workspace.black_boxes)
        boxes = f"{count} black boxes" if count > 1 else "black box"
        self.boxes_box.setText(
            f"Also put this clip's {boxes} on others of the same size and layout"
        )
        rows.setRowVisible(self.boxes_box, count > 0)

    def start(self) -> None:
        source = self.typed_path(self.input_box)
        if source is None or not os.path.isdir(source):  # noqa: PTH112 - is_dir raises on odd names
            self.warn("Choose a folder to filter.")
            return
        folder = self.typed_path(self.output_box) or source / _OUTPUT_FOLDER
        options, overwrite = self.choices.options(), self.overwrite_box.isChecked()
        shown = self.session.workspace
        pattern = Workspace(
            source=shown.source,
            tiles=(self._settings,),
            trim=shown.trim if self.trim_box.isChecked() else None,
        ).with_view(scanner_look=shown.view.scanner_look)
        processor, saved = self.session.processor, saved_work_of(self.session)
        shares_boxes = self.boxes_box.isChecked() and bool(shown.black_boxes)

        @cache
        def shared_boxes() -> SharedBoxes | None:
            return SharedBoxes.of(processor, shown) if processor and shares_boxes else None

        def request_for(path: Path) -> ClipRequest:
            workspace = replace(pattern, source=LinkedFile(path))
            return ClipRequest(workspace, saved.of(workspace), shared_boxes())

        def write(report: ProgressCallback, is_cancelled: IsCancelled) -> BatchSummary:
            return run_batch(
                [source],
                folder,
                request_for,
                options,
                overwrite=overwrite,
                report=report,
                is_cancelled=is_cancelled,
                on_waiting=lambda: report(0, 0),
            )

        def confirm(paths: list[Path]) -> None:
            self.say("")
            self.folder_button.hide()
            if not paths or self._is_confirmed(paths, request_for):
                self.run(write, folder, self._show_summary)

        self.notes.hide()
        if options.deidentify:
            self.run(
                lambda *_unused: list(plan_batch([source], folder, "").outputs), folder, confirm
            )
        else:
            self.run(write, folder, self._show_summary)

    def show_progress(self, done: int, total: int) -> None:
        super().show_progress(done, total)
        files = total // STEPS_PER_FILE
        if files:
            number = min(done // STEPS_PER_FILE + 1, files)
            self.say(f"File {number} of {files}. You can go on using the viewer.")
        else:
            self.say("Waiting for another batch that is writing in this folder…")

    def _is_confirmed(self, paths: list[Path], request_for: Callable[[Path], ClipRequest]) -> bool:
        is_hidden = self.session.patient_hidden
        names = [f"Clip {n}" if is_hidden else path.name for n, path in enumerate(paths, 1)]
        contents = contact_sheet.SheetContents(
            paths, names, lambda path: request_for(path).opened(), hides_patient=True
        )
        question = "Can a name still be read? If so, cancel, open that clip and add a black box."
        return contact_sheet.confirm(self, question, "Write these", contents)

    def _with_browse(self, box: QLineEdit, title: str) -> QHBoxLayout:
        def browse() -> None:
            start = self.typed_path(box) or self.starting_folder()
            if folder := questions.choose_folder(self, title, start):
                box.setText(str(folder))

        box.setAccessibleName(title)
        return row(box, plain_button("Browse…", browse))

    def _show_summary(self, summary: BatchSummary) -> None:
        self.say(summary.sentence(), "warning" if summary.failures else "")
        lines = [f"Failed: {in_words(str(failure))}" for failure in summary.failures]
        lines += [f"Warning: {in_words(warning)}" for warning in summary.warnings]
        self.notes.setPlainText("\n".join(lines))
        self.notes.setVisible(bool(lines))
