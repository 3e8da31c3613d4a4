"""How the strip draws a clip: any heading, a thumbnail, its name and what it holds."""

from typing import TypeAlias

from PySide6.QtCore import QModelIndex, QPersistentModelIndex, QRect, QSize, Qt
from PySide6.QtGui import QColor, QFont, QFontMetrics, QPainter
from PySide6.QtWidgets import QStyle, QStyledItemDelegate, QStyleOptionViewItem

from unspeckle._gui import theme
from unspeckle._gui.browser.catalogue import EntryLabels
from unspeckle._gui.browser.thumbnails import THUMBNAIL_SIZE

Index: TypeAlias = QModelIndex | QPersistentModelIndex
WORDING_ROLE = Qt.ItemDataRole.UserRole
MARGIN_PX = 5


class Card(QStyledItemDelegate):
    def sizeHint(self, option: QStyleOptionViewItem, index: Index) -> QSize:
        lines = len(_name_lines(index.data(), option.fontMetrics)) + 1
        text_px = lines * option.fontMetrics.height() + _heading_px(option, index)
        return THUMBNAIL_SIZE + QSize(2 * MARGIN_PX, 2 * MARGIN_PX + text_px)

    def paint(self, painter: QPainter, option: QStyleOptionViewItem, index: Index) -> None:
        painter.save()
        _paint_heading(painter, option, EntryLabels(*index.data(WORDING_ROLE)))
        painter.restore()
        painter.save()
        _paint_clip(painter, option, index)
        painter.restore()


def _name_lines(name: str, metrics: QFontMetrics) -> list[str]:
    """Break a name into one or two lines, keeping its end, which often distinguishes clips."""
    width_px = THUMBNAIL_SIZE.width() + 2 * MARGIN_PX
    fitting = len(metrics.elidedText(name, Qt.TextElideMode.ElideRight, width_px))
    if metrics.horizontalAdvance(name) <= width_px:
        return [name]
    cut = max(name.rfind(mark, fitting // 2, fitting) for mark in " _-") + 1 or fitting - 1
    return [name[:cut], metrics.elidedText(name[cut:], Qt.TextElideMode.ElideLeft, width_px)]


def _heading_px(option: QStyleOptionViewItem, index: Index) -> int:
    _, patient, study = index.data(WORDING_ROLE)
    lines = len(patient) + len(study)
    return lines * option.fontMetrics.height() + 2 * MARGIN_PX if lines else 0


def _paint_heading(painter: QPainter, option: QStyleOptionViewItem, wording: EntryLabels) -> None:
    line = option.rect.adjusted(MARGIN_PX, MARGIN_PX + 2, -MARGIN_PX, 0)
    line.setHeight(option.fontMetrics.height())
    if wording.patient and option.rect.top() > 0:
        painter.setPen(QColor(theme.QUIET_TEXT))
        painter.drawLine(line.left(), option.rect.top() + 2, line.right(), option.rect.top() + 2)
    for place, text in enumerate((*wording.patient, *wording.study)):
        is_name = place == 0 and bool(wording.patient)
        font = QFont(option.font)
        font.setBold(is_name)
        painter.setFont(font)
        painter.setPen(QColor(theme.TEXT if is_name else theme.QUIET_TEXT))
        shown = painter.fontMetrics().elidedText(text, Qt.TextElideMode.ElideRight, line.width())
        painter.drawText(line, Qt.AlignmentFlag.AlignLeft, shown)
        line.translate(0, line.height())


def _paint_clip(painter: QPainter, option: QStyleOptionViewItem, index: Index) -> None:
    centred, metrics = Qt.AlignmentFlag.AlignCenter, option.fontMetrics
    card = option.rect.adjusted(0, _heading_px(option, index), 0, 0)
    painter.setRenderHint(QPainter.RenderHint.SmoothPixmapTransform)
    if option.state & QStyle.StateFlag.State_Selected:
        painter.fillRect(card, option.palette.highlight())
    box = QRect(card.topLeft(), THUMBNAIL_SIZE)
    box.translate((card.width() - box.width()) // 2, MARGIN_PX)
    painter.fillRect(box, Qt.GlobalColor.black)
    if image := index.data(Qt.ItemDataRole.DecorationRole):
        painter.drawImage(box, image)
    line = QRect(card.left(), box.bottom() + 3, card.width(), metrics.height())
    painter.setPen(QColor(theme.TEXT))
    for text in _name_lines(index.data(), metrics):
        painter.drawText(line, centred, text)
        line.translate(0, line.height())
    if not option.state & QStyle.StateFlag.State_Selected:
        painter.setPen(QColor(theme.QUIET_TEXT))
    painter.drawText(line, centred, index.data(Qt.ItemDataRole.AccessibleDescriptionRole))
