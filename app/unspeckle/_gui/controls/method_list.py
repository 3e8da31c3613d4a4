"""The choice of method: buttons for the main three, and a grouped list of the others."""

from collections.abc import Callable
from functools import partial
from itertools import groupby

from PySide6.QtCore import QModelIndex, QPersistentModelIndex, QSize, Qt
from PySide6.QtGui import QColor, QFont, QPainter, QStandardItem, QStandardItemModel, QWheelEvent
from PySide6.QtWidgets import QComboBox, QStyle, QStyledItemDelegate, QStyleOptionViewItem, QWidget

from unspeckle._filters.registry import METHODS
from unspeckle._gui import theme
from unspeckle._gui.widgets import button, column, row
from unspeckle._pipeline.workspace.edits import main_methods

_NAME = Qt.ItemDataRole.UserRole
_Index = QModelIndex | QPersistentModelIndex


def summary(method: str) -> str:
    return f"{METHODS[method].good_for} {METHODS[method].cost}"


class _TwoLines(QStyledItemDelegate):
    def sizeHint(self, option: QStyleOptionViewItem, index: _Index) -> QSize:
        lines = 2 if index.data(_NAME) else 1
        return QSize(0, lines * option.fontMetrics.height() + 8)

    def paint(self, painter: QPainter, option: QStyleOptionViewItem, index: _Index) -> None:
        method, box = index.data(_NAME), option.rect.adjusted(18, 4, -8, -4)
        is_current = bool(option.state & QStyle.StateFlag.State_Selected)
        painter.save()
        painter.fillRect(option.rect, QColor("#1f4560" if is_current else theme.WELL))
        bold = QFont(option.font)
        bold.setBold(True)
        painter.setFont(bold)
        painter.setPen(QColor(theme.TEXT if method else theme.ACCENT))
        painter.drawText(box.translated(0 if method else -10, 0), index.data())
        if method:
            painter.setFont(option.font)
            painter.setPen(QColor(theme.QUIET_TEXT))
            line = option.fontMetrics.elidedText(
                summary(method), Qt.TextElideMode.ElideRight, box.width()
            )
            painter.drawText(box, Qt.AlignmentFlag.AlignBottom, line)
        painter.restore()


class MethodList(QComboBox):
    def __init__(self, on_pick: Callable[[str], object]) -> None:
        super().__init__()
        model = QStandardItemModel(self)
        others = [method for method in METHODS.values() if method.name not in main_methods()]
        for group, methods in groupby(others, lambda method: method.group):
            heading = QStandardItem(group)
            heading.setFlags(Qt.ItemFlag.NoItemFlags)
            model.appendRow(heading)
            for method in methods:
                item = QStandardItem(method.label)
                item.setData(method.name, _NAME)
                item.setToolTip(f"{summary(method.name)}\n{method.citation}")
                model.appendRow(item)
        self.setModel(model)
        self.setStyleSheet("QComboBox { combobox-popup: 0; }")  # a plain list that scrolls
        self.setItemDelegate(_TwoLines(self))
        self.setMaxVisibleItems(14)
        self.setAccessibleName("More methods")
        self.setPlaceholderText("More…")
        widest_px = max(self.fontMetrics().horizontalAdvance(summary(name)) for name in METHODS)
        self.view().setMinimumWidth(min(widest_px + 50, 940))
        self.view().setVerticalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOn)
        self.activated.connect(lambda index: on_pick(self.itemData(index, _NAME)))

    def show_method(self, name: str) -> None:
        self.setCurrentIndex(self.findData(name, _NAME))

    def wheelEvent(self, event: QWheelEvent) -> None:
        event.ignore()


class MethodChooser(QWidget):
    def __init__(self, on_pick: Callable[[str], object]) -> None:
        super().__init__()
        self.buttons = {
            name: button(METHODS[name].label, summary(name), partial(on_pick, name))
            for name in main_methods()
        }
        for made in self.buttons.values():
            made.setCheckable(True)
        self.more = MethodList(on_pick)
        self.setLayout(column(row(*self.buttons.values(), spacing_px=3), self.more, spacing_px=3))

    def show_method(self, name: str) -> None:
        for method, made in self.buttons.items():
            made.setChecked(method == name)
        self.more.show_method(name)
        self.more.setProperty("chosen", name not in self.buttons)
        self.more.style().polish(self.more)
