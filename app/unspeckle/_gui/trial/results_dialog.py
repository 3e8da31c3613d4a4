"""A trial's tally, with its confidence intervals."""

from collections.abc import Callable, Collection
from functools import partial

from PySide6.QtWidgets import QDialog, QTreeWidget, QTreeWidgetItem, QWidget

from unspeckle._errors import sentence_for
from unspeckle._gui.background import LatestTask
from unspeckle._gui.dialogs import questions
from unspeckle._gui.dialogs.job_dialog import plain_button
from unspeckle._gui.files.dialog_folder import working_folder
from unspeckle._gui.session import Session
from unspeckle._gui.widgets import column, label, row
from unspeckle._pipeline.export.destination import check_destination
from unspeckle._pipeline.trial.tally import PairTally, choice_rows, tallies, tally_rows
from unspeckle._pipeline.trial.trial import Trial
from unspeckle._writers.table import Rows, write_csv

_SIZE_PX = (900, 360)
_HEADINGS = ("This", "Against", "Won", "Lost", "Same", "Share won (95% interval)", "Verdict")
_METHOD = (
    "The share leaves out “no difference”, and its interval is exact. A verdict allows for the "
    "number of pairs. Both take the clips as independent, which one patient's are not; and a "
    "preference is not a better diagnosis."
)


def _cells(tally: PairTally, pairs: int) -> list[str]:
    low, high = tally.interval
    share = "" if tally.share is None else f"{tally.share:.0%} ({low:.0%} to {high:.0%})"
    counts = map(str, (tally.first_wins, tally.second_wins, tally.ties))
    verdict = "Preferred" if tally.preferred(pairs) else "Could be chance"
    return [tally.first.name, tally.second.name, *counts, share, verdict if share else ""]


class ResultsDialog(QDialog):
    def __init__(
        self, session: Session, trial: Trial, unshown: Collection[str], parent: QWidget
    ) -> None:
        super().__init__(parent)
        self.setWindowTitle("Results of the blind trial")
        self._session, self._trial = session, trial
        self.table = QTreeWidget()
        self.table.setRootIsDecorated(False)
        self.table.setHeaderLabels(_HEADINGS)
        found = tallies(trial)
        self.table.addTopLevelItems([QTreeWidgetItem(_cells(each, len(found))) for each in found])
        for index in range(len(_HEADINGS)):
            self.table.resizeColumnToContents(index)
            self.table.setColumnWidth(index, self.table.columnWidth(index) + 12)
        by = f" by {trial.reader}" if trial.reader else ""
        heading = label(f"{trial.answered} of {len(trial.rounds)} choices made{by}.", "heading")
        notes = []
        if swayed := sum(each.after_results for each in trial.rounds):
            notes.append(f"Made after seeing the tally: {swayed}.")
        if skipped := {each.clip for each in trial.rounds if each.skipped}:
            notes.append(f"Clips skipped: {len(skipped)}.")
        if unshown:
            notes.append(f"Could not be shown: {len(unshown)}. {next(iter(unshown))}")
        self.notes, self.status = label(" ".join(notes), "warning", True), label(wraps=True)
        self.notes.setVisible(bool(notes))
        buttons = row(
            plain_button("Tally as CSV…", lambda: self._save("tally", partial(tally_rows, trial))),
            plain_button("Every choice as CSV…", lambda: self._save("choices", self._choices)),
            self.status,
            plain_button("Close", self.reject),
        )
        buttons.setStretch(2, 1)
        method = label(_METHOD, "hint", wraps=True)
        self.setLayout(column(heading, self.table, self.notes, method, buttons, margin_px=12))
        self.resize(*_SIZE_PX)

    def _choices(self) -> Rows:
        return choice_rows(self._trial, names_clips=not self._session.patient_hidden)

    def _save(self, kind: str, make_rows: Callable[[], Rows]) -> None:
        suggestion = working_folder(self._session) / f"trial_{kind}.csv"
        path = questions.choose_new_file(self, "Save as CSV", suggestion, "Spreadsheet")
        if path is None:
            return
        rows = make_rows()

        def write(*_unused: object) -> None:
            check_destination(path, (), overwrite=True)
            write_csv(path, rows)

        task = LatestTask(self)
        task.failed.connect(lambda error: self.status.setText(sentence_for(error)))
        task.start(write, lambda _none: self.status.setText(f"Saved {path.name}."))
