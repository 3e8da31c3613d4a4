"""What a drag does when no drawing tool is chosen: move a drawing, pan, or set the grey window."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple, TypeAlias

import numpy as np
from PySide6.QtCore import QLineF, QPointF

from unspeckle._gui.canvas.viewport import Viewport
from unspeckle._gui.session import DrawingSelection, Session
from unspeckle._imaging.calibration import Point
from unspeckle._imaging.grey import GreyMap
from unspeckle._measure.shapes import Line, Shape
from unspeckle._pipeline.workspace import edits

Drag: TypeAlias = Callable[[QPointF], None]

REACH_PX = 7
_WINDOW_TRAVEL_PX = 400


class Grip(NamedTuple):
    """A drawing under the pointer, and which of its handles if any."""

    selection: DrawingSelection
    handle: int | None


def grip_at(session: Session, viewport: Viewport, position: QPointF) -> Grip | None:
    return next(_grips(session, viewport, position), None)


def _grips(session: Session, viewport: Viewport, position: QPointF) -> Iterator[Grip]:
    workspace = session.workspace
    calipers = workspace.calipers_on(session.shown_frame)
    paths = {DrawingSelection("caliper", n): each.path for n, each in calipers.items()}
    # An outline's many corners would leave nowhere to take hold of it whole, until it is selected.
    handles = {
        selection: each.points
        for selection, each in zip(paths, calipers.values(), strict=True)
        if not each.outline or selection == session.selection
    }
    if line := workspace.line:
        paths[DrawingSelection("line")] = handles[DrawingSelection("line")] = line.start, line.end
    selected = {}
    if session.selection and session.selected_roi:
        selected = {session.selection: session.selected_roi.shape.corners}
    elif session.selection and session.selection.kind == "black_box":
        selected = {session.selection: workspace.black_boxes[session.selection.number].corners}
    x, y = (np.array([value]) for value in viewport.to_picture(position))
    under = [n for n, roi in enumerate(workspace.rois) if roi.shape.contains(x, y)[0]]
    for selection, points in (selected | handles).items():
        # An ROI is mostly grabbed by its middle, which is also where a profile line often ends.
        if selection.kind == "line" and under and session.selection != selection:
            continue
        for handle, point in enumerate(points):
            if QLineF(viewport.to_screen(point), position).length() <= REACH_PX:
                yield Grip(selection, handle)
    for number in sorted(under, key=lambda n: _box_area(workspace.rois[n].shape)):
        yield Grip(DrawingSelection("roi", number), None)
    for selection, path in paths.items():
        if any(
            _distance_px(viewport, Line(*side), position) <= REACH_PX for side in pairwise(path)
        ):
            yield Grip(selection, None)
    for number, box in enumerate(workspace.black_boxes):
        if box.contains(x, y)[0]:
            yield Grip(DrawingSelection("black_box", number), None)


def _box_area(shape: Shape) -> float:
    left, top, right, bottom = shape.bounds
    return (right - left) * (bottom - top)


def _distance_px(viewport: Viewport, line: Line, position: QPointF) -> float:
    start = viewport.to_screen(line.start)
    along, offset = viewport.to_screen(line.end) - start, position - start
    share = QPointF.dotProduct(offset, along) / max(QPointF.dotProduct(along, along), 1e-9)
    gap = offset - along * min(max(share, 0), 1)
    return math.hypot(gap.x(), gap.y())


def move_drawing(session: Session, viewport: Viewport, grip: Grip, pressed: QPointF) -> Drag:
    kind, number = grip.selection
    if kind == "caliper":
        session.freeze()
    before, origin = session.workspace, viewport.to_picture(pressed)

    def drag(position: QPointF) -> None:
        margin = 0.5 if kind in ("roi", "black_box") else 0.0
        point = viewport.clamped(viewport.to_picture(position), margin)
        # Whole pixels, so that an ROI keeps its count and a row stays on its row.
        right, down = round(point[0] - origin[0]), round(point[1] - origin[1])
        if kind == "roi":
            roi = before.rois[number]
            shape = _dragged(roi.shape, grip.handle, point, (right, down))
            session.set(edits.with_roi(session.workspace, number, replace(roi, shape=shape)))
            return
        if kind == "black_box":
            boxes = list(before.black_boxes)
            boxes[number] = _dragged(boxes[number], grip.handle, point, (right, down))
            session.edit(black_boxes=tuple(boxes))
            return
        line = before.calipers[number] if kind == "caliper" else before.line
        assert line
        points = before.calipers[number].points if kind == "caliper" else (line.start, line.end)
        if grip.handle is None:
            points = _shifted(points, right, down, viewport.shape)
        else:
            points = (*points[: grip.handle], point, *points[grip.handle + 1 :])
        if kind == "line":
            session.edit(line=Line(*points))
        else:
            calipers = list(before.calipers)
            calipers[number] = calipers[number].with_points(points)
            session.edit(calipers=tuple(calipers))

    return drag


def _dragged(shape: Shape, handle: int | None, to: Point, shift: Point) -> Shape:
    if handle is None:
        return shape.moved(*shift)
    if shape.kind == "polygon":
        return replace(shape, points=(*shape.points[:handle], to, *shape.points[handle + 1 :]))
    return replace(shape, points=(shape.corners[handle - 2], to))


def _shifted(
    points: tuple[Point, ...], right: float, down: float, shape: tuple[int, int]
) -> tuple[Point, ...]:
    """The points moved, but no further than the picture's edges."""
    xs, ys = zip(*points, strict=True)
    right = min(max(right, -min(xs)), shape[1] - 1 - max(xs))
    down = min(max(down, -min(ys)), shape[0] - 1 - max(ys))
    return tuple((x + right, y + down) for x, y in points)


def pan(session: Session, viewport: Viewport, pressed: QPointF) -> Drag:
    def drag(position: QPointF) -> None:
        centre = viewport.to_picture(viewport.area.center() + pressed - position)
        session.edit_view(centre=viewport.clamped(centre))

    return drag


def move_wipe(session: Session, viewport: Viewport) -> Drag:
    def drag(position: QPointF) -> None:
        share = (viewport.to_picture(position)[0] + 0.5) / viewport.shape[1]
        session.edit_view(wipe=min(max(share, 0.0), 1.0))

    return drag


def set_window(session: Session, pressed: QPointF) -> Drag:
    """Start a drag of the grey window: right widens it, and up brightens the picture."""
    assert session.processor
    start, full = session.workspace.view.grey or session.processor.grey, session.processor.grey
    span = full.white - full.black

    def drag(position: QPointF) -> None:
        travel = (position - pressed) * (span / _WINDOW_TRAVEL_PX)
        width = min(max(start.white - start.black + travel.x(), span / 16), 2 * span)
        middle = min(max((start.black + start.white) / 2 + travel.y(), full.black), full.white)
        black = round(middle - width / 2)
        session.edit_view(grey=GreyMap(float(black), float(black + round(width))))

    return drag
