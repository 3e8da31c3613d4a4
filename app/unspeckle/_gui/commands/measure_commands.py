"""The commands that draw, change and remove things on the picture."""

import math
from functools import partial

from PySide6.QtCore import QObject

from unspeckle._gui.banner import Banner
from unspeckle._gui.canvas.tools import Tool
from unspeckle._gui.canvas.widget import Canvas
from unspeckle._gui.commands.actions import Commands
from unspeckle._gui.commands.whole_picture import WholePictureSwitch
from unspeckle._gui.dialogs import questions
from unspeckle._gui.session import DrawingSelection, Session
from unspeckle._measure.shapes import Line
from unspeckle._pipeline.analysis.profiles import line_through
from unspeckle._pipeline.workspace import edits

_TOOLS: dict[Tool, tuple[str, str, str]] = {
    "line": ("Profile line", "L", "Draw a line and plot the values along it"),
    "caliper": ("Caliper", "C", "Measure a distance; on a trace, time and velocity or depth"),
    "area": ("Area", "A", "Trace an outline to measure its area and perimeter"),
    "ellipse": ("Ellipse ROI", "R", "Draw a target, then its background, to measure CNR"),
    "ellipsoid": ("Ellipsoid ROI", "Ctrl+R", "Measure CNR in the volume"),
    "rectangle": ("Rectangle ROI", "Shift+R", ""),
    "polygon": ("Polygon ROI", "P", ""),
    "calibrate": ("Calibrate from a known length", "Shift+C", ""),
    "replace": ("Redraw tissue mask", "Shift+M", ""),
    "add": ("Add to tissue mask", "", ""),
    "remove": ("Remove from tissue mask", "", ""),
    "black_box": ("Add a black box", "Shift+B", "Cover a name, on every frame and in exports"),
    "uncover": ("Uncover an area", "", "Keep a measurement or a scale in view while hiding"),
}


class MeasureCommands(QObject):
    def __init__(
        self, commands: Commands, session: Session, canvas: Canvas, banner: Banner
    ) -> None:
        super().__init__(canvas)
        self._banner = banner
        self._commands, self._session, self._canvas = commands, session, canvas
        for tool, (text, keys, tip) in _TOOLS.items():
            commands.add_switch(tool, text, partial(canvas.tools.switch, tool), keys, tip)
        add, correct = commands.add, session.edit_corrections
        add(
            "row", "Whole row", lambda: self._span(True), "H", "Profile of the row under the cursor"
        )
        add(
            "column",
            "Whole column",
            lambda: self._span(False),
            "V",
            "Profile of the column under the cursor",
        )
        add("undo", "Undo", session.undo, "Ctrl+Z")
        add("redo", "Redo", session.redo, "Ctrl+Shift+Z; Ctrl+Y")
        add("copy_roi", "Copy ROI", self._copy, "Ctrl+D", "Copy the selected ROI at equal size")
        add("delete", "Delete", self._delete, "Del; Backspace", "Delete what is selected")
        add("clear", "Delete all drawings", self._clear)
        add("no_black_boxes", "Remove all black boxes", partial(self._remove_all, "black_boxes"))
        add("cover_again", "Hide uncovered areas again", partial(self._remove_all, "uncovered"))
        add("automatic_mask", "Back to automatic mask", lambda: correct(mask_edits=()))
        WholePictureSwitch(self, commands, session, banner)
        add("own_calibration", "Back to the file's calibration", lambda: correct(spacing_mm=None))
        add("finish_outline", "Finish outline", canvas.tools.finish_outline, "Return; Enter")
        canvas.tools.changed.connect(self._refresh)
        canvas.tools.length_marked.connect(self._calibrate)
        session.changed.connect(self._refresh)
        self._refresh()

    def _span(self, is_row: bool) -> None:
        slots = self._canvas.slots()
        if not (slots and self._session.processor):
            return
        viewport = slots[0].viewport
        point = viewport.clamped(self._canvas.pointer or viewport.centre)
        self._session.edit(line=line_through(self._session.processor, point, is_row))
        self._session.select(DrawingSelection("line"))
        self._session.checkpoint()
        self._canvas.tools.drawn.emit("line")

    def _copy(self) -> None:
        session = self._session
        assert session.selection and session.processor
        columns = session.processor.projection.shape[1]
        session.set(edits.with_copied_roi(session.workspace, session.selection.number, columns))
        session.select(DrawingSelection("roi", len(session.workspace.rois) - 1))
        session.checkpoint()

    def _delete(self) -> None:
        session, workspace = self._session, self._session.workspace
        assert session.selection
        kind, number = session.selection
        session.select(None)
        if kind == "roi":
            session.set(edits.without_roi(workspace, number))
        elif kind == "caliper":
            session.edit(calipers=workspace.calipers[:number] + workspace.calipers[number + 1 :])
        elif kind == "black_box":
            boxes = workspace.black_boxes
            session.edit(black_boxes=boxes[:number] + boxes[number + 1 :])
        else:
            session.edit(line=None)
        session.checkpoint()

    def _clear(self) -> None:
        self._session.set(edits.with_rois(self._session.workspace, ()))
        self._session.edit(calipers=(), line=None)
        self._session.checkpoint()

    def _remove_all(self, field: str) -> None:
        self._session.edit(**{field: ()})
        self._session.checkpoint()

    def _calibrate(self, line: Line) -> None:
        assert self._session.processor
        grid, calibration = self._session.processor.grid, self._session.processor.calibration
        if calibration.is_on_a_trace(line.start, line.end):
            self._banner.say(
                "An M-mode or a spectrum has a scale of its own; calibrate on the 2-D picture.",
                "warning",
            )
            return
        aspect = calibration.pixel_aspect
        length_mm = questions.ask_millimetres(
            self._canvas,
            "Calibrate",
            "True length of that line, in mm.\n"
            "It sets the scale of the whole picture, whose proportions must be right as shown.",
        )
        if length_mm and self._session.processor.grid is grid:  # another may have opened meanwhile
            across, down = line.end[0] - line.start[0], line.end[1] - line.start[1]
            column_mm = length_mm / math.hypot(across, down * aspect)
            self._session.edit_corrections(spacing_mm=(column_mm * aspect, column_mm))

    def _refresh(self) -> None:
        session, corrections = self._session, self._session.workspace.corrections
        for tool in _TOOLS:
            self._commands[tool].setChecked(tool == self._canvas.tools.tool)
        for name, is_enabled in {
            "undo": session.can_undo,
            "redo": session.can_redo,
            "copy_roi": session.selected_roi is not None,
            "delete": session.selection is not None,
            "no_black_boxes": bool(session.workspace.black_boxes),
            "cover_again": bool(session.workspace.uncovered),
            "automatic_mask": bool(corrections.mask_edits),
            "own_calibration": corrections.spacing_mm is not None,
            "finish_outline": self._canvas.tools.tool is not None,
        }.items():
            self._commands[name].setEnabled(is_enabled)
