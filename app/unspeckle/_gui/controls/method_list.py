"""The choice of method: buttons for the main three, and a grouped list of the others."""

from collections.abc import Callable, Sequence
from functools import partial
from html import escape
from itertools import groupby

from PySide6.QtCore import QModelIndex, QPersistentModelIndex, QSize, Qt
from PySide6.QtGui import QColor, QFont, QPainter, QStandardItem, QStandardItemModel, QWheelEvent
from PySide6.QtWidgets import QComboBox, QStyle, QStyledItemDelegate, QStyleOptionViewItem, QWidget

from unspeckle._filters.declaration import Method
from unspeckle._filters.registry import METHODS
from unspeckle._gui import theme
from unspeckle._gui.widgets import button, column, row
from unspeckle._pipeline.workspace.edits import main_methods

_SUMMARY = Qt.ItemDataRole.UserRole
_Index = QModelIndex | QPersistentModelIndex


def summary(method: Method) -> str:
    return f"{method.good_for} {method.cost}".strip()


class _TwoLines(QStyledItemDelegate):
    def sizeHint(self, option: QStyleOptionViewItem, index: _Index) -> QSize:
        lines = 2 if index.data(_SUMMARY) else 1
        return QSize(0, lines * option.fontMetrics.height() + 8)

    def paint(self, painter: QPainter, option: QStyleOptionViewItem, index: _Index) -> None:
        about, box = index.data(_SUMMARY), option.rect.adjusted(18, 4, -8, -4)
        is_current = bool(option.state & QStyle.StateFlag.State_Selected)
        painter.save()
        painter.fillRect(option.rect, QColor("#1f4560" if is_current else theme.WELL))
        bold = QFont(option.font)
        bold.setBold(True)
        painter.setFont(bold)
        painter.setPen(QColor(theme.TEXT if about else theme.ACCENT))
        painter.drawText(box.translated(0 if about else -10, 0), index.data())
        if about:
            painter.setFont(option.font)
            painter.setPen(QColor(theme.QUIET_TEXT))
            line = option.fontMetrics.elidedText(about, Qt.TextElideMode.ElideRight, box.width())
            painter.drawText(box, Qt.AlignmentFlag.AlignBottom, line)
        painter.restore()


class MethodList(QComboBox):
    """The list of methods, with the user's own first and the command to add one last."""

    def __init__(self, on_pick: Callable[[Method], object], on_add: Callable[[], object]) -> None:
        super().__init__()
        self._on_pick, self._on_add = on_pick, on_add
        self._rows: dict[int, Method] = {}
        self._items = QStandardItemModel(self)
        self._shown: Method | None = None
        self.setModel(self._items)
        self.setStyleSheet("QComboBox { combobox-popup: 0; }")  # a plain list that scrolls
        self.setItemDelegate(_TwoLines(self))
        self.setMaxVisibleItems(14)
        self.setAccessibleName("More methods")
        self.setPlaceholderText("More…")
        widest_px = max(self.fontMetrics().horizontalAdvance(summary(m)) for m in METHODS.values())
        self.view().setMinimumWidth(min(widest_px + 50, 940))
        self.view().setVerticalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOn)
        self.setSizeAdjustPolicy(self.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
        self.activated.connect(self._activate)

    def offer(self, own: Sequence[Method]) -> None:
        self._items.clear()
        self._rows = {}
        others = [method for method in METHODS.values() if method.name not in main_methods()]
        for group, methods in groupby([*own, *others], lambda method: method.group):
            heading = QStandardItem(group)
            heading.setFlags(Qt.ItemFlag.NoItemFlags)
            self._items.appendRow(heading)
            for method in methods:
                self._rows[self._items.rowCount()] = method
                self._add_row(method.label, summary(method), method.citation)
        self._add_row("Add my method…", "A Python function or an ONNX model.")
        self.show_method(self._shown)

    def show_method(self, method: Method | None) -> None:
        self._shown = method
        self.setCurrentIndex(next((n for n, each in self._rows.items() if each is method), -1))

    def _add_row(self, text: str, about: str, citation: str = "") -> None:
        item = QStandardItem(text)
        item.setData(about, _SUMMARY)
        item.setToolTip(f"<p>{escape(about)}</p><p>{escape(citation)}</p>")
        self._items.appendRow(item)

    def _activate(self, row: int) -> None:
        if row in self._rows:
            self._on_pick(self._rows[row])
        else:
            self.show_method(self._shown)
            self._on_add()

    def wheelEvent(self, event: QWheelEvent) -> None:
        event.ignore()


class MethodChooser(QWidget):
    def __init__(self, on_pick: Callable[[Method], object], on_add: Callable[[], object]) -> None:
        super().__init__()
        self.buttons = {
            name: button(
                METHODS[name].label, summary(METHODS[name]), partial(on_pick, METHODS[name])
            )
            for name in main_methods()
        }
        for made in self.buttons.values():
            made.setCheckable(True)
        self.more = MethodList(on_pick, on_add)
        self.setLayout(column(row(*self.buttons.values(), spacing_px=3), self.more, spacing_px=3))

    def show_method(self, method: Method) -> None:
        for name, made in self.buttons.items():
            made.setChecked(name == method.name)
        self.more.show_method(method)
        self.more.setProperty("chosen", method.name not in self.buttons)
        self.more.style().polish(self.more)
