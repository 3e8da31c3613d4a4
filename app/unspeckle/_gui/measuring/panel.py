"""What the tabs under the pictures share: they follow the scene, but only while visible."""

import math
import time
from collections.abc import Sequence

from PySide6.QtCore import Qt
from PySide6.QtGui import QColor, QShowEvent
from PySide6.QtWidgets import QHeaderView, QTableWidget, QTableWidgetItem, QWidget

from unspeckle._gui.session import Session
from unspeckle._pipeline.preview.scene import Scene


class ScenePanel(QWidget):
    """A panel that follows the scene. During play it redraws only every `interval_s`."""

    def __init__(self, session: Session, interval_s: float = 0.0) -> None:
        super().__init__()
        self.session = session
        self._interval_s, self._drawn_at_s = interval_s, 0.0
        session.scene_shown.connect(self._on_scene)

    def show_scene(self, scene: Scene | None) -> None:
        raise NotImplementedError

    def showEvent(self, event: QShowEvent) -> None:
        self.show_scene(self.session.scene)

    def _on_scene(self) -> None:
        scene, now_s = self.session.scene, time.monotonic()
        is_early = scene and scene.request.playing and now_s - self._drawn_at_s < self._interval_s
        if self.isVisible() and not is_early:
            self._drawn_at_s = now_s
            self.show_scene(scene)


def number(value: float | None) -> str:
    """Format three or four digits, whatever the size; a dash for what could not be measured."""
    if value is None:
        return ""
    if not math.isfinite(value):
        return "–"
    if value == 0 or 0.1 <= abs(value) < 1e5:
        return f"{value:.{2 if abs(value) < 100 else 1 if abs(value) < 1000 else 0}f}"
    return f"{value:.3g}"


class ReadOnlyTable(QTableWidget):
    """A compact, read-only table. The first `text_columns` are names; the rest are numbers."""

    def __init__(self, text_columns: int) -> None:
        super().__init__()
        self._text_columns = text_columns
        self._headings: Sequence[tuple[str, str]] = ()
        self._colours: Sequence[str] = ()
        self.setEditTriggers(self.EditTrigger.NoEditTriggers)
        self.setSelectionMode(self.SelectionMode.NoSelection)
        self.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.setShowGrid(False)
        self.setWordWrap(False)
        self.verticalHeader().hide()
        self.verticalHeader().setMinimumSectionSize(10)
        self.verticalHeader().setDefaultSectionSize(self.fontMetrics().height() + 4)
        self.horizontalHeader().setSectionResizeMode(QHeaderView.ResizeMode.Interactive)
        self.setHorizontalScrollMode(self.ScrollMode.ScrollPerPixel)

    def fill(
        self,
        headings: Sequence[tuple[str, str]],
        rows: Sequence[Sequence[str]],
        colours: Sequence[str],
    ) -> None:
        """Fill the table. `headings` are (text, tooltip); `colours` tint each row's last name."""
        is_new = (headings, colours) != (self._headings, self._colours)
        if is_new:
            self._rebuild(headings, colours)
        for row, cells in enumerate(rows):
            for column, text in enumerate(cells):
                item = self.item(row, column)
                if item and item.text() != text:
                    is_new |= column < self._text_columns or len(text) > max(len(item.text()), 6)
                    item.setText(text)
        if is_new:
            self._fit_columns()

    def _rebuild(self, headings: Sequence[tuple[str, str]], colours: Sequence[str]) -> None:
        self._headings, self._colours = headings, colours
        self.setColumnCount(len(headings))
        self.setRowCount(len(colours))
        for column, (text, tip) in enumerate(headings):
            is_name = column < self._text_columns
            side = Qt.AlignmentFlag.AlignLeft if is_name else Qt.AlignmentFlag.AlignRight
            heading = QTableWidgetItem(text)
            heading.setToolTip(tip)
            heading.setTextAlignment(side | Qt.AlignmentFlag.AlignVCenter)
            self.setHorizontalHeaderItem(column, heading)
            for row, colour in enumerate(colours):
                item = QTableWidgetItem()
                item.setTextAlignment(side | Qt.AlignmentFlag.AlignVCenter)
                if column == self._text_columns - 1:
                    item.setForeground(QColor(colour))
                self.setItem(row, column, item)

    def _fit_columns(self) -> None:
        self.resizeColumnsToContents()
        least_px = self.fontMetrics().horizontalAdvance("-00.00") + 12
        for column in range(self.columnCount()):
            self.setColumnWidth(column, min(max(self.columnWidth(column), least_px), 200))
