"""A confirmation that previews every clip as it will be exported or sent."""

import html
from collections import OrderedDict
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from PySide6.QtCore import QAbstractListModel, QModelIndex, QPersistentModelIndex, QSize, Qt
from PySide6.QtGui import QImage
from PySide6.QtWidgets import QDialog, QListView, QWidget

from unspeckle._errors import FileError, sentence_for
from unspeckle._gui.background import LatestTask
from unspeckle._gui.browser.thumbnails import thumbnail_of
from unspeckle._gui.dialogs.job_dialog import plain_button
from unspeckle._gui.widgets import column, label, row
from unspeckle._pipeline.export.clip_request import PreparedClip

_Index = QModelIndex | QPersistentModelIndex
_PICTURE_SIZE = QSize(320, 240)
_MARGINS = QSize(12, 48)  # with two lines of text
_COLUMNS = 3
_MOST_TILES_KEPT = 60
_HINT = "The first frame of each, before filtering. Text may appear in later frames."


class SheetContents(NamedTuple):
    """The clips to preview, labelled by `names`. `opened` runs on a worker thread."""

    paths: Sequence[Path]
    names: Sequence[str]
    opened: Callable[[Path], AbstractContextManager[PreparedClip]]
    hides_patient: bool


class _Tile(NamedTuple):
    image: QImage | None
    caption: str
    details: str = ""


def _tile_of(contents: SheetContents, number: int, *_unused: object) -> _Tile:
    try:
        with contents.opened(contents.paths[number]) as clip:
            picture, workspace = clip.preview(contents.hides_patient), clip.workspace
            aspect = clip.processor.calibration.pixel_aspect
            frames = workspace.kept_frames(len(clip.processor.clip))
    except Exception as error:
        cause = error.cause if isinstance(error, FileError) else sentence_for(error)
        return _Tile(None, "Cannot be read", cause)
    boxes = len(workspace.black_boxes)
    facts = [f"{boxes or 'No'} black box{'es' * (boxes != 1)}"]
    facts += [f"frames {frames[0] + 1} to {frames[-1] + 1}"] if len(frames) > 1 else []
    caption = "⚠ " * bool(clip.warnings) + ", ".join(facts)
    return _Tile(thumbnail_of(picture, aspect, _PICTURE_SIZE), caption, " ".join(clip.warnings))


class _Tiles(QAbstractListModel):
    """The model of the previews, which are made one at a time as they are scrolled to."""

    def __init__(self, contents: SheetContents, parent: QWidget) -> None:
        super().__init__(parent)
        self._contents, self.task = contents, LatestTask(self)
        self.made: OrderedDict[int, _Tile] = OrderedDict()
        self.is_stopped = False
        self._blank = QImage(_PICTURE_SIZE, QImage.Format.Format_RGB32)
        self._blank.fill(Qt.GlobalColor.black)

    def rowCount(self, parent: _Index | None = None) -> int:
        return 0 if parent is not None and parent.isValid() else len(self._contents.paths)

    def data(self, index: _Index, role: int = Qt.ItemDataRole.DisplayRole) -> Any:
        number = index.row()
        tile = self.made.get(number, _Tile(None, "…"))
        if role == Qt.ItemDataRole.DisplayRole:
            return f"{self._contents.names[number]}\n{tile.caption}"
        if role == Qt.ItemDataRole.ToolTipRole:
            return f"<p>{html.escape(tile.details)}</p>" if tile.details else None
        if role != Qt.ItemDataRole.DecorationRole:
            return None
        if number not in self.made and not (self.task.is_busy or self.is_stopped):
            self.task.start(partial(_tile_of, self._contents, number), partial(self._keep, number))
        return tile.image or self._blank

    def _keep(self, number: int, tile: _Tile) -> None:
        self.made[number] = tile
        if len(self.made) > _MOST_TILES_KEPT:
            self.made.popitem(last=False)
        self.dataChanged.emit(self.index(0), self.index(self.rowCount() - 1))  # asks for the next


class ContactSheet(QDialog):
    def __init__(self, parent: QWidget, question: str, verb: str, contents: SheetContents) -> None:
        super().__init__(parent)
        self.setWindowTitle("Check what will leave")
        self.tiles, view = _Tiles(contents, self), QListView()
        view.setViewMode(QListView.ViewMode.IconMode)
        view.setMovement(QListView.Movement.Static)
        view.setResizeMode(QListView.ResizeMode.Adjust)
        view.setSelectionMode(QListView.SelectionMode.NoSelection)
        view.setTextElideMode(Qt.TextElideMode.ElideMiddle)
        view.setUniformItemSizes(True)
        view.setGridSize(cell := _PICTURE_SIZE + _MARGINS)
        view.setAccessibleName("The clips")
        view.setModel(self.tiles)
        columns = min(max(len(contents.paths), 2), _COLUMNS)
        view.setMinimumSize(columns * cell.width() + 24, cell.height() + 6)
        agree = plain_button(verb, self.accept)
        agree.setDefault(True)
        buttons = row(label(_HINT, "hint"), None, agree, plain_button("Cancel", self.reject))
        self.setLayout(column(label(question, wraps=True), view, buttons, margin_px=12))
        if len(contents.paths) > _COLUMNS:
            self.resize(self.minimumSizeHint().width(), 680)
        agree.setFocus()

    def done(self, result: int) -> None:
        self.tiles.is_stopped = True
        self.tiles.task.shutdown()
        super().done(result)


def confirm(parent: QWidget, question: str, verb: str, contents: SheetContents) -> bool:
    sheet = ContactSheet(parent, question, verb, contents)
    is_accepted = bool(sheet.exec())
    sheet.deleteLater()
    return is_accepted
