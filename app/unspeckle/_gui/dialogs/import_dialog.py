"""Ask what a file's samples are and where they lie, showing the picture as the answers change."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from PySide6.QtCore import QRect, Qt, QTimer
from PySide6.QtGui import QIcon, QImage, QPainter, QPaintEvent
from PySide6.QtWidgets import QDialog, QDialogButtonBox, QFrame, QScrollArea, QWidget

from unspeckle._arrays import Picture
from unspeckle._errors import ReadError, SettingError, UnspeckleError, sentence_for
from unspeckle._gui.background import LatestTask
from unspeckle._gui.dialogs.import_form import ImportForm
from unspeckle._gui.widgets import column, label, row
from unspeckle._imaging.clip import SourceClip
from unspeckle._imaging.grey import Scale, peak_and_window
from unspeckle._imaging.projection import projection_for
from unspeckle._readers.interpretation.display_frames import undamaged_frames
from unspeckle._readers.opening import open_clip
from unspeckle._readers.options import (
    ChoicesNeeded,
    ImportFindings,
    ImportOptions,
    in_words,
    offers_in,
)

_TYPING_PAUSE_MS = 150
_FORM_WIDTH_PX = 340
_USUAL_SAMPLE_TYPE = "int16"
# What the user confirms by opening a file whose preview rests on guesses.
_CONFIRMED = ("variable", "shape", "axes", "signal", "geometry")


@dataclass(frozen=True, eq=False)
class _Trial:
    """The outcome of opening the file with some options."""

    options: ImportOptions
    findings: ImportFindings
    error: UnspeckleError | None = None
    picture: Picture | None = None
    summary: str = ""
    warnings: tuple[str, ...] = ()
    rests_on_guesses: bool = False


def _try_opening(path: Path, options: ImportOptions) -> _Trial:
    findings = ImportFindings()
    try:
        with open_clip(path, options, findings) as clip:
            picture, summary = _preview(clip)
            findings.relevant |= _applicable_options(clip)
            guessed = clip.acquisition.wants_review
            return _Trial(options, findings, None, picture, summary, clip.warnings, guessed)
    except UnspeckleError as error:
        findings.relevant |= {offer.name for offer in offers_in(str(error))}
        return _Trial(options, findings, error)


def _applicable_options(clip: SourceClip) -> set[str]:
    """The import options that apply to this clip, whatever its format."""
    names = {offer.name for offer in offers_in(*clip.warnings)}
    if clip.acquisition.dicom_header is not None and clip.acquisition.is_colour:
        names |= {"colour_space", "colour_layout"}
    return names | ({"fields"} if clip.acquisition.is_video else set())


def _preview(clip: SourceClip) -> tuple[Picture, str]:
    frame = next(undamaged_frames(clip.frame, len(clip)))
    projection = projection_for(clip)
    if clip.domain == "envelope":
        peak, window = peak_and_window(frame)
        frame = window.apply(Scale("envelope", peak).levels(frame))
    frames = "1 frame" if len(clip) == 1 else f"{len(clip):,} frames"
    summary = f"{frames} of {clip.rows:,} × {clip.columns:,} samples"
    if spacing_mm := projection.calibration.spacing_mm:
        height_mm, width_mm = (np.array(projection.shape) - 1) * spacing_mm
        summary += f", {width_mm:.1f} mm wide and {height_mm:.1f} mm deep"
    picture = projection.to_picture(frame)
    # Repeating or dropping rows is enough to show pixels that are not square.
    aspect = projection.calibration.pixel_aspect
    rows = np.arange(max(1, round(len(picture) * aspect))) / aspect
    return picture[np.minimum(rows.astype(int), len(picture) - 1)], summary


class _PictureView(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.image: QImage | None = None
        self.setMinimumSize(420, 300)

    def show_picture(self, picture: Picture | None) -> None:
        self.image = None
        if picture is not None:
            kind = (
                QImage.Format.Format_Grayscale8
                if picture.ndim == 2
                else QImage.Format.Format_RGB888
            )
            rows, columns = picture.shape[:2]
            data = picture.tobytes()
            self.image = QImage(data, columns, rows, len(data) // rows, kind).copy()
        self.update()

    def paintEvent(self, event: QPaintEvent) -> None:
        with QPainter(self) as painter:
            painter.fillRect(self.rect(), Qt.GlobalColor.black)
            if self.image is None:
                return
            size = self.image.size().scaled(self.size(), Qt.AspectRatioMode.KeepAspectRatio)
            target = QRect(0, 0, size.width(), size.height())
            target.moveCenter(self.rect().center())
            smooth = Qt.TransformationMode.SmoothTransformation
            painter.drawImage(
                target, self.image.scaled(size * self.devicePixelRatioF(), mode=smooth)
            )


class ImportDialog(QDialog):
    """Previews import options. Open waits for the preview, and goes ahead if it succeeds."""

    def __init__(
        self, path: Path, options: ImportOptions | None = None, parent: QWidget | None = None
    ) -> None:
        super().__init__(parent)
        self.setWindowTitle(f"Import {path.name}")
        self._path = path
        self._accepted = options or ImportOptions()
        self._is_open_wanted = False
        self._task = LatestTask(self)
        self._task.failed.connect(lambda error: self._show_problem(sentence_for(error)))
        self._pause = QTimer(self, singleShot=True, interval=_TYPING_PAUSE_MS)
        self._pause.timeout.connect(self._try_choices)

        self.form = ImportForm(self._accepted)
        self.form.changed.connect(self._await_choices)
        self.preview = _PictureView()
        self.summary = label("Reading the file…", "heading")
        self.notes = label(role="hint", wraps=True)
        self.problem = label(role="warning", wraps=True)
        self.problem.setMargin(6)
        self.problem.hide()
        kinds = QDialogButtonBox.StandardButton
        buttons = QDialogButtonBox(kinds.Open | kinds.Cancel | kinds.Reset)
        self.open_button, self.reset_button = (
            buttons.button(kinds.Open),
            buttons.button(kinds.Reset),
        )
        for button in buttons.buttons():
            button.setIcon(QIcon())
        self.reset_button.setToolTip("Forget these choices and go by the file alone")
        self.reset_button.clicked.connect(self.form.reset)
        buttons.accepted.connect(self._open_when_tried)
        buttons.rejected.connect(self.reject)

        scroller = QScrollArea()
        scroller.setWidget(self.form)
        scroller.setWidgetResizable(True)
        scroller.setFrameShape(QFrame.Shape.NoFrame)
        scroller.setFixedWidth(_FORM_WIDTH_PX)
        outcome = column(self.preview, self.summary, self.problem, self.notes)
        outcome.setStretch(0, 1)
        self.setLayout(column(row(scroller, outcome, spacing_px=10), buttons, margin_px=12))
        self.resize(960, 620)
        self.open_button.setEnabled(False)
        self.open_button.setDefault(True)
        self._try_choices()

    def options(self) -> ImportOptions:
        """The last choices that gave a picture, with the guesses behind it made explicit."""
        return self._accepted

    @property
    def is_busy(self) -> bool:
        return self._pause.isActive() or self._task.is_busy

    def done(self, result: int) -> None:
        self._pause.stop()
        self._task.shutdown()
        super().done(result)

    def _await_choices(self) -> None:
        self._task.cancel()
        self.open_button.setEnabled(True)
        self._pause.start()

    def _open_when_tried(self) -> None:
        self._is_open_wanted = True
        if not self.is_busy:
            self.accept()

    def _try_choices(self) -> None:
        try:
            options = self.form.options()
        except SettingError as error:
            self._show_problem(str(error))
            return
        path = self._path
        self._task.start(lambda *_: _try_opening(path, options), self._show_trial)

    def _show_trial(self, trial: _Trial) -> None:
        self.form.show_findings(trial.findings)
        lacks_type = trial.findings.is_headerless and not trial.options.sample_type
        if lacks_type and isinstance(trial.error, ChoicesNeeded):
            self.form.choose("sample_type", _USUAL_SAMPLE_TYPE)
        elif isinstance(trial.error, ReadError):
            cause = in_words(trial.error.cause)
            self._show_problem(f"{cause[0].upper()}{cause[1:]}.")
        elif trial.error:
            self._show_problem(str(trial.error))
        else:
            self.preview.show_picture(trial.picture)
            self.summary.setText(trial.summary)
            self.notes.setText("\n".join(map(in_words, trial.warnings)))
            self.problem.hide()
            settled = trial.findings.settled if trial.rests_on_guesses else {}
            confirmed = {name: settled[name] for name in _CONFIRMED if settled.get(name)}
            self._accepted = replace(trial.options, **(confirmed | trial.options.given()))
            self.open_button.setEnabled(True)
            if self._is_open_wanted:
                self.accept()

    def _show_problem(self, sentence: str) -> None:
        self._is_open_wanted = False
        self.open_button.setEnabled(False)
        self.preview.show_picture(None)
        self.summary.setText("No picture yet")
        self.notes.clear()
        self.problem.setText(in_words(sentence))
        self.problem.show()
