"""Going through a trial's rounds. Each choice is saved at once."""

from pathlib import Path

from PySide6.QtWidgets import QWidget

from unspeckle._errors import FileError, sentence_for
from unspeckle._gui.files import io_queue
from unspeckle._gui.files.autosave import saved_work_of
from unspeckle._gui.session import Session
from unspeckle._gui.trial.choosing import PairChoiceDialog
from unspeckle._pipeline.export.clip_request import ClipRequest
from unspeckle._pipeline.trial.file import save_trial
from unspeckle._pipeline.trial.pair import Pair
from unspeckle._pipeline.trial.trial import Side, Trial
from unspeckle._pipeline.workspace.workspace import LinkedFile, Workspace
from unspeckle._runtime.cancelling import IsCancelled
from unspeckle._runtime.each import ProgressCallback


class TrialDialog(PairChoiceDialog):
    """Shows the rounds, and is accepted when none is left to show. Unshowable ones stay open."""

    def __init__(self, session: Session, path: Path, trial: Trial, parent: QWidget) -> None:
        super().__init__("Blind trial", "Stop for now", parent)
        self._session, self.path, self.trial = session, path, trial
        self.unshown: dict[int, str] = {}
        self._earlier: list[Trial] = []  # before each answer or skip, for Back
        self._index = 0
        self.skip_button = self.add_button("↑  Skip this clip", "Up", self._skip)
        self.skip_button.setToolTip("For a clip that cannot be judged. It counts for neither side.")

    def next_round(self) -> None:
        left = [index for index in self.trial.open_rounds if index not in self.unshown]
        if not left:
            self.accept()
            return
        trial, index = self.trial, left[0]
        self._index, shown = index, trial.rounds[index]
        sides = [trial.contenders[each].settings for each in (shown.left, shown.right)]
        saved, is_hidden = saved_work_of(self._session), self._session.patient_hidden
        workspace = Workspace(source=LinkedFile(trial.folder / shown.clip))
        workspace = workspace.with_view(scanner_look=self._session.workspace.view.scanner_look)

        def fill(pair: Pair, report: ProgressCallback, is_cancelled: IsCancelled) -> None:
            with ClipRequest(workspace, saved.of(workspace)).opened() as clip:
                pair.fill(clip.processor, clip.workspace, sides, is_hidden, report, is_cancelled)

        count = f"{trial.answered + 1} of {trial.answered + len(left)}"
        self.present(f"{count}: which would you rather read?", fill, bool(self._earlier))

    def choose(self, side: Side) -> None:
        self._earlier.append(self.trial)
        self._record(self.trial.with_choice(self._index, side))

    def go_back(self) -> None:
        self._record(self._earlier.pop())

    def cannot_show(self, error: Exception) -> None:
        """Skip a round, keeping the cause for the results since it may name a method."""
        if isinstance(error, FileError):
            name = "A clip" if self._session.patient_hidden else Path(error.path).name
            error = FileError(name, error.cause)
        self.unshown[self._index] = sentence_for(error)
        self.next_round()

    def _skip(self) -> None:
        self._earlier.append(self.trial)
        self._record(self.trial.without_clip(self.trial.rounds[self._index].clip))

    def _record(self, trial: Trial) -> None:
        self.trial = trial
        self.banner.report_failure_of(io_queue.start(save_trial, self.path, self.trial))
        self.next_round()
