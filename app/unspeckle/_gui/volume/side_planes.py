"""The two planes that cross the large one, each with its original beside its filtered picture."""

from itertools import product
from typing import NamedTuple

from PySide6.QtCore import QPointF, QRectF, Qt
from PySide6.QtGui import (
    QColor,
    QImage,
    QMouseEvent,
    QPainter,
    QPaintEvent,
    QResizeEvent,
    QWheelEvent,
)
from PySide6.QtWidgets import QBoxLayout, QSizePolicy, QWidget

from unspeckle._gui import theme
from unspeckle._gui.canvas.overlays import Overlay
from unspeckle._gui.canvas.viewport import Viewport
from unspeckle._gui.canvas.widget import Canvas
from unspeckle._gui.session import Session, to_image
from unspeckle._gui.volume import crosshair
from unspeckle._measure.ellipsoids import cross_section
from unspeckle._pipeline.analysis.side_planes import SidePlane
from unspeckle._pipeline.workspace.edits import role_of
from unspeckle._pipeline.workspace.planes import turned_to
from unspeckle._pipeline.workspace.workspace import View

_GAP_PX = 3
_BESIDE_FROM_ASPECT = 2.5  # of the room for all the pictures


class _Place(NamedTuple):
    side: SidePlane
    pane: int
    frame: QRectF
    viewport: Viewport


class SidePlanes(QWidget):
    def __init__(self, session: Session, canvas: Canvas) -> None:
        super().__init__()
        self._session, self._canvas = session, canvas
        self.shows_crosshair = True
        self._sides: tuple[SidePlane, ...] = ()
        self._images: dict[int, QImage] = {}
        self._pressed: _Place | None = None
        self._notches = crosshair.WheelAccumulator()
        self.setMinimumHeight(70)
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Ignored)
        self.setAttribute(Qt.WidgetAttribute.WA_OpaquePaintEvent)
        self.setCursor(Qt.CursorShape.CrossCursor)
        self.setAccessibleName("The two other planes of the volume")
        self.setToolTip(
            "Drag to move the crosshair. Double-click to enlarge a plane and measure on it."
        )
        session.scene_shown.connect(self._on_scene)
        canvas.original_toggled.connect(self.update)

    def places(self) -> list[_Place]:
        """Lay out the planes, each as wide as its proportions need for both to be tallest."""
        strip_px = self.fontMetrics().height() + 6
        shapes = [
            (side.processor.projection.shape, side.processor.calibration) for side in self._sides
        ]
        widths = [min(max(n[1] / n[0] / each.pixel_aspect, 0.6), 1.7) for n, each in shapes]
        if self.height() > self.width() / 2:  # beside the large plane, so a row for each
            return self._places_in_rows(strip_px)
        found, left = [], 0.0
        for side, share in zip(self._sides, widths, strict=True):
            width = (self.width() + _GAP_PX) * share / sum(widths) / 2
            for pane in (0, 1):
                frame = QRectF(left, 0, width - _GAP_PX, self.height())
                area = frame.adjusted(0, strip_px, 0, 0)
                found.append(_Place(side, pane, frame, Viewport.of(area, side.processor, View())))
                left += width
        return found

    def _places_in_rows(self, strip_px: int) -> list[_Place]:
        width, height, found = (self.width() + _GAP_PX) / 2, self.height() / 2, []
        for (row, side), pane in product(enumerate(self._sides), (0, 1)):
            frame = QRectF(pane * width, row * height, width - _GAP_PX, height)
            area = frame.adjusted(0, strip_px, 0, 0)
            found.append(_Place(side, pane, frame, Viewport.of(area, side.processor, View())))
        return found

    def paintEvent(self, event: QPaintEvent) -> None:
        with QPainter(self) as painter:
            painter.fillRect(self.rect(), QColor(theme.WELL))
            painter.setRenderHint(QPainter.RenderHint.SmoothPixmapTransform)
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            for place in self.places():
                painter.setClipRect(place.frame)
                self._paint_picture(painter, place)
                self._paint_marks(painter, place)

    def mousePressEvent(self, event: QMouseEvent) -> None:
        is_left = event.button() == Qt.MouseButton.LeftButton
        self._pressed = self._place_at(event.position()) if is_left else None
        self.mouseMoveEvent(event)

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        if place := self._pressed:
            plane, cut = place.side.plane, self._session.workspace.view.cut
            to = (plane.cut.plane, place.viewport, event.position())
            self._session.edit_view(cut=crosshair.pointed_at(plane.volume, cut, *to))

    def mouseReleaseEvent(self, event: QMouseEvent) -> None:
        self._pressed = None

    def mouseDoubleClickEvent(self, event: QMouseEvent) -> None:
        if place := self._place_at(event.position()):
            self._session.set(turned_to(self._session.workspace, place.side.plane.cut.plane))

    def wheelEvent(self, event: QWheelEvent) -> None:
        if place := self._place_at(event.position()):
            plane, cut = place.side.plane, self._session.workspace.view.cut
            slices = self._notches.of(event)
            self._session.edit_view(
                cut=crosshair.stepped(plane.volume, cut, plane.cut.plane, slices)
            )

    def _place_at(self, position: QPointF) -> _Place | None:
        return next((place for place in self.places() if place.frame.contains(position)), None)

    def _paint_picture(self, painter: QPainter, place: _Place) -> None:
        plane, area = place.side.plane, place.viewport.area
        pane = place.side.panes[0 if self._canvas.shows_original else place.pane]
        painter.fillRect(area, Qt.GlobalColor.black)
        if pane.picture is not None:
            painter.drawImage(place.viewport.picture_rect, self._images[id(pane)])
        title, colour = pane.title, theme.tile_colour(pane.tile)
        if place.pane == 0:
            title = f"{plane.cut.plane[0]}  {plane.position + 1} / {plane.slices}  {title}"
            colour = crosshair.PLANE_COLOURS[plane.cut.plane[0]]
        strip = QRectF(place.frame.topLeft(), area.topRight()).adjusted(8, 0, -2, 0)
        title = self.fontMetrics().elidedText(
            title, Qt.TextElideMode.ElideMiddle, int(strip.width())
        )
        painter.setPen(QColor(colour))
        painter.drawText(strip, Qt.AlignmentFlag.AlignVCenter, title)

    def _paint_marks(self, painter: QPainter, place: _Place) -> None:
        plane, workspace = place.side.plane, self._session.workspace
        painter.setClipRect(place.viewport.area)
        if self.shows_crosshair:
            crosshair.paint(
                painter, plane.volume, workspace.view.cut, plane.cut.plane, place.viewport
            )
        for roi in workspace.rois:
            if roi.shape.through and (
                cut := cross_section(roi.shape, plane.cut.plane, plane.position)
            ):
                is_background = role_of(workspace, roi) == "background"
                colour = theme.BACKGROUND_COLOUR if is_background else theme.TARGET_COLOUR
                Overlay(painter, place.viewport).shape(cut, colour)

    def _on_scene(self) -> None:
        scene = self._session.scene
        if scene is None:
            self._pressed = None
        self._sides = scene.side_planes if scene else ()
        panes = (pane for side in self._sides for pane in side.panes)
        self._images = {id(p): to_image(p.picture) for p in panes if p.picture is not None}
        self.update()


class PictureArea(QWidget):
    """The canvas with the side planes below it, or beside it where the room is wide and low."""

    def __init__(self, canvas: Canvas, planes: SidePlanes) -> None:
        super().__init__()
        self._layout = QBoxLayout(QBoxLayout.Direction.TopToBottom, self)
        self._layout.setContentsMargins(0, 0, 0, 0)
        self._layout.setSpacing(_GAP_PX)
        self._layout.addWidget(canvas, 5)
        self._layout.addWidget(planes, 3)

    def resizeEvent(self, event: QResizeEvent) -> None:
        ways, is_low = QBoxLayout.Direction, self.width() > _BESIDE_FROM_ASPECT * self.height()
        self._layout.setDirection(ways.LeftToRight if is_low else ways.TopToBottom)
