"""The lines along which the other two planes cross a picture."""

from PySide6.QtCore import QLineF, QPointF, Qt
from PySide6.QtGui import QColor, QPainter, QPen, QWheelEvent

from unspeckle._gui.canvas.viewport import Viewport
from unspeckle._imaging.volume import PLANE_AXES, Cut, Plane, Volume

PLANE_COLOURS = {"A": "#e39ac1", "B": "#7fd6b4", "C": "#9db8ff"}

_GAP_PX = 14  # round the crossing, so that what is pointed at stays in sight
_NOTCH = 120


def crossing(volume: Volume, cut: Cut, plane: Plane, viewport: Viewport) -> QPointF:
    (_, down, across), at = PLANE_AXES[plane], volume.crosshair_of(cut)
    return viewport.to_screen((at[across], at[down]))


def pointed_at(volume: Volume, cut: Cut, plane: Plane, viewport: Viewport, to: QPointF) -> Cut:
    (_, down, across), (x, y) = PLANE_AXES[plane], viewport.to_picture(to)
    return volume.moved(cut, {across: round(x), down: round(y)})


def stepped(volume: Volume, cut: Cut, plane: Plane, slices: int) -> Cut:
    through = PLANE_AXES[plane][0]
    return volume.moved(cut, {through: volume.crosshair_of(cut)[through] + slices})


def paint(painter: QPainter, volume: Volume, cut: Cut, plane: Plane, viewport: Viewport) -> None:
    """Paint each line in its plane's colour, with a slab's two faces dotted."""
    centre, box = crossing(volume, cut, plane, viewport), viewport.picture_rect
    for other, axis in (("A", 0), ("B", 2), ("C", 1)):
        if other == plane[0]:
            continue
        is_upright = axis == PLANE_AXES[plane][2]
        colour = QColor(PLANE_COLOURS[other])
        colour.setAlpha(170)
        painter.setPen(QPen(colour, 1))
        if is_upright:
            ends, gap = (box.top(), box.bottom()), QPointF(0, _GAP_PX)
            first, last = (QPointF(centre.x(), end) for end in ends)
        else:
            ends, gap = (box.left(), box.right()), QPointF(_GAP_PX, 0)
            first, last = (QPointF(end, centre.y()) for end in ends)
        for end, near in ((first, centre - gap), (last, centre + gap)):
            if box.contains(near):
                painter.drawLine(end, near)
        span = volume.slices_of(cut)
        if other == cut.plane[0] and span.stop - span.start > 1:
            painter.setPen(QPen(colour, 1, Qt.PenStyle.DotLine))
            for face in (span.start - 0.5, span.stop - 0.5):
                away = viewport.to_screen((face, face)) - centre
                shift = QPointF(away.x(), 0) if is_upright else QPointF(0, away.y())
                painter.drawLine(QLineF(first, last).translated(shift))


class WheelAccumulator:
    """Adds up wheel events, including a touchpad's small ones, into whole notches."""

    def __init__(self) -> None:
        self._turned = 0

    def of(self, event: QWheelEvent) -> int:
        self._turned += event.angleDelta().y()
        notches = int(self._turned / _NOTCH)
        self._turned -= notches * _NOTCH
        return notches
