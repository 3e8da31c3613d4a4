"""The list of methods, grouped, each with what it is good for and what it costs."""

from collections.abc import Callable
from itertools import groupby

from PySide6.QtCore import QModelIndex, QPersistentModelIndex, QSize, Qt
from PySide6.QtGui import QColor, QFont, QPainter, QStandardItem, QStandardItemModel, QWheelEvent
from PySide6.QtWidgets import QComboBox, QStyle, QStyledItemDelegate, QStyleOptionViewItem

from unspeckle._filters.registry import METHODS
from unspeckle._gui import theme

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
        for group, methods in groupby(METHODS.values(), lambda method: method.group):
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
        self.setAccessibleName("Method")
        widest_px = max(self.fontMetrics().horizontalAdvance(summary(name)) for name in METHODS)
        self.view().setMinimumWidth(min(widest_px + 50, 940))
        self.view().setVerticalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOn)
        self.activated.connect(lambda index: on_pick(self.itemData(index, _NAME)))

    def show_method(self, name: str) -> None:
        self.setCurrentIndex(self.findData(name, _NAME))

    def wheelEvent(self, event: QWheelEvent) -> None:
        event.ignore()
