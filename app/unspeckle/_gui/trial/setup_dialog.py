"""Start a blind trial, or go back to an earlier one."""

from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from PySide6.QtCore import Qt
from PySide6.QtWidgets import (
    QDialog,
    QFormLayout,
    QLineEdit,
    QListWidget,
    QListWidgetItem,
    QWidget,
)

from unspeckle._errors import FileError, ReadError, sentence_for
from unspeckle._filters.user_method import MethodError
from unspeckle._gui.background import LatestTask
from unspeckle._gui.dialogs import questions
from unspeckle._gui.dialogs.job_dialog import plain_button
from unspeckle._gui.files import io_queue
from unspeckle._gui.files.dialog_folder import listed_folder_text, working_folder
from unspeckle._gui.session import Session
from unspeckle._gui.widgets import ChoiceBox, column, holding, label, row
from unspeckle._pipeline.processing.settings import Settings
from unspeckle._pipeline.trial.contenders import contenders_from, with_loaded_methods
from unspeckle._pipeline.trial.file import new_trial_path, save_trial, saved_trials
from unspeckle._pipeline.trial.trial import MOST_CONTENDERS, Trial, new_trial
from unspeckle._pipeline.workspace.presets import own_presets
from unspeckle._readers.folder import list_clips

_SIZE_PX = (620, 460)
_ABOUT = (
    "You see two unnamed pictures at a time and choose one: each pair, on each clip, in random "
    "order. Stop when you like; the tally is saved."
)


class SetupDialog(QDialog):
    """Sets up a trial. Once accepted, `chosen` is saved, and `wants_results` is the next step."""

    def __init__(self, session: Session, parent: QWidget) -> None:
        super().__init__(parent)
        self.setWindowTitle("Blind trial")
        self._session = session
        self.chosen: tuple[Path, Trial] | None = None
        self.wants_results = False
        self._trials: dict[Path, Trial] = {}
        self._loading, self._starting = LatestTask(self), LatestTask(self)
        self.folder = QLineEdit(placeholderText="A folder of clips; subfolders are included")
        self.folder.setText(listed_folder_text(session))
        self.reader = QLineEdit(placeholderText="Optional: who chooses")
        self.contenders, self.status = QListWidget(), label(role="warning", wraps=True)
        self.contenders.setSpacing(2)
        self.earlier = ChoiceBox(lambda _path: self._show_state())
        self._continue_button = plain_button("Continue", self._resume)
        actions = (plain_button("Results", self._reveal), plain_button("Delete", self._delete))
        earlier = row(self.earlier, self._continue_button, *actions)
        earlier.setStretch(0, 1)
        self._earlier_part = holding(
            column(label("Earlier trials", "heading"), earlier, label("\nA new trial", "heading"))
        )
        self._earlier_part.hide()
        form = QFormLayout()
        form.addRow("Clips", row(self.folder, plain_button("Browse…", self._browse)))
        form.addRow("Compare", self.contenders)
        form.addRow("Reader", self.reader)
        start = plain_button("Start", self._start)
        start.setDefault(True)
        buttons = row(None, start, plain_button("Close", self.reject))
        about = label(_ABOUT, "hint", wraps=True)
        self.setLayout(column(self._earlier_part, about, form, self.status, buttons, margin_px=12))
        self.resize(*_SIZE_PX)
        self._offer_contenders()
        for task in (self._loading, self._starting):
            task.failed.connect(self._warn)
        self._load()
        self.folder.setFocus()

    def _offer_contenders(self) -> None:
        workspace = self._session.workspace
        shown = [workspace.tiles[tile] for tile in workspace.shown_tiles]
        own: dict[str, Settings] = {}
        with suppress(FileError):  # the presets' own menu says what is wrong with them
            own = own_presets()
        self._offered = contenders_from(shown, own, self._session.own_methods)
        count = len(
            {replace(each, uniform_roi=None) for each in shown}
            & {c.settings for c in self._offered}
        )
        for place, contender in enumerate(self._offered):
            item = QListWidgetItem(contender.name, self.contenders)
            is_ticked = 0 < place <= count or (place == 0 and count == 1)
            item.setCheckState(Qt.CheckState.Checked if is_ticked else Qt.CheckState.Unchecked)

    def _load(self) -> None:
        def work(*_unused: object) -> tuple[dict[Path, Trial], list[ReadError]]:
            io_queue.finish()  # the last choices may still be on their way to the disk
            return saved_trials()

        self._loading.start(work, lambda found: self._show_earlier(*found))

    def _show_earlier(self, trials: dict[Path, Trial], failures: list[ReadError]) -> None:
        def title(trial: Trial) -> str:
            folder = "" if self._session.patient_hidden else trial.folder.name
            done = f"{trial.answered} of {len(trial.rounds)}"
            return ", ".join(filter(None, (trial.started, trial.reader, folder, done)))

        self._trials = trials
        self.earlier.offer([(title(trial), path) for path, trial in trials.items()], None)
        self._earlier_part.setVisible(bool(trials))
        self._show_state()
        if failures:
            self.status.setText(str(failures[0]))

    def _show_state(self) -> None:
        trial = self._trials.get(self.earlier.value)
        self._continue_button.setEnabled(bool(trial and trial.open_rounds))

    def _browse(self) -> None:
        if folder := questions.choose_folder(self, "Clips to judge", working_folder(self._session)):
            self.folder.setText(str(folder))

    def _start(self) -> None:
        items = map(self.contenders.item, range(self.contenders.count()))
        ticks = [item.checkState() == Qt.CheckState.Checked for item in items]
        contenders = [each for each, tick in zip(self._offered, ticks, strict=True) if tick]
        typed, reader = self.folder.text().strip().strip('"'), self.reader.text()
        if not typed or not 2 <= len(contenders) <= MOST_CONTENDERS:
            ticking = f"Tick from 2 to {MOST_CONTENDERS} pictures to compare."
            self.status.setText(ticking if typed else "Choose a folder of clips.")
            return
        start = working_folder(self._session)

        def work(*_unused: object) -> tuple[Path, Trial]:
            folder = start / Path(typed).expanduser()
            if not folder.is_dir():
                raise ReadError(folder, "it is not a folder")
            path, trial = (
                new_trial_path(),
                new_trial(folder, list_clips(folder), contenders, reader),
            )
            save_trial(path, trial)
            return path, trial

        if not self._starting.is_busy:
            self.status.clear()
            self._starting.start(work, lambda made: self._finish(*made))

    def _resume(self) -> None:
        path = self.earlier.value
        try:
            trial = with_loaded_methods(self._trials[path], self._session.own_methods)
        except MethodError as error:
            self._warn(error)
            return
        if not trial.folder.is_dir():
            title = "Its folder has moved; where is it now?"
            if not (moved := questions.choose_folder(self, title, working_folder(self._session))):
                return
            trial = replace(trial, folder=moved)
        self._finish(path, trial)

    def _reveal(self) -> None:
        trial = self._trials[self.earlier.value]
        question = (
            "This trial is not finished. Seeing the tally can sway your later choices, which will "
            "be marked. See it now?"
        )
        if trial.results_seen or not trial.open_rounds or questions.ask(self, question, "See it"):
            self.wants_results = True
            self._finish(self.earlier.value, trial)

    def _delete(self) -> None:
        if questions.ask(self, "Delete this trial and its tally? The clips stay.", "Delete"):
            io_queue.start(Path.unlink, self.earlier.value, missing_ok=True)
            self._load()

    def _finish(self, path: Path, trial: Trial) -> None:
        if self.isVisible():
            self.chosen = path, trial
            self.accept()

    def _warn(self, error: Exception) -> None:
        self.status.setText(sentence_for(error))
