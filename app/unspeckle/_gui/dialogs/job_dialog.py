"""A dialog that runs one long job in the background, while the window stays usable."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

from PySide6.QtCore import QEvent, Qt, QUrl
from PySide6.QtGui import QDesktopServices
from PySide6.QtWidgets import QDialog, QLineEdit, QProgressBar, QPushButton, QWidget

from unspeckle._gui.background import Task, Work
from unspeckle._gui.dialogs import questions
from unspeckle._gui.files.dialog_folder import remember_place, working_folder
from unspeckle._gui.session import Session
from unspeckle._gui.widgets import column, label, row

_BLIND = "Finish the blind choice first."


def plain_button(text: str, on_click: Callable[[], object]) -> QPushButton:
    """A button that Enter does not press."""
    button = QPushButton(text)
    button.setAutoDefault(False)
    button.clicked.connect(on_click)
    return button


class JobDialog(QDialog):
    """A job's dialog. Subclasses fill `form`, list the `inputs` to lock, and call `run` in `start`.

    A job is made from what the window shows when it starts. Until then, `follow` keeps up with it.
    """

    def __init__(self, title: str, verb: str, session: Session, parent: QWidget | None) -> None:
        super().__init__(parent)
        self.session, self._is_following = session, True
        self.setWindowTitle(title)
        self._task: Task | None = None
        self._folder = self.starting_folder()
        self.form = QWidget()
        self.inputs: list[QWidget] = []
        self.status = label(wraps=True)
        self.status.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        self.progress = QProgressBar()
        self.progress.hide()
        self.start_button = plain_button(verb, self.start)
        self.start_button.setDefault(True)
        self.close_button = plain_button("Close", self._cancel_or_close)
        self.folder_button = plain_button("Show folder", self._show_folder)
        self.folder_button.hide()

        buttons = row(self.folder_button, self.progress, None, self.start_button, self.close_button)
        buttons.setStretchFactor(self.progress, 1)
        self.column = column(self.form, None, self.status, buttons, margin_px=12)
        self.setLayout(self.column)
        session.changed.connect(self.catch_up)

    def starting_folder(self) -> Path:
        return working_folder(self.session)

    def follow(self) -> None:
        """Show what a job would be made from now."""
        raise NotImplementedError

    def catch_up(self) -> None:
        if self.is_busy or not self._is_following:
            return
        is_blind = self.session.workspace.view.blind  # an output would name the method
        self.start_button.setDisabled(is_blind)
        self.form.setHidden(is_blind)
        if is_blind:
            self.say(_BLIND)
            return
        if self.status.text() == _BLIND:
            self.say("")
        self.follow()

    def typed_path(self, box: QLineEdit) -> Path | None:
        """The typed path, made absolute and without the quotes that "copy path" adds."""
        text = box.text().strip().strip('"')
        return self.starting_folder() / os.path.expanduser(text) if text else None  # noqa: PTH111

    @property
    def is_busy(self) -> bool:
        return self._task is not None

    def start(self) -> None:
        raise NotImplementedError

    def run(self, work: Work, folder: Path, on_success: Callable[[Any], None]) -> None:
        task = self._task = Task(work, self)
        self._folder = folder

        def succeed(outcome: object) -> None:
            if folder.is_dir():
                remember_place(folder)
                self.folder_button.show()
            on_success(outcome)

        task.progressed.connect(self.show_progress)
        for ending in (task.succeeded, task.failed, task.cancelled):
            ending.connect(self._finish)
        task.succeeded.connect(succeed)
        task.failed.connect(self.warn)
        task.cancelled.connect(lambda: self.say("Cancelled. Nothing was written."))
        self.folder_button.hide()
        self.progress.setRange(0, 0)
        self.say("Preparing…")
        self._show_busy()
        task.start()

    def event(self, event: QEvent) -> bool:
        handled = super().event(event)
        # Qt does not make a window taller when a wrapped label gains lines.
        if event.type() == QEvent.Type.LayoutRequest:
            self.resize(self.width(), max(self.height(), self.heightForWidth(self.width())))
        return handled

    def show_progress(self, done: int, total: int) -> None:
        self.progress.setRange(0, total)
        self.progress.setValue(done)

    def say(self, text: str, role: str = "") -> None:
        self.status.setText(text)
        self.status.setProperty("role", role)
        self.status.style().polish(self.status)

    def warn(self, text: str) -> None:
        self.say(text, "warning")

    def shutdown(self) -> None:
        """Stop the job and wait for it, leaving no unfinished file."""
        if self._is_following:
            self._is_following = False
            self.session.changed.disconnect(self.catch_up)
        if self._task:
            self._task.cancel()
            self._task.wait()
            self._finish()

    def reject(self) -> None:
        if not self.is_busy or questions.ask(self, "This is not finished. Stop it?", "Stop"):
            self.shutdown()
            super().reject()

    def _cancel_or_close(self) -> None:
        if self._task:
            self._task.cancel()
        else:
            self.reject()

    def _finish(self) -> None:
        self._task = None
        self._show_busy()
        self.catch_up()

    def _show_busy(self) -> None:
        for widget in (*self.inputs, self.start_button):
            widget.setDisabled(self.is_busy)
        self.progress.setVisible(self.is_busy)
        self.close_button.setText("Cancel" if self.is_busy else "Close")

    def _show_folder(self) -> None:
        QDesktopServices.openUrl(QUrl.fromLocalFile(self._folder))
