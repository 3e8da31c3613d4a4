"""Lays the scene's panes out side by side, wiped or in a grid, and paints them."""

import math
from dataclasses import dataclass

from PySide6.QtCore import QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QImage, QPainter, QPen

from unspeckle._gui import theme
from unspeckle._gui.canvas import captions, scales
from unspeckle._gui.canvas.viewport import Viewport
from unspeckle._gui.measuring.scores import CNR_IN_WORDS, scores
from unspeckle._gui.session import Session
from unspeckle._pipeline.analysis.views import columns_for

_GAP_PX = 3
_LEFT = Qt.AlignmentFlag.AlignLeft | Qt.AlignmentFlag.AlignVCenter
_RIGHT = Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter


@dataclass(frozen=True)
class PaneLayout:
    """The place of one pane: a title strip, the picture, and a strip for scores."""

    pane: int
    frame: QRectF
    viewport: Viewport

    @property
    def title_strip(self) -> QRectF:
        return QRectF(self.frame.topLeft(), self.viewport.area.topRight())

    @property
    def score_strip(self) -> QRectF:
        return QRectF(self.viewport.area.bottomLeft(), self.frame.bottomRight())


def lay_out(session: Session, whole: QRectF, strip_px: float) -> list[PaneLayout]:
    """The arrangement that makes the pictures largest."""
    scene, processor = session.scene, session.processor
    if not (scene and processor and scene.panes):
        return []
    shown = scene.request.workspace
    mode, panes = shown.view.mode, list(range(len(scene.panes)))
    # The grid always has the strip for scores, so that the pictures stay put when they appear.
    foot_px = strip_px if mode == "grid" else 0
    whole = whole.adjusted(*scales.margins_px(processor, shown.view, strip_px))
    # Small panes have no room for the scanner's text around the tissue.
    fitted = scene.tissue_box if mode in ("grid", "layers") else None
    if mode in ("single", "wipe"):
        panes = panes[-1:]

    def slot(place: int, columns: int) -> PaneLayout:
        rows = math.ceil(len(panes) / columns)
        width, height = (whole.width() + _GAP_PX) // columns, (whole.height() + _GAP_PX) // rows
        row, column = divmod(place, columns)
        frame = QRectF(
            whole.left() + column * width, row * height, width - _GAP_PX, height - _GAP_PX
        )
        area = frame.adjusted(0, strip_px, 0, -foot_px)
        return PaneLayout(
            panes[place], frame, Viewport.of(area, processor, session.workspace.view, fitted)
        )

    columns = columns_for(shown, len(panes))
    if mode != "layers":  # whose two rows mean before and after
        choices = (columns, *range(1, len(panes) + 1))
        columns = max(choices, key=lambda count: slot(0, count).viewport.scale_x)
    return [slot(place, columns) for place in range(len(panes))]


def wipe_x(session: Session, viewport: Viewport) -> float:
    """Where the divider is on the screen; it stays in reach when the picture is zoomed."""
    picture = viewport.picture_rect
    x = picture.left() + session.workspace.view.wipe * picture.width()
    return min(max(x, viewport.area.left()), viewport.area.right())


class PanePainter:
    """Paints the panes. `outdated` holds the last pictures of those being filtered again."""

    def __init__(
        self, painter: QPainter, session: Session, outdated: dict[int, QImage], is_warm: bool
    ) -> None:
        assert session.scene
        self._painter, self._session, self._scene = painter, session, session.scene
        self._outdated, self._is_warm = outdated, is_warm

    def paint(self, slot: PaneLayout, shows_original: bool) -> None:
        workspace, area = self._scene.request.workspace, slot.viewport.area
        pane = slot.pane
        if shows_original:
            pane = (
                pane % max(len(self._scene.panes) // 2, 1) if workspace.view.mode == "layers" else 0
            )
        self._painter.setClipRect(slot.frame)
        self._painter.fillRect(area, Qt.GlobalColor.black)
        if workspace.view.mode == "wipe" and not shows_original:
            self._wiped(slot)
            return
        self._picture(pane, slot.viewport, area)
        self._painter.setClipRect(slot.frame)
        tile = self._scene.panes[pane].tile
        if workspace.view.mode == "grid" and self._scene.panes[slot.pane].tile == workspace.main:
            self._painter.fillRect(slot.title_strip, QColor("#1f4560"))
            self._painter.setPen(QPen(QColor("#3f86b5"), 2))
            self._painter.drawRect(slot.frame.adjusted(1, 1, -1, -1))
        # Elsewhere the status bar gives the time.
        time = captions.time_taken(self._scene, tile) if workspace.view.mode == "grid" else ""
        width_px = self._painter.fontMetrics().horizontalAdvance
        room_px = slot.frame.width() - width_px(self._scene.panes[pane].caption) - 24
        time = next((t for t in (time, time.removesuffix(" a frame")) if width_px(t) < room_px), "")
        self._text(slot.title_strip, time, theme.QUIET_TEXT, _RIGHT)
        self._words(slot, pane, _LEFT)

    def _wiped(self, slot: PaneLayout) -> None:
        area, x = slot.viewport.area, wipe_x(self._session, slot.viewport)
        self._picture(0, slot.viewport, QRectF(area.topLeft(), QPointF(x, area.bottom())))
        self._picture(slot.pane, slot.viewport, QRectF(QPointF(x, area.top()), area.bottomRight()))
        self._painter.setClipRect(slot.frame)
        self._painter.setPen(QPen(QColor(theme.TEXT), 1.5))
        self._painter.drawLine(QPointF(x, area.top()), QPointF(x, area.bottom()))
        knob = QRectF(x - 13, area.center().y() - 13, 26, 26)
        self._painter.setBrush(QColor(theme.PANEL))
        self._painter.drawEllipse(knob)
        self._painter.setBrush(Qt.BrushStyle.NoBrush)
        self._painter.drawText(knob, Qt.AlignmentFlag.AlignCenter, "‹ ›")
        self._words(slot, 0, _LEFT)
        self._words(slot, slot.pane, _RIGHT)

    def _picture(self, pane: int, viewport: Viewport, within: QRectF) -> None:
        self._painter.setClipRect(within)
        image = self._session.images[pane]
        if image is not None:
            self._painter.drawImage(viewport.picture_rect, image)
            return
        if pane in self._outdated:
            self._painter.drawImage(viewport.picture_rect, self._outdated[pane])
            self._painter.fillRect(within, QColor(0, 0, 0, 170))
        self._painter.setPen(QColor(theme.TEXT))
        flags = Qt.AlignmentFlag.AlignCenter | Qt.TextFlag.TextWordWrap
        text = captions.placeholder(self._scene, self._is_warm, self._scene.panes[pane].tile)
        self._painter.drawText(within.adjusted(8, 0, -8, 0), flags, text)

    def _words(self, slot: PaneLayout, pane: int, side: Qt.AlignmentFlag) -> None:
        shown, roi = self._scene.panes[pane], self._session.selected_roi
        colour = theme.TEXT if shown.tile is None else theme.tile_colour(shown.tile)
        self._text(slot.title_strip, shown.caption, colour, side)
        if slot.score_strip.height() > 1:
            words = scores(self._scene, shown.tile, roi.name if roi else None)
            if self._painter.fontMetrics().horizontalAdvance(words) > slot.frame.width() - 16:
                words = words.replace(CNR_IN_WORDS, "CNR")  # or the number would be cut out
            self._text(slot.score_strip, words, theme.TEXT, side)

    def _text(self, strip: QRectF, text: str, colour: str, side: Qt.AlignmentFlag) -> None:
        strip, metrics = strip.adjusted(8, 0, -8, 0), self._painter.fontMetrics()
        self._painter.setPen(QColor(colour))
        self._painter.drawText(
            strip, side, metrics.elidedText(text, Qt.TextElideMode.ElideMiddle, int(strip.width()))
        )
