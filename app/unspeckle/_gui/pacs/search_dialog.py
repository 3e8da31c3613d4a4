"""Search an archive, look at a study's ultrasound series, and open it."""

import datetime
from collections.abc import Callable, Iterable, Sequence
from functools import partial

from PySide6.QtCore import QSignalBlocker, Qt
from PySide6.QtGui import QHideEvent, QKeyEvent
from PySide6.QtWidgets import (
    QDialog,
    QGridLayout,
    QLineEdit,
    QTreeWidget,
    QTreeWidgetItem,
    QWidget,
)

from unspeckle._errors import UnspeckleError
from unspeckle._gui.background import LatestTask
from unspeckle._gui.dialogs.job_dialog import plain_button
from unspeckle._gui.pacs.server_box import ServerBox
from unspeckle._gui.pacs.status import StatusLabel
from unspeckle._gui.session import Session
from unspeckle._gui.widgets import column, label, row
from unspeckle._network.searching import (
    FoundSeries,
    FoundStudy,
    Query,
    StudyList,
    find_series,
    find_studies,
    readable_name,
)
from unspeckle._network.server import Server

_MOST_STUDIES = 500
_SIZE_PX = (920, 600)
_WIDEST_COLUMN_PX = 240
_PLACE = Qt.ItemDataRole.UserRole
_STUDY_HEADINGS = ("Patient", "ID", "Born", "Date", "Accession", "Modalities", "Description")


def _table(name: str, headings: Sequence[str]) -> QTreeWidget:
    table = QTreeWidget()
    table.setRootIsDecorated(False)
    table.setAllColumnsShowFocus(True)
    table.setAccessibleName(name)
    table.setHeaderLabels(headings)
    table.setStyleSheet("QTreeView::item { padding: 3px; }")
    return table


def _fill(table: QTreeWidget, rows: Iterable[Sequence[str]]) -> None:
    """Fill a table. Each row remembers its index, whatever the user then sorts by."""
    items = [QTreeWidgetItem(list(cells)) for cells in rows]
    for place, item in enumerate(items):
        item.setData(0, _PLACE, place)
    with QSignalBlocker(table):
        table.clear()
        table.addTopLevelItems(items)
    for index in range(table.columnCount() - 1):
        table.resizeColumnToContents(index)
        table.setColumnWidth(index, min(table.columnWidth(index) + 12, _WIDEST_COLUMN_PX))


def _selected(table: QTreeWidget) -> list[int]:
    return sorted(item.data(0, _PLACE) for item in table.selectedItems())


class SearchDialog(QDialog):
    """The search dialog, which keeps its results.

    `fetch(server, study, series)` is True if begun.
    """

    def __init__(
        self, session: Session, fetch: Callable[[Server, str, list[str]], bool], parent: QWidget
    ) -> None:
        super().__init__(parent)
        self.setWindowTitle("Open from archive")
        self._session, self._fetch = session, fetch
        self._server: Server | None = None  # where the listed studies were found
        self._studies: list[FoundStudy] = []
        self._series: list[FoundSeries] | None = None  # the chosen study's, if all are known
        self._is_hidden = self._opens_once_listed = False
        self._summary = ("", "")
        self._searching, self._listing = LatestTask(self), LatestTask(self)
        self.servers, self.status = ServerBox(), StatusLabel()
        self.name = QLineEdit(placeholderText="Family name first")
        self.patient_id, self.accession = QLineEdit(), QLineEdit()
        self.date = QLineEdit(placeholderText="2024-03-31, or from..to")
        self.search_button = plain_button("Search", self._search_or_cancel)
        self.studies = _table("Studies", _STUDY_HEADINGS)
        self.series = _table("Ultrasound series", ("Series", "Clips", "Description"))
        self.open_button = plain_button("Open", self._open)
        self._lay_out()
        self.studies.itemSelectionChanged.connect(self._list_series)
        self.studies.itemDoubleClicked.connect(self._open)
        self.series.itemDoubleClicked.connect(self._open)
        self.series.itemSelectionChanged.connect(self._show_state)
        self._searching.failed.connect(self._fail)
        self._listing.failed.connect(self._fail)
        session.changed.connect(self._follow_hiding)
        self._follow_hiding()
        self._show_state()

    def shutdown(self) -> None:
        self.hide()
        if self.servers.dialog:
            self.servers.dialog.done(0)
        self._searching.shutdown()
        self._listing.shutdown()

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if event.key() not in (Qt.Key.Key_Return, Qt.Key.Key_Enter):
            super().keyPressEvent(event)
        elif self.focusWidget() in (self.studies, self.series):
            self._open()
        else:
            self._search()

    def hideEvent(self, event: QHideEvent) -> None:
        self._opens_once_listed = False
        if self._searching.is_busy:
            self._search_or_cancel()

    def _lay_out(self) -> None:
        fields = QGridLayout()
        fields.setVerticalSpacing(2)
        captions = ("Patient's name", "Patient's ID", "Accession number", "Study date")
        boxes = (self.name, self.patient_id, self.accession, self.date)
        for place, (caption, box) in enumerate(zip(captions, boxes, strict=True)):
            box.setAccessibleName(caption)
            fields.addWidget(label(caption, "hint"), 0, place)
            fields.addWidget(box, 1, place)
        fields.addWidget(plain_button("Today", self._search_today), 1, len(boxes))
        fields.addWidget(self.search_button, 1, len(boxes) + 1)
        self.studies.setSortingEnabled(True)
        self.studies.sortByColumn(_STUDY_HEADINGS.index("Date"), Qt.SortOrder.DescendingOrder)
        self.series.setSelectionMode(QTreeWidget.SelectionMode.ExtendedSelection)
        below = row(self.status, self.open_button, plain_button("Close", self.reject))
        below.setStretch(0, 1)
        layout = column(self.servers, fields, self.studies, self.series, below, margin_px=12)
        layout.setStretchFactor(self.studies, 5)
        layout.setStretchFactor(self.series, 2)
        self.setLayout(layout)
        self.resize(*_SIZE_PX)
        self.servers.suggest("")
        (self.name if self.servers.text else self.servers.box).setFocus()

    @property
    def _chosen(self) -> FoundStudy | None:
        return next((self._studies[place] for place in _selected(self.studies)), None)

    @property
    def _ultrasound(self) -> list[FoundSeries]:
        return [each for each in self._series or () if each.is_ultrasound]

    def _search_today(self) -> None:
        self.date.setText(datetime.date.today().isoformat())
        self._search()

    def _search_or_cancel(self) -> None:
        if self._searching.is_busy:
            self._searching.cancel()
            self.status.say("Cancelled.")
            self._show_state()
        else:
            self._search()

    def _search(self) -> None:
        query = Query(
            name=self.name.text(),
            patient_id=self.patient_id.text(),
            accession=self.accession.text(),
            date=self.date.text(),
        )
        self._searching.cancel()
        self._show_studies([])  # or the last patient's could be taken for this one's
        try:
            server = self._server = self.servers.chosen()
        except UnspeckleError as error:
            self._fail(error)
            return
        find = partial(find_studies, server, query, _MOST_STUDIES)
        self._searching.start(lambda _report, is_cancelled: find(is_cancelled), self._found)
        self.status.say(f"Searching {server}…")
        self._show_state()

    def _found(self, found: StudyList) -> None:
        studies, is_complete, is_unchecked = found
        count = "1 study" if len(studies) == 1 else f"{len(studies) or 'No'} studies"
        self._summary = (f"{count} in {self._server}.", "")
        if is_unchecked:
            self._summary = (f"{count}, but the archive ignored part of the search.", "warning")
        if not is_complete:
            self._summary = (
                f"Only {count} listed, and more may match; narrow the search.",
                "warning",
            )
        self.status.say(*self._summary)
        self._show_studies(studies)
        if len(studies) == 1 and (only := self.studies.topLevelItem(0)):
            self.studies.setCurrentItem(only)
            self.studies.setFocus()

    def _show_studies(self, studies: list[FoundStudy]) -> None:
        def cells(study: FoundStudy) -> tuple[str, ...]:
            who = (readable_name(study.patient_name), study.patient_id, study.birth_date)
            when, kinds = f"{study.date} {study.time}".strip(), " ".join(study.modalities)
            if self._is_hidden:
                return ("Hidden", "", "", when, "", kinds, "")
            return (*who, when, study.accession, kinds, study.description)

        self._studies = studies
        _fill(self.studies, map(cells, studies))
        self._list_series()

    def _list_series(self) -> None:
        self._listing.cancel()
        self._series, self._opens_once_listed = None, False
        _fill(self.series, ())
        if self._server and (study := self._chosen):
            find = partial(find_series, self._server, study.study_uid)
            self._listing.start(lambda _report, is_cancelled: find(is_cancelled), self._listed)
        self._show_state()

    def _listed(self, found: tuple[list[FoundSeries], bool]) -> None:
        series, is_complete = found
        self._series = series if series and is_complete else None
        _fill(
            self.series,
            (
                (
                    str(s.number or ""),
                    str(s.instances or ""),
                    "" if self._is_hidden else s.description,
                )
                for s in self._ultrasound
            ),
        )
        is_without = self._series is not None and not self._ultrasound
        self.status.say(*(("This study holds no ultrasound.",) if is_without else self._summary))
        self._show_state()
        if self._opens_once_listed:
            self._open()

    def _open(self) -> None:
        """Download the chosen series, or the whole study if its series cannot be listed."""
        self._opens_once_listed = self._listing.is_busy
        study = self._chosen
        if self._listing.is_busy or not (study and self._server and self.open_button.isEnabled()):
            return
        wanted = [self._ultrasound[place] for place in _selected(self.series)] or self._ultrasound
        uids = [] if wanted == self._series else [each.series_uid for each in wanted]
        if self._fetch(self._server, study.study_uid, uids):
            self.accept()

    def _fail(self, error: Exception) -> None:
        self._opens_once_listed = False
        self.status.report(error)
        self._show_state()

    def _show_state(self) -> None:
        self.search_button.setText("Cancel" if self._searching.is_busy else "Search")
        has_pictures = self._series is None or bool(self._ultrasound)
        self.open_button.setEnabled(self._chosen is not None and has_pictures)
        self.open_button.setText("Open series" if _selected(self.series) else "Open study")

    def _follow_hiding(self) -> None:
        if self._is_hidden != self._session.patient_hidden:
            self._is_hidden = self._session.patient_hidden
            mode = QLineEdit.EchoMode.Password if self._is_hidden else QLineEdit.EchoMode.Normal
            for box in (self.name, self.patient_id, self.accession):
                box.setEchoMode(mode)
            self._show_studies(self._studies)
