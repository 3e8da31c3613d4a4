"""A strip of the clips in a folder, zip or DICOMDIR, with thumbnails of those in view."""

import html
from collections import OrderedDict
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

from PySide6.QtCore import QAbstractListModel, Qt, Signal
from PySide6.QtGui import QPaintEvent
from PySide6.QtWidgets import QListView, QWidget

from unspeckle._errors import FileError, sentence_for
from unspeckle._gui.background import LatestTask
from unspeckle._gui.browser.cards import MARGIN_PX, WORDING_ROLE, Card, Index
from unspeckle._gui.browser.catalogue import CatalogueEntry, catalogue_of
from unspeckle._gui.browser.thumbnails import THUMBNAIL_SIZE, FindWork, Preview, preview_of
from unspeckle._readers.folder import list_candidates, list_clips, root_of
from unspeckle._readers.loops import find_loops
from unspeckle._runtime.cancelling import IsCancelled

_Clip: TypeAlias = tuple[Path, bool]  # a file, and whether it stands for a loop of many
_MOST_PREVIEWS = 200
_ROOM_FOR_HEADINGS_PX = 12


class _Listing(NamedTuple):
    """Two lists of the clips: file by file, and with the files of each likely loop joined."""

    apart: list[CatalogueEntry]
    joined: list[CatalogueEntry]


def _listing_of(
    list_files: Callable[[Path], list[Path]],
    collection: Path,
    _report: object,
    is_cancelled: IsCancelled,
) -> _Listing:
    files, root = list_files(collection), root_of(collection)
    loops = [loop for loop in find_loops(files, is_cancelled) if loop.is_likely]
    apart = catalogue_of(files, root)
    return _Listing(apart, catalogue_of(files, root, loops) if loops else apart)


class _Clips(QAbstractListModel):
    def __init__(self, parent: QWidget) -> None:
        super().__init__(parent)
        self.entries: list[CatalogueEntry] = []
        self.previews: OrderedDict[_Clip, Preview] = OrderedDict()
        self.is_patient_hidden = False

    def replace(self, entries: list[CatalogueEntry]) -> None:
        self.beginResetModel()
        self.entries = entries
        self.endResetModel()

    def rowCount(self, parent: Index | None = None) -> int:
        return 0 if parent is not None and parent.isValid() else len(self.entries)

    def data(self, index: Index, role: int = Qt.ItemDataRole.DisplayRole) -> Any:
        entry = self.entries[index.row()]
        preview = self.previews.get(entry[:2], Preview(""))
        # Files and folders are often named after the patient.
        wording = entry.hidden if self.is_patient_hidden else entry.plain
        if role == Qt.ItemDataRole.DisplayRole:
            return wording.name
        if role == WORDING_ROLE:
            return wording
        if role == Qt.ItemDataRole.AccessibleDescriptionRole:
            return preview.caption
        if role == Qt.ItemDataRole.DecorationRole:
            return preview.blurred if self.is_patient_hidden else preview.sharp
        if role == Qt.ItemDataRole.ToolTipRole:
            lines = [*wording.patient, *wording.study, wording.name]
            lines += [] if self.is_patient_hidden else [str(entry.path), preview.problem]
            return f"<p>{'<br>'.join(html.escape(line) for line in lines if line)}</p>"
        return None


class ClipList(QListView):
    """The strip of clips. It emits `chosen` for the user's pick, and a new collection's first."""

    chosen = Signal(Path)
    followed = Signal()
    failed = Signal(str)

    def __init__(self, parent: QWidget | None = None) -> None:
        super().__init__(parent)
        self._clips = _Clips(self)
        self._listed = _Listing([], [])
        self.collection: Path | None = None
        self._listing = LatestTask(self)
        self._previewing = LatestTask(self)
        self._previewed: _Clip = (Path(), False)
        self._wanted: _Clip | None = None
        self.find_work: FindWork = lambda _workspace: None
        self._is_joined = False
        self._is_marking = False
        self._is_shut_down = False
        self.setModel(self._clips)
        self.setItemDelegate(Card(self))
        self.setAccessibleName("Clips")
        self.setFocusPolicy(Qt.FocusPolicy.ClickFocus)
        self.setVerticalScrollMode(QListView.ScrollMode.ScrollPerPixel)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        spare_px = 2 * MARGIN_PX + _ROOM_FOR_HEADINGS_PX
        self.setFixedWidth(
            THUMBNAIL_SIZE.width() + spare_px + self.verticalScrollBar().sizeHint().width()
        )
        self._listing.failed.connect(self._report)
        self._previewing.failed.connect(lambda _error: self._keep(Preview("Unreadable")))

    @property
    def paths(self) -> list[Path]:
        """Every file, whether or not it is shown as a part of a loop."""
        return [entry.path for entry in self._listed.apart]

    def is_loop(self, path: Path) -> bool:
        """Whether the strip shows this file as the first of a loop of many."""
        return any(entry[:2] == (path, True) for entry in self._clips.entries)

    def show_collection(self, path: Path) -> None:
        self._wanted = None
        self._listing.start(partial(_listing_of, list_candidates, path), partial(self._show, path))

    def follow(self, folder: Path) -> None:
        """List a folder, which may still be filling, without choosing any clip."""
        self._listing.start(partial(_listing_of, list_clips, folder), partial(self._grow, folder))

    def step(self, by: int) -> None:
        """Choose the next or the previous clip, stopping at either end."""
        if rows := self._clips.rowCount():
            row = min(max(self.currentIndex().row() + by, 0), rows - 1)
            self.setCurrentIndex(self._clips.index(row))

    def set_current(self, path: Path, is_loop: bool = False) -> None:
        """Mark the open clip without choosing it again, joining or splitting loops to show it."""
        self._wanted = clip = (path, is_loop)
        other = self._listed.apart if self._is_joined else self._listed.joined
        if _row_of(clip, self._clips.entries) < 0 <= _row_of(clip, other):
            self._is_joined = not self._is_joined
            self._clips.replace(other)
        self._is_marking = True
        self.setCurrentIndex(self._clips.index(_row_of(clip, self._clips.entries)))
        self._is_marking = False

    def renew_preview(self, path: Path, is_loop: bool) -> None:
        self._previewing.cancel()
        self._clips.previews.pop((path, is_loop), None)
        self.viewport().update()

    def set_patient_hidden(self, is_hidden: bool) -> None:
        self._clips.is_patient_hidden = is_hidden
        self.doItemsLayout()

    def shutdown(self) -> None:
        self._is_shut_down = True
        self._listing.shutdown()
        self._previewing.shutdown()

    def currentChanged(self, current: Index, previous: Index) -> None:
        super().currentChanged(current, previous)
        if current.isValid() and not self._is_marking:
            self.chosen.emit(self._clips.entries[current.row()].path)

    def focusInEvent(self, event: Any) -> None:
        QWidget.focusInEvent(self, event)  # a list view would choose its first row

    def keyboardSearch(self, search: str) -> None:
        """Do nothing: letters are the window's shortcuts, and must not jump to another clip."""

    def paintEvent(self, event: QPaintEvent) -> None:
        super().paintEvent(event)
        self._preview_next()

    def _take(self, collection: Path, listed: _Listing, is_new: bool) -> None:
        if is_new:
            self._previewing.cancel()
            self._clips.previews.clear()
            self._is_joined = False
        self.collection, self._listed = collection, listed
        self._clips.replace(listed.joined if self._is_joined else listed.apart)
        if self._wanted:
            self.set_current(*self._wanted)

    def _show(self, collection: Path, listed: _Listing) -> None:
        self._take(collection, listed, is_new=True)
        if not self.currentIndex().isValid():
            self.setCurrentIndex(self._clips.index(0))

    def _grow(self, folder: Path, listed: _Listing) -> None:
        is_new, scrolled_px = folder != self.collection, self.verticalScrollBar().value()
        if is_new or listed != self._listed:
            self._take(folder, listed, is_new)
        if not is_new:
            self.doItemsLayout()
            self.verticalScrollBar().setValue(scrolled_px)
        self.followed.emit()

    def _report(self, error: Exception) -> None:
        if self._clips.is_patient_hidden and isinstance(error, FileError):
            error = FileError("The folder", error.cause)
        self.failed.emit(sentence_for(error))

    def _preview_next(self) -> None:
        """Make the next visible thumbnail: one at a time, to leave the cores to the open clip."""
        if self._previewing.is_busy or self._is_shut_down:
            return
        view = self.viewport().rect()
        first, last = (self.indexAt(point).row() for point in (view.topLeft(), view.bottomLeft()))
        in_view = self._clips.entries[max(first, 0) : last + 1 if last >= 0 else None]
        clip = next((entry[:2] for entry in in_view if entry[:2] not in self._clips.previews), None)
        if clip is not None:
            self._previewed = clip
            self._previewing.start(
                lambda _report, _is_cancelled: preview_of(*clip, self.find_work), self._keep
            )

    def _keep(self, preview: Preview) -> None:
        previews = self._clips.previews
        previews[self._previewed] = preview
        if len(previews) > _MOST_PREVIEWS:
            previews.popitem(last=False)
        self.viewport().update()


def _row_of(clip: _Clip, entries: list[CatalogueEntry]) -> int:
    return next((row for row, entry in enumerate(entries) if entry[:2] == clip), -1)
