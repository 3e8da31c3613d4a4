"""The widget that holds every pane, so that all share one frame, zoom, pan and cursor."""

from collections.abc import Callable, Hashable
from dataclasses import replace

from PySide6.QtCore import QEvent, QPointF, QRectF, Qt, Signal
from PySide6.QtGui import QColor, QImage, QMouseEvent, QPainter, QPaintEvent, QWheelEvent
from PySide6.QtWidgets import QWidget

from unspeckle._gui import theme
from unspeckle._gui.canvas import captions, dragging, scales
from unspeckle._gui.canvas.overlays import Overlay
from unspeckle._gui.canvas.painting import PaneLayout, PanePainter, lay_out, wipe_x
from unspeckle._gui.canvas.readings import placed_readings
from unspeckle._gui.canvas.roi_labels import roi_labels
from unspeckle._gui.canvas.tools import Tools
from unspeckle._gui.canvas.viewport import Viewport
from unspeckle._gui.session import Session
from unspeckle._imaging.calibration import Point
from unspeckle._pipeline.preview.scene import Scene
from unspeckle._pipeline.workspace import edits
from unspeckle._pipeline.workspace.workspace import ZOOM_RANGE, View

_ZOOM_PER_NOTCH = 1.25


class Canvas(QWidget):
    pointer_moved = Signal()
    original_toggled = Signal()
    clicked = Signal(object, QPointF)  # in this PaneLayout, on no drawing and with no tool

    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session = session
        self.tools = Tools(session)
        self.pointer: Point | None = None
        self.shows_original = False
        self.decorations: list[Callable[[QPainter, Viewport], None]] = []  # under the drawings
        self._empty_text = ""
        self._drag: dragging.Drag | None = None
        self._click_at: QPointF | None = None
        self._pressed_slot: PaneLayout | None = None
        self._last_images: dict[tuple[int, str], QImage] = {}
        self._methods_seen: set[str] = set()
        self._drawn: Hashable = None
        self._scene_before: Scene | None = None
        self.setMouseTracking(True)
        self.setMinimumSize(320, 200)
        self.setFocusPolicy(Qt.FocusPolicy.ClickFocus)
        self.setAttribute(Qt.WidgetAttribute.WA_OpaquePaintEvent)
        self.setAccessibleName("Original and filtered pictures")
        session.opened.connect(self._on_opened)
        session.own_methods_changed.connect(self._forget_pictures)
        session.scene_shown.connect(self._on_scene)
        session.changed.connect(self._on_changed)
        self.tools.changed.connect(self._on_tool)

    def slots(self) -> list[PaneLayout]:
        return lay_out(self._session, QRectF(self.rect()), self.fontMetrics().height() + 8)

    def set_empty_text(self, text: str) -> None:
        self._empty_text = text
        self.update()

    def show_original(self, shown: bool) -> None:
        self.shows_original = shown
        self.original_toggled.emit()
        self.update()

    def zoom_by(self, notches: float, about: QPointF | None = None) -> None:
        """Zoom, keeping the picture point under `about` where it is."""
        view = self._session.workspace.view
        zoom = min(max(view.zoom * _ZOOM_PER_NOTCH**notches, ZOOM_RANGE[0]), ZOOM_RANGE[1])
        centre = view.centre
        if about and (slot := self._slot_at(about)):
            middle = slot.viewport.area.center()
            kept = about + (middle - about) * (view.zoom / zoom)
            centre = slot.viewport.clamped(slot.viewport.to_picture(kept))
        self._session.edit_view(zoom=zoom, centre=centre)

    def fit(self) -> None:
        self._session.edit_view(zoom=1.0, centre=None)

    def fit_tissue(self) -> None:
        scene, slots = self._session.scene, self.slots()
        if scene and scene.tissue_box and slots:
            now, view = slots[0].viewport, self._session.workspace.view
            wanted = Viewport.of(now.area, scene.request.processor, View(), scene.tissue_box)
            zoom = min(view.zoom * wanted.scale_x / now.scale_x, ZOOM_RANGE[1])
            self._session.edit_view(zoom=zoom, centre=wanted.centre)

    def paintEvent(self, event: QPaintEvent) -> None:
        scene, slots = self._session.scene, self.slots()
        with QPainter(self) as painter:
            painter.fillRect(self.rect(), QColor(theme.WELL))
            if scene is None or not slots:
                painter.setPen(QColor(theme.WARNING if scene else theme.QUIET_TEXT))
                text = captions.placeholder(scene, True) if scene else self._empty_text
                flags = Qt.AlignmentFlag.AlignCenter | Qt.TextFlag.TextWordWrap
                painter.drawText(self.rect(), flags, text)
                return
            painter.setRenderHint(QPainter.RenderHint.SmoothPixmapTransform)
            workspace = scene.request.workspace
            outdated = {
                number: self._last_images[workspace.frame, pane.title]
                for number, pane in enumerate(scene.panes)
                if not scene.is_final and (workspace.frame, pane.title) in self._last_images
            }
            is_warm = {
                workspace.tiles[t].method for t in workspace.shown_tiles
            } <= self._methods_seen
            panes = PanePainter(painter, self._session, outdated, is_warm)
            due = [s for s in slots if event.region().intersects(s.frame.toAlignedRect())]
            for slot in due:
                panes.paint(slot, self.shows_original)
            self._paint_scales(painter, scene, slots)
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            for slot in due:
                has_picture = self._session.images[slot.pane] is not None or slot.pane in outdated
                if has_picture or slot is slots[0] or self.shows_original:  # else it holds text
                    self._paint_overlay(painter, slot, with_names=slot is slots[0])
            if self.tools.tool:
                self._paint_hint(painter, f"{self.tools.hint}  Esc cancels.")

    def mousePressEvent(self, event: QMouseEvent) -> None:
        session, position = self._session, event.position()
        slot = self._pressed_slot = self._slot_at(position)
        self._click_at = None
        if slot is None or session.scene is None:
            return
        if event.button() == Qt.MouseButton.RightButton:
            self._drag = dragging.set_window(session, position)
        elif event.button() != Qt.MouseButton.LeftButton:
            self._drag = dragging.pan(session, slot.viewport, position)
        elif self.tools.tool:
            self.tools.press(slot.viewport, position)
        elif self.is_on_wipe(slot, position):
            self._drag = dragging.move_wipe(session, slot.viewport)
        elif grip := dragging.grip_at(session, slot.viewport, position):
            session.select(grip.selection)
            self._drag = dragging.move_drawing(session, slot.viewport, grip, position)
        else:
            tile = session.scene.panes[slot.pane].tile
            session.select(None)
            if session.workspace.view.mode == "grid" and tile in session.workspace.shown_tiles:
                session.edit(main=tile)
            self._click_at = position
            self._drag = dragging.pan(session, slot.viewport, position)

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        position, is_pressed = event.position(), bool(event.buttons())
        slot = self._pressed_slot if is_pressed else self._slot_at(position)
        self.pointer = slot.viewport.to_picture(position) if slot else None
        if self._drag:
            self._drag(position)
        elif slot and self.tools.tool:
            self.tools.move(slot.viewport, position, is_pressed)
        elif slot:
            self.setCursor(self._cursor_at(slot, position))
        self.pointer_moved.emit()
        self.update()

    def mouseReleaseEvent(self, event: QMouseEvent) -> None:
        if self._drag:
            self._drag = None
            self._session.checkpoint()
            if self._click_at and (event.position() - self._click_at).manhattanLength() < 4:
                self.clicked.emit(self._pressed_slot, self._click_at)
        elif self._pressed_slot and self.tools.tool:
            self.tools.release(self._pressed_slot.viewport, event.position())

    def mouseDoubleClickEvent(self, event: QMouseEvent) -> None:
        if event.button() == Qt.MouseButton.RightButton:
            self._session.edit_view(grey=None)
        elif self.tools.tool:
            self.mousePressEvent(event)
            self.tools.finish_outline()
        elif self._session.workspace.view.mode == "grid":
            self._session.edit_view(mode="side_by_side")
        else:
            self.fit()

    def wheelEvent(self, event: QWheelEvent) -> None:
        self.zoom_by(event.angleDelta().y() / 120, event.position())

    def leaveEvent(self, event: QEvent) -> None:
        self.pointer = None
        self.pointer_moved.emit()
        self.update()

    def _paint_scales(self, painter: QPainter, scene: Scene, slots: list[PaneLayout]) -> None:
        processor, view = scene.request.processor, scene.request.workspace.view
        painter.setClipping(False)
        for slot in slots:
            if slot.frame.left() == slots[0].frame.left():
                scales.paint_ruler(painter, processor, slot.viewport)
        top_right = max(slots, key=lambda slot: slot.frame.left())
        shown = replace(view, removed=False) if self.shows_original else view
        scales.paint_bar(painter, processor, shown, top_right.viewport)

    def _paint_overlay(self, painter: QPainter, slot: PaneLayout, with_names: bool) -> None:
        painter.setClipRect(slot.viewport.area)
        for paint in self.decorations:
            paint(painter, slot.viewport)
        overlay = Overlay(painter, slot.viewport)
        scene = self._session.scene
        for ring in (scene and scene.panes[slot.pane].rings) or ():
            overlay.ring(ring)
        overlay.drawings(self._session)
        if with_names:  # on one pane, which leaves the filtered pictures clear
            metrics, unfinished = self.fontMetrics(), self.tools.unfinished_caliper
            readings = placed_readings(self._session, slot.viewport, metrics, unfinished)
            for reading in readings:
                overlay.reading(reading)
            boxes = [reading.box for reading in readings]
            for label in roi_labels(self._session.workspace, slot.viewport, metrics, boxes):
                overlay.label(label)
        self.tools.draw(overlay)
        if self.pointer:
            overlay.cross(self.pointer, theme.ACCENT, 8)

    def _paint_hint(self, painter: QPainter, text: str) -> None:
        metrics = self.fontMetrics()
        box = QRectF(0, 0, metrics.horizontalAdvance(text) + 24, metrics.height() + 12)
        box.moveCenter(QPointF(self.width() / 2, 2.5 * box.height() - 12))
        painter.setClipping(False)
        painter.fillRect(box, QColor(27, 53, 71, 235))
        painter.setPen(QColor(theme.TEXT))
        painter.drawText(box, Qt.AlignmentFlag.AlignCenter, text)

    def _slot_at(self, position: QPointF) -> PaneLayout | None:
        return next((slot for slot in self.slots() if slot.frame.contains(position)), None)

    def is_on_wipe(self, slot: PaneLayout, position: QPointF) -> bool:
        is_wiping = self._session.workspace.view.mode == "wipe"
        return is_wiping and abs(position.x() - wipe_x(self._session, slot.viewport)) <= 13

    def _cursor_at(self, slot: PaneLayout, position: QPointF) -> Qt.CursorShape:
        if self.is_on_wipe(slot, position):
            return Qt.CursorShape.SplitHCursor
        grip = dragging.grip_at(self._session, slot.viewport, position)
        if grip is None:
            return Qt.CursorShape.ArrowCursor
        return Qt.CursorShape.SizeAllCursor if grip.handle is None else Qt.CursorShape.CrossCursor

    def _on_tool(self) -> None:
        self.setCursor(
            Qt.CursorShape.CrossCursor if self.tools.tool else Qt.CursorShape.ArrowCursor
        )
        self.update()

    def _on_changed(self) -> None:
        """Repaint, except for changes of settings, which wait for their scene."""
        now = self._session.workspace
        drawings = (*edits.markings(now).values(), now.line_width_px)
        drawn = (drawings, now.view, self._session.selection)
        if drawn != self._drawn:
            self._drawn = drawn
            self.update()

    def _forget_pictures(self) -> None:
        """Drop the last pictures, so that none is shown after its method's code has changed."""
        self._last_images = {}

    def _on_opened(self) -> None:
        self._last_images, self._drag, self._pressed_slot = {}, None, None

    def _on_scene(self) -> None:
        scene = self._session.scene
        if scene:
            self._methods_seen |= {result.settings.method for result in scene.results.values()}
        if scene and scene.is_final:
            self._last_images = {
                (scene.request.workspace.frame, pane.title): image
                for pane, image in zip(scene.panes, self._session.images, strict=True)
                if image is not None
            }
        self._update_what_differs(scene)

    def _update_what_differs(self, scene: Scene | None) -> None:
        """Repaint only the panes that changed: during a drag, the original's does not."""
        before, self._scene_before = self._scene_before, scene
        if not (scene and before and scene.differs_only_in_filtering(before)):
            self.update()
            return
        for slot in self.slots():
            if scene.panes is not before.panes and scene.panes[slot.pane].tile is not None:
                self.update(slot.frame.toAlignedRect())
            elif scene.measurements is not before.measurements:
                self.update(slot.score_strip.toAlignedRect())
