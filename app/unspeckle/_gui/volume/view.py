"""Joins the volume's parts to the window, and shows them only while a volume is open."""

from dataclasses import replace
from functools import partial

from PySide6.QtCore import QEvent, QLineF, QObject, QPointF, Qt
from PySide6.QtGui import QMouseEvent, QPainter, QWheelEvent
from PySide6.QtWidgets import QMenu

from unspeckle._gui.canvas import dragging
from unspeckle._gui.canvas.viewport import Viewport
from unspeckle._gui.canvas.widget import Canvas
from unspeckle._gui.commands.actions import Commands
from unspeckle._gui.files.opening import OpenController
from unspeckle._gui.session import Session
from unspeckle._gui.volume import crosshair
from unspeckle._gui.volume.side_planes import SidePlanes
from unspeckle._gui.volume.slice_bar import SliceBar
from unspeckle._imaging.volume import Cut
from unspeckle._locations import SAMPLE_VOLUME
from unspeckle._pipeline.processing.volume_plane import VolumePlane
from unspeckle._pipeline.workspace import edits
from unspeckle._pipeline.workspace.planes import turned_to

_PLANE_TIPS = {
    "A": "Plane A: the slices as they are stored",
    "B": "Plane B: one column of every slice",
    "C": "Plane C: one row of every slice",
}
_FOR_PICTURES_ONLY = ("calibrate", "replace", "add", "remove")
_CLICK_PX = 3
_GRIP_PX = 12


class VolumeView(QObject):
    def __init__(
        self, session: Session, canvas: Canvas, commands: Commands, opening: OpenController
    ) -> None:
        super().__init__(canvas)
        self._session, self._canvas, self._commands = session, canvas, commands
        self._opening = opening
        self._notches = crosshair.WheelAccumulator()
        self._pressed: tuple[QPointF, Viewport] | None = None
        self._is_dragging = False
        self._names = self._add_commands()
        self.planes, self.bar = SidePlanes(session, canvas), SliceBar(session, commands)
        self.planes.hide()
        self.bar.hide()
        canvas.decorations.append(self._paint_crosshair)
        canvas.installEventFilter(self)
        session.opened.connect(self.refresh)
        opening.clip_opened.connect(self._turn_upright)
        session.changed.connect(self._show_plane)

    def refresh(self) -> None:
        """Show or hide the volume's controls. Call it once the menus are built, too."""
        processor, commands = self._session.processor, self._commands
        is_volume = self._session.plane is not None
        self.bar.setVisible(is_volume)
        self.planes.setVisible(is_volume and commands["three_planes"].isChecked())
        self.planes.shows_crosshair = commands["crosshair"].isChecked()
        for name in self._names:
            commands[name].setEnabled(is_volume)
        for name in _FOR_PICTURES_ONLY:
            commands[name].setEnabled(not is_volume)
        commands["ellipsoid"].setVisible(is_volume)
        for holder in commands["next_plane"].associatedObjects():
            if isinstance(holder, QMenu):
                holder.menuAction().setVisible(is_volume)
        taken_as = processor.clip.acquisition.third_axis if processor else None
        commands["third_axis"].setVisible(taken_as is not None)
        commands["third_axis"].setText("Play as a loop" if is_volume else "Show as a volume")
        self._canvas.update()
        self.planes.update()

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        """The wheel steps slices, a click places the crosshair, and its middle can be dragged."""
        if not isinstance(event, QWheelEvent | QMouseEvent) or self._session.plane is None:
            return False
        if isinstance(event, QMouseEvent):
            return self._on_mouse(self._session.plane, event)
        if event.modifiers() & Qt.KeyboardModifier.ControlModifier:
            return False
        self._step(self._notches.of(event))
        return True

    def _add_commands(self) -> list[str]:
        """Add the commands, and return the names of those that need a volume."""
        commands, before = self._commands, set(self._commands)
        for plane, tip in _PLANE_TIPS.items():
            action = commands.add_switch(
                f"plane_{plane}", f"Plane {plane}", partial(self._turn, plane), tip=tip
            )
            action.setIconText(plane)
        commands.add("next_plane", "Next plane", self._turn_to_next, "Q")
        commands.add("next_slice", "Next slice", partial(self._step, 1), "Up")
        commands.add("previous_slice", "Previous slice", partial(self._step, -1), "Down")
        for name, text, key in (
            ("three_planes", "Three planes", "X"),
            ("crosshair", "Crosshair", "Shift+X"),
        ):
            commands.add_switch(name, text, lambda _is_on: self.refresh(), key).setChecked(True)
        names = [name for name in commands if name not in before]
        commands.add("third_axis", "Show as a volume", self._swap_third_axis)
        sample = partial(self._opening.open, SAMPLE_VOLUME)
        commands.add("sample_volume", "Ventricle, 4-D (simulated)", sample)
        return names

    def _swap_third_axis(self) -> None:
        workspace, options = self._session.workspace, self._session.workspace.import_options
        other = replace(options, third_axis="time" if self._session.plane else "space")
        self._opening.open(workspace.source.path, other)

    def _turn(self, letter: str, _is_on: bool = True) -> None:
        if shown := self._session.plane:
            self._canvas.tools.choose(None)
            plane = next(plane for plane in shown.planes if plane[0] == letter)
            self._session.set(turned_to(self._session.workspace, plane))
            self._show_plane()

    def _turn_upright(self) -> None:
        """Start a new volume on a plane in which depth runs down."""
        shown, workspace = self._session.plane, self._session.workspace
        if shown and workspace.view.cut == Cut() and not edits.is_marked(workspace):
            self._turn(shown.upright_plane)

    def _turn_to_next(self) -> None:
        planes = list(_PLANE_TIPS)
        self._turn(
            planes[(planes.index(self._session.workspace.view.cut.plane[0]) + 1) % len(planes)]
        )

    def _step(self, slices: int) -> None:
        if shown := self._session.plane:
            cut = crosshair.stepped(shown.volume, shown.cut, shown.cut.plane, slices)
            self._session.edit_view(cut=cut)

    def _show_plane(self) -> None:
        if shown := self._session.plane:
            for plane in _PLANE_TIPS:
                self._commands[f"plane_{plane}"].setChecked(plane == shown.cut.plane[0])
            self.planes.update()

    def _paint_crosshair(self, painter: QPainter, viewport: Viewport) -> None:
        if (shown := self._session.plane) and self._commands["crosshair"].isChecked():
            crosshair.paint(painter, shown.volume, shown.cut, shown.cut.plane, viewport)

    def _on_mouse(self, shown: VolumePlane, event: QMouseEvent) -> bool:
        position, kind = event.position(), event.type()
        if kind == QEvent.Type.MouseButtonPress:
            self._pressed, self._is_dragging = self._free_spot(event), False
            if self._pressed and self._commands["crosshair"].isChecked():
                middle = crosshair.crossing(
                    shown.volume, shown.cut, shown.cut.plane, self._pressed[1]
                )
                self._is_dragging = QLineF(middle, position).length() <= _GRIP_PX
            return self._is_dragging
        if self._pressed is None:
            return False
        (start, viewport), was_dragging = self._pressed, self._is_dragging
        is_release = kind == QEvent.Type.MouseButtonRelease
        if was_dragging or (is_release and QLineF(start, position).length() <= _CLICK_PX):
            cut = crosshair.pointed_at(shown.volume, shown.cut, shown.cut.plane, viewport, position)
            self._session.edit_view(cut=cut)
        if is_release:
            self._pressed, self._is_dragging = None, False
        return was_dragging

    def _free_spot(self, event: QMouseEvent) -> tuple[QPointF, Viewport] | None:
        """Where a press falls, unless it is meant for a tool, a drawing or the wipe's divider."""
        position, session = event.position(), self._session
        slot = next((s for s in self._canvas.slots() if s.viewport.area.contains(position)), None)
        if slot is None or event.button() != Qt.MouseButton.LeftButton or self._canvas.tools.tool:
            return None
        is_taken = self._canvas.is_on_wipe(slot, position) or dragging.grip_at(
            session, slot.viewport, position
        )
        return None if is_taken else (position, slot.viewport)
