"""Find my setting: a few blind choices on the open clip."""

from PySide6.QtWidgets import QWidget

from unspeckle._gui.session import Session
from unspeckle._gui.trial.choosing import PairChoiceDialog
from unspeckle._pipeline.trial.finder import Finder
from unspeckle._pipeline.trial.pair import Pair
from unspeckle._pipeline.trial.trial import Side
from unspeckle._runtime.cancelling import IsCancelled
from unspeckle._runtime.each import ProgressCallback


class FinderDialog(PairChoiceDialog):
    """The dialog, accepted once `finder.found`. It follows the clip that is on screen."""

    def __init__(self, session: Session, parent: QWidget) -> None:
        super().__init__("Find my setting", "Cancel", parent)
        self._session, workspace = session, session.workspace
        tiles = (workspace.main, *workspace.shown_tiles)
        self._steps = [Finder.among([workspace.tiles[tile] for tile in tiles])]
        self._choices: list[Side] = []
        self.failure: Exception | None = None
        session.opened.connect(self.next_pair)

    @property
    def finder(self) -> Finder:
        return self._steps[-1]

    @property
    def saw_a_difference(self) -> bool:
        return any(choice != "same" for choice in self._choices)

    def next_pair(self) -> None:
        if not self.isVisible():
            return
        if self.finder.found:
            self.accept()
            return
        processor, workspace = self._session.processor, self._session.workspace
        sides, is_hidden = self.finder.sides, self._session.patient_hidden
        assert processor

        def fill(pair: Pair, report: ProgressCallback, is_cancelled: IsCancelled) -> None:
            pair.fill(processor, workspace, sides, is_hidden, report, is_cancelled)

        made = len(self._steps) - 1
        count = f"{made + 1} of at most {made + self.finder.choices_left}"
        self.present(f"{count}: which would you rather read?", fill, made > 0, keeps_view=True)

    def choose(self, side: Side) -> None:
        self._choices.append(side)
        self._steps.append(self.finder.after(side))
        self.next_pair()

    def go_back(self) -> None:
        self._choices.pop()
        self._steps.pop()
        self.next_pair()

    def cannot_show(self, error: Exception) -> None:
        self.failure = error
        self.reject()
