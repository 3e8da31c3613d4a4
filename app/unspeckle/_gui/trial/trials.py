"""The two blind-choice commands, and the sequence of their dialogs."""

from collections.abc import Callable, Collection
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from PySide6.QtCore import QObject, QTimer
from PySide6.QtWidgets import QDialog, QWidget

from unspeckle._errors import FileError, UnspeckleError
from unspeckle._gui.background import Task
from unspeckle._gui.banner import Banner
from unspeckle._gui.commands.actions import Commands
from unspeckle._gui.dialogs import questions
from unspeckle._gui.files import io_queue
from unspeckle._gui.player import Player
from unspeckle._gui.session import Session
from unspeckle._pipeline.processing.settings import Settings, format_value
from unspeckle._pipeline.workspace import presets

if TYPE_CHECKING:
    from unspeckle._pipeline.trial.trial import Trial

_PATIENCE_MS = 100


class Trials(QObject):
    def __init__(
        self, window: QWidget, session: Session, player: Player, commands: Commands, banner: Banner
    ) -> None:
        super().__init__(window)
        self._window, self._session, self._player = window, session, player
        self._commands, self._banner = commands, banner
        self.dialog: QDialog | None = None
        commands.add("find_setting", "Find my setting…", self._find)
        commands.add("trial", "Blind trial over a folder…", self._set_up)
        session.changed.connect(self._refresh)
        self._refresh()

    def shutdown(self) -> None:
        if self.dialog:
            self.dialog.reject()

    def _refresh(self) -> None:
        # Both name the methods, which would unblind a blind choice in the grid.
        is_blind = self._session.workspace.view.blind
        self._commands["trial"].setEnabled(not is_blind)
        self._commands["find_setting"].setEnabled(
            self._session.processor is not None and not is_blind
        )

    def _show(self, dialog: QDialog, then: Callable[[bool], object]) -> None:
        def finish(result: int) -> None:
            self.dialog = None
            _delete_when_idle(dialog)
            then(bool(result))

        self._player.pause()
        self.dialog = dialog
        dialog.finished.connect(finish)
        dialog.open()

    def _set_up(self) -> None:
        from unspeckle._gui.trial.setup_dialog import SetupDialog

        def go_on(_is_accepted: bool) -> None:
            if dialog.chosen:
                (self._reveal if dialog.wants_results else self._run)(*dialog.chosen)

        dialog = SetupDialog(self._session, self._window)
        self._show(dialog, go_on)

    def _run(self, path: Path, trial: "Trial") -> None:
        from unspeckle._gui.trial.trial_dialog import TrialDialog

        def go_on(is_finished: bool) -> None:
            if is_finished:
                self._reveal(path, dialog.trial, dialog.unshown.values())
            else:
                done = f"{dialog.trial.answered} of {len(trial.rounds)}"
                self._banner.say(f"The trial is kept at {done}. Continue it from the Compare menu.")

        dialog = TrialDialog(self._session, path, trial, self._window)
        self._show(dialog, go_on)
        dialog.next_round()

    def _reveal(self, path: Path, trial: "Trial", unshown: Collection[str] = ()) -> None:
        from unspeckle._gui.trial.results_dialog import ResultsDialog
        from unspeckle._pipeline.trial.file import save_trial

        trial = replace(trial, results_seen=trial.answered > 0)
        self._banner.report_failure_of(io_queue.start(save_trial, path, trial))
        self._show(ResultsDialog(self._session, trial, unshown, self._window), lambda _result: None)

    def _find(self) -> None:
        from unspeckle._gui.trial.finder_dialog import FinderDialog

        def go_on(_is_accepted: bool) -> None:
            if isinstance(error := dialog.failure, FileError):
                self._banner.report(FileError("This clip", error.cause))
            elif error:
                self._banner.report(error)
            elif dialog.finder.found and not dialog.saw_a_difference:
                self._banner.say("You saw no difference in any pair, so nothing was changed.")
            elif found := dialog.finder.found:
                self._adopt(found)

        dialog = FinderDialog(self._session, self._window)
        self._show(dialog, go_on)
        dialog.next_pair()

    def _adopt(self, found: Settings) -> None:
        self._session.set_settings(found)
        self._player.play()
        value = format_value(found.smoothing)
        chosen = f"You chose {found.declaration.label} with Smoothing at {value}."
        question = f"{chosen}\nName it, perhaps for this view, to keep it under My presets:"
        try:
            while name := questions.ask_text(self._window, "Save preset", question, "My setting"):
                if name.lower() in presets.PRESET_NAMES:
                    question = f"{chosen}\nThat name is a built-in preset's; give another:"
                elif name not in presets.own_presets() or self._may_replace(name):
                    self._banner.say(f'{chosen} It is under My presets as "{name}".')
                    self._banner.report_failure_of(io_queue.start(presets.save_preset, name, found))
                    return
            self._banner.say(f"{chosen} It is on screen, and not saved.")
        except UnspeckleError as error:
            self._banner.report(error)

    def _may_replace(self, name: str) -> bool:
        return bool(questions.ask(self._window, f'Replace the preset "{name}"?', "Replace"))


def _delete_when_idle(dialog: QDialog) -> None:
    """Delete a dialog once its workers end. Until then the window can find and wait for them."""
    if dialog.findChildren(Task):
        QTimer.singleShot(_PATIENCE_MS, dialog, lambda: _delete_when_idle(dialog))
    else:
        dialog.deleteLater()
