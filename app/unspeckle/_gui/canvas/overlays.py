"""Draws ROIs, the profile line, calipers, black boxes' rims and the cursor over a picture."""

from collections.abc import Iterable, Sequence

from PySide6.QtCore import QLineF, QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QPainter, QPen, QPolygonF

from unspeckle._gui import theme
from unspeckle._gui.canvas.readings import PlacedReading
from unspeckle._gui.canvas.roi_labels import RoiLabel, roi_colour
from unspeckle._gui.canvas.viewport import Viewport
from unspeckle._gui.session import DrawingSelection, Session
from unspeckle._imaging.calibration import Point
from unspeckle._measure.ellipsoids import cross_section
from unspeckle._measure.shapes import Line, Shape
from unspeckle._pipeline.analysis.losses import LossRing
from unspeckle._pipeline.processing.clip_processor import ClipProcessor

_HANDLE_PX = 3.0
_SMALLEST_RING_PX = 6.0
_SHORTEST_LEADER_PX = 15


def ring_radius_px(ring: LossRing, viewport: Viewport) -> float:
    return max(ring.radius_px * viewport.scale_x, _SMALLEST_RING_PX)


class Overlay:
    def __init__(self, painter: QPainter, viewport: Viewport) -> None:
        self._painter, self._viewport = painter, viewport

    def drawings(self, session: Session) -> None:
        workspace = session.workspace
        for area in workspace.uncovered:
            self.shape(area, theme.BOX_COLOUR, Qt.PenStyle.DotLine)
        for number, box in enumerate(workspace.black_boxes):
            self.shape(box, theme.BOX_COLOUR)
            if session.selection == DrawingSelection("black_box", number):
                self._handles(box.corners, theme.TEXT)
        for number, roi in enumerate(workspace.rois):
            colour = roi_colour(workspace, roi)
            self._roi(roi.shape, session.processor, colour)
            if session.selection == DrawingSelection("roi", number):
                self._handles(roi.shape.corners, colour)
        if line := workspace.line:
            self._profile_line(line, workspace.line_width_px)
        for number, caliper in workspace.calipers_on(session.shown_frame).items():
            self.caliper(caliper.path)
            if session.selection == DrawingSelection("caliper", number):
                self._handles(
                    caliper.points, theme.CALIPER_COLOUR, 1.5 if caliper.outline else _HANDLE_PX
                )

    def ring(self, ring: LossRing) -> None:
        if ring.is_added:
            self._use(theme.ADDED_COLOUR, Qt.PenStyle.DashLine)
        else:
            self._use(theme.ERASED_COLOUR, Qt.PenStyle.SolidLine)
        radius_px = ring_radius_px(ring, self._viewport)
        self._painter.drawEllipse(self._viewport.to_screen(ring.centre), radius_px, radius_px)

    def shape(self, shape: Shape, colour: str, style: Qt.PenStyle = Qt.PenStyle.SolidLine) -> None:
        self._use(colour, style)
        if shape.kind == "ellipse":
            corners = map(self._viewport.to_screen, shape.points)
            self._painter.drawEllipse(QRectF(*corners).normalized())
            return
        for path in shape.outlines:
            self._painter.drawPolygon(QPolygonF([self._viewport.to_screen(p) for p in path]))

    def sketch(self, points: Iterable[Point]) -> None:
        self._use(theme.LINE_COLOUR, style=Qt.PenStyle.DashLine)
        corners = list(points)
        self._painter.drawPolyline(QPolygonF([self._viewport.to_screen(p) for p in corners]))
        self._handles(corners[:1], theme.LINE_COLOUR)

    def caliper(self, path: Sequence[Point]) -> None:
        """Draw a distance if `path` has two points, or else a closed outline."""
        corners = QPolygonF([self._viewport.to_screen(point) for point in path])
        self._painter.setPen(QPen(QColor(0, 0, 0, 110), 1.3))  # to stand out on bright tissue
        self._painter.drawPolyline(corners)
        self._use(theme.CALIPER_COLOUR, style=Qt.PenStyle.DotLine)
        self._painter.drawPolyline(corners)
        for end in path if len(path) == 2 else ():
            self.cross(end, theme.CALIPER_COLOUR)

    def reading(self, placed: PlacedReading) -> None:
        if placed.leader.length() > _SHORTEST_LEADER_PX:  # grey, so as not to pass for the caliper
            self._painter.setPen(QPen(QColor(200, 205, 212, 110), 1))
            self._painter.drawLine(placed.leader)
        self._painter.fillRect(placed.box, QColor(0, 0, 0, 190))
        self._use(theme.CALIPER_COLOUR)
        self._painter.drawText(placed.box, Qt.AlignmentFlag.AlignCenter, placed.text)

    def cross(self, point: Point, colour: str, reach_px: float = 6) -> None:
        self._use(colour)
        at = self._viewport.to_screen(point)
        for arm in (QPointF(reach_px, 0), QPointF(0, reach_px)):
            self._painter.drawLine(at - arm, at + arm)

    def label(self, label: RoiLabel) -> None:
        self._use(label.colour)
        self._painter.drawLine(label.leader)
        self._painter.fillRect(label.box, QColor(0, 0, 0, 150))
        self._painter.drawText(label.box, Qt.AlignmentFlag.AlignCenter, label.text)

    def _roi(self, shape: Shape, processor: ClipProcessor | None, colour: str) -> None:
        """Draw an ROI. An ellipsoid is solid where this slice cuts it, and dotted at its widest."""
        if not (shape.through and processor and (plane := processor.plane)):
            self.shape(shape, colour)
            return
        self.shape(shape, colour, Qt.PenStyle.DotLine)
        if section := cross_section(shape, plane.cut.plane, plane.position):
            self.shape(section, colour)

    def _profile_line(self, line: Line, width_px: int) -> None:
        if width_px > 1:
            band = QPen(QColor(240, 228, 66, 50), width_px * self._viewport.scale_x)
            band.setCapStyle(Qt.PenCapStyle.FlatCap)
            self._painter.setPen(band)
            self._painter.drawLine(self._segment(line))
        self._use(theme.LINE_COLOUR)
        self._painter.drawLine(self._segment(line))
        self._painter.drawEllipse(self._viewport.to_screen(line.start), 4, 4)  # distance 0
        self._handles((line.end,), theme.LINE_COLOUR)

    def _segment(self, line: Line) -> QLineF:
        return QLineF(self._viewport.to_screen(line.start), self._viewport.to_screen(line.end))

    def _handles(self, points: Iterable[Point], colour: str, reach_px: float = _HANDLE_PX) -> None:
        reach = QPointF(reach_px, reach_px)
        for at in map(self._viewport.to_screen, points):
            self._painter.fillRect(QRectF(at - reach, at + reach), QColor(colour))

    def _use(self, colour: str, style: Qt.PenStyle = Qt.PenStyle.SolidLine) -> None:
        self._painter.setPen(QPen(QColor(colour), 1.3, style))
