"""Ranks the methods on the open RF or I/Q file."""

from dataclasses import replace
from typing import Any

from PySide6.QtCore import Qt
from PySide6.QtWidgets import (
    QCheckBox,
    QDialog,
    QHeaderView,
    QProgressBar,
    QSpinBox,
    QTreeWidget,
    QTreeWidgetItem,
    QWidget,
)

from unspeckle._errors import FileError, sentence_for
from unspeckle._filters.registry import METHODS
from unspeckle._gui.background import LatestTask
from unspeckle._gui.banner import Banner
from unspeckle._gui.commands.actions import Commands
from unspeckle._gui.dialogs import questions
from unspeckle._gui.dialogs.job_dialog import plain_button
from unspeckle._gui.files import dialog_folder
from unspeckle._gui.session import Session
from unspeckle._gui.widgets import column, label, row
from unspeckle._pipeline.analysis.ranking import (
    CAVEAT,
    ERASING,
    Ranking,
    RankingEntry,
    candidates,
    frame_to_rank,
    rank,
    why_not_rankable,
)
from unspeckle._pipeline.export.destination import check_destination, sources_of
from unspeckle._runtime.cancelling import IsCancelled
from unspeckle._runtime.each import ProgressCallback
from unspeckle._writers.table import write_csv

_ABOUT = (
    "The echo's band is cut in two, which gives two looks at one anatomy with different speckle. "
    "Each is filtered, and checked against the other. Points and small cysts are planted too: a "
    f"method that keeps {ERASING}, is marked as erasing and ranks last. {CAVEAT}"
)
_DENIED = "{} dots in the results that the other look does not show, out of all such dots"
_POINTS = "Planted reflectors, {} dB over their surroundings, that lose under 3 dB"
_COLUMNS = {
    "Rank": "By error, with the methods that erase findings last",
    "Method": "",
    "Preset": "",
    "Error over the\nbest blur, dB²": "Below 0 beats every Gaussian blur; ± is the standard error",
    "Bright specks\ndenied": _DENIED.format("Bright"),
    "Dark specks\ndenied": _DENIED.format("Dark"),
    "15 dB points\nkept": _POINTS.format(15),
    "18 dB points\nkept": _POINTS.format(18),
    "Cyst contrast\nkept": "The share left of a planted cyst, 20 dB dark and two speckles across",
}
_METHOD_COLUMN, _ERROR_COLUMN = 1, 3
_NUMBERS = Qt.AlignmentFlag.AlignCenter
_REFUSAL = "Methods cannot be ranked on this file, since {}."


def add_rank_command(window: QWidget, commands: Commands, session: Session, banner: Banner) -> None:
    def show() -> None:
        if not session.processor:
            return
        if cause := why_not_rankable(session.processor.clip):
            banner.say(_REFUSAL.format(cause), "warning")
            return
        dialog = window.findChild(RankDialog) or RankDialog(session, window)
        dialog.show()
        dialog.raise_()
        if not (dialog.ranking or dialog.is_busy):
            dialog.start()

    tip = "Find which method suits this RF or I/Q file, by the two-look test"
    action = commands.add("rank", "Rank methods on this file…", show, tip=tip)
    action.setEnabled(False)
    session.opened.connect(lambda: action.setEnabled(True))


class _Line(QTreeWidgetItem):
    """A table row that sorts by its numbers, and not by their text."""

    def __init__(self, rank: int, entry: RankingEntry) -> None:
        error_db2, standard_error_db2, specks = entry.verdict
        name = entry.settings.declaration.label
        error = f"{error_db2:+.2f} ± {standard_error_db2:.2f}"
        bright, dark = (
            f"{specks.bright_denied} of {specks.bright}",
            f"{specks.dark_denied} of {specks.dark}",
        )
        standing = f"{rank} (erases)" if entry.erases else str(rank)
        cells = [standing, name, entry.preset, error, bright, dark, *entry.percentages_kept]
        super().__init__(cells)
        self.entry = entry
        self._keys: tuple[Any, ...] = (
            rank,
            name,
            entry.preset,
            error_db2,
            specks.bright_denied,
            specks.dark_denied,
            *(entry.findings or (0, 0, 0)),
        )
        for place in range(_ERROR_COLUMN, len(_COLUMNS)):
            self.setTextAlignment(place, _NUMBERS)

    def __lt__(self, other: Any) -> bool:
        tree = self.treeWidget()
        place = tree.sortColumn() if tree else 0
        own, theirs = ((line._keys[place], line._keys[0]) for line in (self, other))
        return own < theirs


class RankDialog(QDialog):
    """Runs the ranking in the background. Opening another file closes it."""

    def __init__(self, session: Session, parent: QWidget) -> None:
        super().__init__(parent)
        self.setWindowTitle("Rank methods")
        self._session = session
        self.ranking: Ranking | None = None
        self._task, self._saving = LatestTask(self), LatestTask(self)
        self.top, self.bottom = (QSpinBox(suffix=" %", maximum=100, value=at) for at in (0, 100))
        for box, name in ((self.top, "From depth"), (self.bottom, "To depth")):
            box.setAccessibleName(name)
            box.setToolTip("Leave out gel, water or the noise at the bottom")
        self.every_preset = QCheckBox("Show every preset")
        self.every_preset.setToolTip("Otherwise each method is shown at its best one")
        self.table = QTreeWidget()
        self.table.setRootIsDecorated(False)
        self.table.setSortingEnabled(True)
        self.table.setHeaderLabels(list(_COLUMNS))
        for place, tip in enumerate(_COLUMNS.values()):
            self.table.headerItem().setToolTip(place, tip)
            if place >= _ERROR_COLUMN:
                self.table.headerItem().setTextAlignment(place, _NUMBERS)
        self.table.header().setSectionResizeMode(QHeaderView.ResizeMode.ResizeToContents)
        self.table.header().setSectionResizeMode(_METHOD_COLUMN, QHeaderView.ResizeMode.Stretch)
        self.table.header().setStretchLastSection(False)
        self.table.sortByColumn(0, Qt.SortOrder.AscendingOrder)
        self.status, self.progress = label(wraps=True), QProgressBar()
        self.start_button = plain_button("Rank this frame", self.start)
        self.use_button = plain_button("Use this method", self._use)
        self.save_button = plain_button("Save CSV…", self._save)
        self.close_button = plain_button("Close", self._cancel_or_close)

        choices = (label("Depth from"), self.top, label("to"), self.bottom, self.start_button)
        buttons = row(self.progress, None, self.use_button, self.save_button, self.close_button)
        buttons.setStretchFactor(self.progress, 1)
        parts = (label(_ABOUT, "hint", wraps=True), row(*choices, None, self.every_preset))
        self.setLayout(column(*parts, self.table, self.status, buttons, margin_px=12, spacing_px=8))
        self.resize(1180, 560)
        self.every_preset.toggled.connect(self._fill)
        self.table.itemActivated.connect(self._use)
        self._task.progressed.connect(self._show_progress)
        self._task.failed.connect(self._fail)
        self._saving.failed.connect(lambda error: self._say(sentence_for(error), "warning"))
        session.opened.connect(self._forget)

    @property
    def is_busy(self) -> bool:
        return self._task.is_busy

    def start(self) -> None:
        assert self._session.processor
        self._session.freeze()
        clip, index = self._session.processor.clip, self._session.workspace.frame
        choices = self._session.workspace.import_options
        own = [each for each in self._session.own_methods if not each.origin.is_results]
        depths = self.top.value(), self.bottom.value()
        where = f"Frame {index + 1}, depth {depths[0]} to {depths[1]} %."

        def work(report: ProgressCallback, is_cancelled: IsCancelled) -> Ranking:
            frame = frame_to_rank(clip, index, depths, choices)
            return rank(frame, candidates([*METHODS, *own]), report, is_cancelled)

        def succeed(ranking: Ranking) -> None:
            warnings = [*ranking.warnings(), *map(str, ranking.failures)]
            text = " ".join([where, ranking.summary(), *warnings])
            self._show(ranking, text, "warning" if warnings else "")

        self._task.start(work, succeed)
        self.progress.setRange(0, 0)
        self._show(None, f"{where} Trying every method at every preset…")

    def reject(self) -> None:
        self._task.cancel()
        super().reject()

    def _forget(self) -> None:
        self.reject()
        self.top.setValue(0)
        self.bottom.setValue(100)
        self._show(None, "")

    def _cancel_or_close(self) -> None:
        if self.is_busy:
            self._task.cancel()
            self._show(None, "Cancelled.")
        else:
            self.reject()

    def _fail(self, error: Exception) -> None:
        if isinstance(error, FileError):  # without its name, which may be hidden
            self._show(None, _REFUSAL.format(error.cause), "warning")
        else:
            self._show(None, sentence_for(error), "warning")

    def _show_progress(self, done: int, total: int) -> None:
        self.progress.setRange(0, total)
        self.progress.setValue(done)

    def _show(self, ranking: Ranking | None, text: str, role: str = "") -> None:
        self.ranking = ranking
        self._say(text, role)
        self._fill()
        self.progress.setVisible(self.is_busy)
        self.close_button.setText("Cancel" if self.is_busy else "Close")
        for widget in (self.top, self.bottom, self.start_button):
            widget.setDisabled(self.is_busy)
        for widget in (self.use_button, self.save_button):
            widget.setEnabled(ranking is not None)

    def _say(self, text: str, role: str = "") -> None:
        self.status.setText(text)
        self.status.setProperty("role", role)
        self.status.style().polish(self.status)

    def _fill(self) -> None:
        self.table.clear()
        if self.ranking:
            is_all = self.every_preset.isChecked()
            entries = self.ranking.entries if is_all else self.ranking.best_of_each_method
            lines = [_Line(rank, entry) for rank, entry in enumerate(entries, 1)]
            self.table.addTopLevelItems(lines)
            self.table.setCurrentItem(lines[0])

    def _use(self) -> None:
        line = self.table.currentItem()
        if isinstance(line, _Line):
            ranked, shown = line.entry.settings, self._session.workspace.settings
            chosen = shown.with_method(ranked.declaration, ranked.preset or "published")
            self._session.set_settings(replace(chosen, fit_scale=ranked.fit_scale))

    def _save(self) -> None:
        ranking, sources = self.ranking, sources_of(self._session.workspace)
        is_hidden = self._session.patient_hidden
        said = self.status.text().removesuffix(" Saved.")
        suggestion = dialog_folder.suggested_file(self._session, "-ranking.csv")
        path = questions.choose_new_file(self, "Save the ranking", suggestion, "CSV")
        if ranking and path:

            def write(_report: ProgressCallback, _is_cancelled: IsCancelled) -> None:
                check_destination(path, sources, overwrite=True)
                write_csv(path, ranking.csv_rows(withholds_name=is_hidden))

            self._saving.start(write, lambda _: self._say(f"{said} Saved."))
