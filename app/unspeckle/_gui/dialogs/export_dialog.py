"""Export the open clip, with a preview of what the file will show."""

import os
from dataclasses import replace
from functools import partial
from itertools import count
from pathlib import Path

import numpy as np
from PySide6.QtCore import QSize, Qt, QTimer
from PySide6.QtGui import QImage, QPixmap
from PySide6.QtWidgets import QComboBox, QFileDialog, QLineEdit, QWidget

from unspeckle._arrays import Picture
from unspeckle._errors import WriteError, sentence_for
from unspeckle._gui import theme
from unspeckle._gui.background import LatestTask
from unspeckle._gui.dialogs import questions
from unspeckle._gui.dialogs.export_form import ExportForm, main_formats
from unspeckle._gui.dialogs.job_dialog import JobDialog, plain_button
from unspeckle._gui.session import Session
from unspeckle._gui.widgets import column, label, row
from unspeckle._imaging.clip import SourceClip
from unspeckle._imaging.grey import GreyMap
from unspeckle._pipeline.analysis.views import shown_results
from unspeckle._pipeline.export.batch_plan import clip_stem
from unspeckle._pipeline.export.destination import OutputExists, check_destination, sources_of
from unspeckle._pipeline.export.export import ExportResult, export
from unspeckle._pipeline.export.options import FORMATS, ExportOptions, format_of
from unspeckle._pipeline.export.pictures import Painter
from unspeckle._pipeline.processing.clip_processor import ClipProcessor
from unspeckle._pipeline.workspace.workspace import View, Workspace
from unspeckle._readers.options import in_words
from unspeckle._runtime.cancelling import IsCancelled
from unspeckle._runtime.each import ProgressCallback
from unspeckle._writers.canvas import as_rgb, with_square_pixels

_PREVIEW = QSize(480, 320)
_FORM_WIDTH_PX = 480
_PAUSE_MS = 120  # a drag of a slider gets one preview, at its end
_COMPARISONS = {"wipe": "Wipe, as shown", "grid": "Grid, as shown", "layers": "Layers, as shown"}


class ExportDialog(JobDialog):
    """Exports the clip, frame and settings that are on screen when Export is pressed."""

    def __init__(self, session: Session, parent: QWidget | None = None) -> None:
        super().__init__("Export", "Export", session, parent)
        self.choices = ExportForm(main_formats(self._processor.clip)[0], "")
        self.choices.setMinimumWidth(_FORM_WIDTH_PX)
        self.frames_box = QComboBox()
        self.frames_box.addItems(["", ""])
        self.choices.add_after_content("F&rames", self.frames_box)
        self.path_box = QLineEdit()
        self.preview = label(role="hint", wraps=True)
        self.preview.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self.preview.setFixedSize(_PREVIEW)
        self.preview.setStyleSheet(f"background: {theme.WELL}")
        self._previewing = LatestTask(self)
        self._previewing.failed.connect(lambda error: self.preview.setText(sentence_for(error)))
        self._pause = QTimer(self, singleShot=True, interval=_PAUSE_MS)
        self._pause.timeout.connect(self._start_preview)
        self._wants_one_frame, self._was_hidden = False, False
        self._clip: SourceClip | None = None
        self._suggested_stem = ""
        self._previewed: object = None
        self._lay_out()

        self.choices.changed.connect(self.catch_up)
        session.frame_changed.connect(self.catch_up)
        self.frames_box.activated.connect(self._choose_frames)
        self.path_box.textEdited.connect(self._follow_typed_suffix)
        self.catch_up()

    @property
    def _processor(self) -> ClipProcessor:
        assert self.session.processor
        return self.session.processor

    @property
    def _workspace(self) -> Workspace:
        workspace = replace(self.session.workspace, frame=self.session.shown_frame)
        if workspace.view.mode == "single" and not workspace.view.removed:
            return workspace.with_view(mode="side_by_side")  # the comparison that is offered
        return workspace

    def start(self) -> None:
        if self.typed_path(self.path_box) is None:
            self.warn("Give the file a name.")
            return
        path, clip = self._path(), self._processor.clip
        self.path_box.setText(str(path))
        overwrite = False
        try:
            check_destination(path, sources_of(self._workspace), overwrite)
        except OutputExists:
            if not questions.ask(self, f"{path.name} already exists. Replace it?", "Replace"):
                return
            overwrite = True
        except WriteError as error:
            self.warn(str(error))
            return
        if self._processor.clip is not clip:
            self.warn("Another clip has opened meanwhile, so nothing was written.")
            return
        job = partial(export, self._processor, self._workspace, path, self._options())
        self.run(
            lambda report, stop: job(overwrite=overwrite, report=report, is_cancelled=stop),
            path.parent,
            partial(self._show_outcome, path, self._options().deidentify),
        )

    def follow(self) -> None:
        drawn = self.session.workspace
        self.choices.set_patient_hidden(self.session.patient_hidden)
        self.choices.offer_measurements(bool(drawn.calipers or drawn.rois or drawn.line))
        processor, workspace, options = self._processor, self._workspace, self._options()
        is_another_clip = processor.clip is not self._clip
        if is_another_clip or options.deidentify != self._was_hidden:
            self._forget_patient(is_another_clip, options.deidentify)
        if is_another_clip:
            self.choices.lead_with(main_formats(processor.clip))
        self.choices.content_box.setItemText(1, _comparison(workspace.view))
        self._show_frames(options)
        if format_of(Path(self.path_box.text().strip())) not in (None, options.format):
            self.path_box.setText(str(self._path()))
        # In play the preview stays on one frame, and leaves the cores to the window.
        moment = replace(workspace, frame=0) if self.session.playing else self.session.workspace
        if (wanted := (processor, moment, replace(options, frame=None))) != self._previewed:
            self._previewed = wanted
            self._pause.start()

    def catch_up(self) -> None:
        if self.is_busy and self.session.patient_hidden and not self._was_hidden:
            self._forget_patient(False, True)  # the job continues, but is no longer shown
        super().catch_up()

    def show_progress(self, done: int, total: int) -> None:
        if total > 1:
            super().show_progress(done, total)
            is_volume = self._processor.clip.acquisition.volume
            how_far = f"{100 * done // total} %" if is_volume else f"Frame {done + 1} of {total}"
            self.say(f"{how_far}. You can go on using the viewer.")

    def shutdown(self) -> None:
        self._pause.stop()
        self._previewing.shutdown()
        super().shutdown()

    def _lay_out(self) -> None:
        name, browse = label("&Save as"), plain_button("&Browse…", self._browse)
        name.setBuddy(self.path_box)
        self.inputs = [self.choices, self.path_box, browse]
        upper = row(self.choices, self.preview, spacing_px=14)
        self.form.setLayout(column(upper, row(name, self.path_box, browse), spacing_px=10))
        self.choices.order_tabs()

    def _options(self) -> ExportOptions:
        chosen, is_loop = self.choices.format, len(self._processor.clip) > 1
        is_one = is_loop and (self._wants_one_frame or not chosen.holds_loop)
        options = self.choices.options(self._workspace.frame if is_one else None)
        return replace(options, sweep=is_one and self._can_sweep)

    @property
    def _can_sweep(self) -> bool:
        """Whether the export can be a sweep: one volume's slices, in a format for loops."""
        chosen = self.choices.format
        return bool(
            self._processor.clip.acquisition.volume
            and chosen.holds_loop
            and not chosen.holds_volume
        )

    def _path(self) -> Path:
        """What was typed, with the chosen format's suffix."""
        path = self.typed_path(self.path_box) or self.starting_folder() / "despeckled"
        typed, chosen = format_of(path), self.choices.format
        if typed is chosen:
            return path
        return path.parent / f"{_stem(path) if typed else path.name}{chosen.suffix}"

    def _choose_frames(self, place: int) -> None:
        self._wants_one_frame = place == 1

    def _follow_typed_suffix(self, text: str) -> None:
        if typed := format_of(Path(text.strip())):
            self.choices.choose_format(typed.suffix)

    def _browse(self) -> None:
        chosen, clip = self.choices.format, self._processor.clip
        name, _ = QFileDialog.getSaveFileName(
            self,
            "Save as",
            str(self._path()),
            f"{chosen.label.replace('(', '').replace(')', '')} (*{chosen.suffix})",
            options=QFileDialog.Option.DontConfirmOverwrite,  # Export asks
        )
        if name and self._processor.clip is clip:
            self.path_box.setText(name)
            self._follow_typed_suffix(name)

    def _forget_patient(self, is_another_clip: bool, is_hidden: bool) -> None:
        """Clear the suggested name and the preview, so that neither outlasts its clip."""
        typed, named = self.typed_path(self.path_box), clip_stem(self._processor.clip.path).name
        is_users_own = typed and _stem(typed) != self._suggested_stem and named not in typed.name
        if is_another_clip or not is_users_own:
            folder = typed.parent if typed else self.starting_folder()
            self._suggested_stem = _unused_stem(folder) if is_hidden else f"{named}_despeckled"
            suffix = self.choices.format.suffix
            self.path_box.setText(str(folder / f"{self._suggested_stem}{suffix}"))
        self._clip, self._was_hidden, self._previewed = self._processor.clip, is_hidden, None
        self._previewing.cancel()
        self.preview.setText("Preparing the preview…")
        self.say("")

    def _show_frames(self, options: ExportOptions) -> None:
        frames, box = len(self._processor.clip), self.frames_box
        kept = self.session.workspace.kept_frames(frames)
        trimmed = f"{kept[0] + 1} to {kept[-1] + 1} of {frames}, as trimmed"
        box.setItemText(0, f"All {frames}" if len(kept) == frames else trimmed)
        shown = (
            "The frame on screen"
            if self.session.playing
            else f"Frame {self.session.workspace.frame + 1}"
        )
        box.setItemText(
            1, f"{shown}: sweep through its slices" if self._can_sweep else f"{shown} alone"
        )
        box.setEnabled(options.format.holds_loop)
        if not box.view().isVisible():
            box.setCurrentIndex(options.frame is not None)
        self.choices.rows.setRowVisible(box, frames > 1)

    def _start_preview(self) -> None:
        workspace = replace(self._workspace, frame=self.session.workspace.frame)
        if not workspace.view.blind:
            painter = Painter.of(self._processor, workspace, self._options())
            self._previewing.start(partial(_preview, painter), self._show_preview)

    def _show_preview(self, picture: Picture) -> None:
        rows, columns = picture.shape[:2]
        image = QImage(picture.data, columns, rows, 3 * columns, QImage.Format.Format_RGB888)
        ratio = self.devicePixelRatioF()
        pixmap = QPixmap.fromImage(image).scaled(
            _PREVIEW * ratio,
            Qt.AspectRatioMode.KeepAspectRatio,
            Qt.TransformationMode.SmoothTransformation,
        )
        pixmap.setDevicePixelRatio(ratio)
        self.preview.setPixmap(pixmap)

    def _show_outcome(self, path: Path, was_hidden: bool, exported: ExportResult) -> None:
        if self.session.patient_hidden and not was_hidden:
            self.warn("Saved with the patient's details, since it began before they were hidden.")
            return
        text = " ".join([f"Saved {path.name}.", *map(in_words, exported.warnings)])
        self.say(text, "warning" if exported.warnings else "")


def _unused_stem(folder: Path) -> str:
    """An anonymous file name that no other patient's export has."""
    stems = (f"clip{number if number > 1 else ''}_despeckled" for number in count(1))
    return next(s for s in stems if not any(os.path.lexists(folder / (s + x)) for x in FORMATS))


def _stem(path: Path) -> str:
    """The name without its suffix, which may have two parts."""
    found = format_of(path)
    is_double = found is not None and found.suffix.count(".") > 1
    return Path(path.stem).stem if is_double else path.stem


def _comparison(view: View) -> str:
    if view.removed and view.mode != "layers":
        return "What was removed, as shown"
    return _COMPARISONS.get(view.mode, "Side by side, as shown")


def _preview(painter: Painter, _report: ProgressCallback, is_cancelled: IsCancelled) -> Picture:
    processor, workspace = painter.processor, painter.workspace
    results = shown_results(processor, workspace, is_cancelled)
    picture = painter.picture(workspace.frame, results)
    if shown := painter.shown_range:
        picture = GreyMap(*shown).apply(picture.astype(np.float32))
    if not painter.options.is_captioned:
        picture = with_square_pixels(picture, processor.calibration.pixel_aspect)
    return np.ascontiguousarray(as_rgb(picture))
