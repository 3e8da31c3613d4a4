"""The drawing tools. After one drawing, or a pair of ROIs, the mouse goes back to moving things."""

from dataclasses import replace
from typing import Literal, TypeAlias, cast

from PySide6.QtCore import QLineF, QObject, QPointF, Signal

from unspeckle._gui import theme
from unspeckle._gui.canvas.dragging import REACH_PX
from unspeckle._gui.canvas.overlays import Overlay
from unspeckle._gui.canvas.viewport import Viewport
from unspeckle._gui.session import DrawingSelection, Session
from unspeckle._imaging.calibration import Point
from unspeckle._measure.ellipsoids import ellipsoid_round
from unspeckle._measure.shapes import Line, MaskEdit, Shape
from unspeckle._pipeline.workspace import edits
from unspeckle._pipeline.workspace.workspace import Caliper

Tool: TypeAlias = Literal[
    "line",
    "caliper",
    "area",
    "calibrate",
    "ellipse",
    "ellipsoid",
    "rectangle",
    "polygon",
    "replace",
    "add",
    "remove",
    "black_box",
    "uncover",
]

_CORNERS = "Click each corner and double-click the last, or drag round it."
_HINTS: dict[Tool, str] = {
    "line": "Drag a line across an edge, a cyst or a wire.",
    "caliper": "Drag from one point to the other.",
    "area": f"Outline the area. {_CORNERS}",
    "calibrate": "Drag along a known length, such as the depth scale.",
    "ellipse": "Drag an ellipse: first the target, then its background.",
    "ellipsoid": "Drag round the middle of the target, then of its background.",
    "rectangle": "Drag a rectangle: first the target, then its background.",
    "polygon": f"Outline the ROI. {_CORNERS}",
    "replace": f"Outline all the tissue. {_CORNERS}",
    "add": f"Outline the tissue to add. {_CORNERS}",
    "remove": f"Outline what must not be filtered. {_CORNERS}",
    "black_box": "Drag a box over what must not be seen. It covers every frame, and exports.",
    "uncover": "Drag a box round what must stay visible when patient details are hidden.",
}
_BACKGROUND_HINT = "Now draw its background."
_MEASURING = ("caliper", "area")
_OUTLINING = ("area", "polygon", "replace", "add", "remove")


class Tools(QObject):
    changed = Signal()
    drawn = Signal(str)  # the tool that has just made something
    length_marked = Signal(object)  # the Line whose true length the user is about to give

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self._session = session
        self.tool: Tool | None = None
        self.hint = ""
        self._points: list[Point] = []
        self._pointer: Point | None = None
        self._points_at_press = 0
        self._untold: Tool | None = None
        session.opened.connect(self._deselect)
        session.frame_changed.connect(self._drop_half_a_caliper)
        session.changed.connect(self._stop_once_no_background_is_wanted)

    @property
    def unfinished_caliper(self) -> Caliper | None:
        if self.tool == "caliper" and self._points:
            return Caliper(self._points[0], self._pointer or self._points[0])
        return None

    def choose(self, tool: Tool | None, hint: str = "") -> None:
        self.hint = hint or (_HINTS[tool] if tool else "")
        self.tool, self._points, self._pointer = tool, [], None
        if tool in ("replace", "add", "remove"):
            self._session.edit_view(mask=True)
        self.changed.emit()
        if tool is None and (untold := self._untold):
            self._untold = None
            if self._session.workspace.rois:
                self.drawn.emit(untold)

    def switch(self, tool: Tool, is_on: bool) -> None:
        """Toggle a tool. Choosing it again while a background is awaited keeps it on."""
        self.choose(tool if is_on or self.hint == _BACKGROUND_HINT else None)

    def press(self, viewport: Viewport, position: QPointF) -> None:
        self._points_at_press = len(self._points)
        if self.tool in _MEASURING:
            self._session.freeze()
        if self.tool in _OUTLINING and self._is_near(viewport, position, 0):
            self.finish_outline()
        elif not self._points or (
            self.tool in _OUTLINING and not self._is_near(viewport, position, -1)
        ):
            self._points.append(self._point(viewport, position))

    def move(self, viewport: Viewport, position: QPointF, is_pressed: bool) -> None:
        self._pointer = self._point(viewport, position)
        is_tracing = is_pressed and self.tool in _OUTLINING and self._points
        if is_tracing and not self._is_near(viewport, position, -1):
            self._points.append(self._pointer)

    def release(self, viewport: Viewport, position: QPointF) -> None:
        """End a drag. A click without one keeps the first point, for a second click to finish."""
        if self.tool in _OUTLINING:
            if not self._points_at_press and len(self._points) > 5:
                self.finish_outline()
        elif self._points and not self._is_near(viewport, position, 0):
            self._finish((self._points[0], self._point(viewport, position)))

    def finish_outline(self) -> None:
        if self.tool in _OUTLINING and len(self._points) >= 3:
            self._finish(tuple(self._points))

    def draw(self, overlay: Overlay) -> None:
        """Show what is being drawn."""
        if not (self._points and self._session.processor):
            return
        points = (*self._points, self._pointer or self._points[-1])
        if self.tool == "ellipse" or self.tool == "rectangle":
            overlay.shape(Shape(self.tool, points), theme.LINE_COLOUR)
        elif self.tool == "ellipsoid":
            overlay.shape(Shape("ellipse", points), theme.LINE_COLOUR)
        elif self.tool in ("black_box", "uncover"):
            overlay.shape(Shape("rectangle", points), theme.TEXT)
        elif self.tool == "caliper":
            overlay.caliper(points)
        else:
            overlay.sketch(points)

    def _deselect(self) -> None:
        self._untold = None
        self.choose(None)

    def _drop_half_a_caliper(self) -> None:
        """Cancel an unfinished caliper, since both its ends must lie on one frame."""
        if self.tool in _MEASURING:
            self._points = []

    def _stop_once_no_background_is_wanted(self) -> None:
        """Stop drawing if the target has been copied, deleted or undone meanwhile."""
        if self.hint == _BACKGROUND_HINT and not edits.awaits_background(self._session.workspace):
            self.choose(None)

    def _point(self, viewport: Viewport, position: QPointF) -> Point:
        margin = 0.0 if self.tool in ("line", "calibrate", *_MEASURING) else 0.5
        x, y = viewport.clamped(viewport.to_picture(position), margin)
        return round(x, 2), round(y, 2)

    def _is_near(self, viewport: Viewport, position: QPointF, which: int) -> bool:
        if not self._points:
            return False
        return QLineF(viewport.to_screen(self._points[which]), position).length() < REACH_PX

    def _finish(self, points: tuple[Point, ...]) -> None:
        tool, session, workspace = cast(Tool, self.tool), self._session, self._session.workspace
        plane = session.plane
        has_own_purpose = self.hint != _HINTS[tool]
        self._untold = None
        self.choose(None)
        if tool == "calibrate":
            self.length_marked.emit(Line(*points))
        elif tool == "line":
            session.edit(line=Line(*points))
            session.select(DrawingSelection("line"))
        elif tool == "caliper" or tool == "area":
            caliper = Caliper(
                points[0], points[-1], workspace.frame, plane.position if plane else None
            )
            session.edit(calipers=(*workspace.calipers, caliper.with_points(points)))
            session.select(DrawingSelection("caliper", len(workspace.calipers)))
        elif tool == "uncover":
            session.edit(uncovered=(*workspace.uncovered, Shape("rectangle", points)))
        elif tool == "black_box":
            session.edit(black_boxes=(*workspace.black_boxes, Shape("rectangle", points)))
            session.select(DrawingSelection("black_box", len(workspace.black_boxes)))
        elif tool == "ellipse" or tool == "ellipsoid" or tool == "rectangle" or tool == "polygon":
            shape = Shape("ellipse" if tool == "ellipsoid" else tool, points)
            if tool == "ellipsoid" and plane:
                shape = ellipsoid_round(shape, plane.cut.plane, plane.position, plane.volume.steps)
            added = edits.with_new_roi(workspace, shape)
            session.set(added)
            session.select(DrawingSelection("roi", len(workspace.rois)))
            if edits.awaits_background(added) and not has_own_purpose:
                self.choose(tool, _BACKGROUND_HINT)
        else:
            mask_edits = (
                *workspace.corrections.mask_edits,
                MaskEdit(tool, Shape("polygon", points)),
            )
            session.edit(corrections=replace(workspace.corrections, mask_edits=mask_edits))
        session.checkpoint()
        if self.tool:  # a panel that opened now would move the picture between the two drags
            self._untold = tool
        else:
            self.drawn.emit(tool)
