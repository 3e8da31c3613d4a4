"""Places each caliper's reading beside it, off what it measures and if possible off the tissue."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from PySide6.QtCore import QLineF, QPointF, QRectF, QSizeF
from PySide6.QtGui import QFontMetrics, QPolygonF

from unspeckle._gui.canvas.viewport import Viewport
from unspeckle._gui.session import Session
from unspeckle._pipeline.analysis.calipers import reading_of
from unspeckle._pipeline.workspace.workspace import Caliper

_GAPS_PX = (10, 30, 55, 85, 120, 160, 200)  # from the caliper to its reading
_DIRECTIONS = tuple((math.cos(n * math.pi / 4), math.sin(n * math.pi / 4)) for n in range(8))
# Costs, in pixels of gap that would be as bad.
_ON_TISSUE, _ON_DRAWING, _OUTSIDE_PANE = 220, 1000, 5000


class PlacedReading(NamedTuple):
    text: str
    box: QRectF
    leader: QLineF  # from the caliper towards the box


def placed_readings(
    session: Session, viewport: Viewport, metrics: QFontMetrics, unfinished: Caliper | None = None
) -> list[PlacedReading]:
    """The readings of the calipers in view on the frame shown, and of the one being drawn."""
    processor, workspace = session.processor, session.workspace
    if processor is None:
        return []
    calipers = workspace.calipers_on(session.shown_frame)
    if unfinished:
        calipers[len(workspace.calipers)] = unfinished
    taken = [_bounds(each, viewport) for each in calipers.values()]
    placed = []
    for number, caliper in calipers.items():
        if not _bounds(caliper, viewport).intersects(viewport.area):
            continue
        name = f"{number + 1}: " if number or len(workspace.calipers) > 1 else ""
        text = name + "\n".join(reading_of(processor.calibration, caliper).parts)
        size = QSizeF(metrics.size(0, text)) + QSizeF(8, 2)
        box, leader = _best_place(session, viewport, _places(caliper, viewport, size), taken)
        placed.append(PlacedReading(text, box, leader))
        taken.append(box)
    return placed


def _bounds(caliper: Caliper, viewport: Viewport) -> QRectF:
    corners = QPolygonF([viewport.to_screen(point) for point in caliper.points])
    return corners.boundingRect().adjusted(-6, -6, 6, 6)


def _places(caliper: Caliper, viewport: Viewport, size: QSizeF) -> Iterator[tuple[QRectF, QLineF]]:
    """Boxes round the caliper, nearest first, each off the point that reaches furthest its way."""
    points, area = (
        np.array([viewport.to_screen(p).toTuple() for p in caliper.points]),
        viewport.area,
    )
    points = points.clip((area.left(), area.top()), (area.right(), area.bottom()))
    for gap_px in _GAPS_PX:
        for right, down in _DIRECTIONS:
            anchor = QPointF(*points[np.argmax(points @ (right, down))])
            near = anchor + QPointF(right, down) * gap_px
            box = QRectF(QPointF(), size)
            box.moveCenter(
                near + QPointF(round(right) * size.width(), round(down) * size.height()) / 2
            )
            yield box, QLineF(anchor, near)


def _best_place(
    session: Session,
    viewport: Viewport,
    places: Iterator[tuple[QRectF, QLineF]],
    taken: Sequence[QRectF],
) -> tuple[QRectF, QLineF]:
    best, least = (QRectF(), QLineF()), math.inf
    for box, leader in places:
        if leader.length() > least:
            break
        cost = leader.length() + _OUTSIDE_PANE * (not viewport.area.contains(box))
        cost += _ON_DRAWING * sum(box.intersects(other) for other in taken)
        if cost < least:
            cost += _ON_TISSUE * _is_on_tissue(session, viewport, box)
        if cost < least - 0.01:
            best, least = (box, leader), cost
    box, area = best[0], viewport.area  # whole, since half a number would mislead
    box.moveLeft(max(min(box.left(), area.right() - box.width()), area.left()))
    box.moveTop(max(min(box.top(), area.bottom() - box.height()), area.top()))
    return best


def _is_on_tissue(session: Session, viewport: Viewport, box: QRectF) -> bool:
    """An M-mode or a spectrum counts as tissue."""
    assert session.processor
    corners = [viewport.to_picture(corner) for corner in (box.topLeft(), box.bottomRight())]
    if session.processor.calibration.is_on_a_trace(*corners):
        return True
    if session.scene is None or session.scene.tissue is None:
        return False
    (left, top), (right, bottom) = np.maximum(np.ceil(corners).astype(int), 0)
    return bool(session.scene.tissue[top:bottom, left:right].any())
