"""The live table of ROI statistics, and the controls that name and pair ROIs."""

import math
from collections.abc import Sequence
from dataclasses import replace

from PySide6.QtWidgets import QLineEdit, QStackedWidget

from unspeckle._errors import SettingError
from unspeckle._gui import theme
from unspeckle._gui.banner import Banner
from unspeckle._gui.commands.actions import Commands
from unspeckle._gui.measuring.panel import ReadOnlyTable, ScenePanel, number
from unspeckle._gui.measuring.plot import PlotWidget
from unspeckle._gui.session import DrawingSelection, Session
from unspeckle._gui.widgets import ChoiceBox, action_button, column, holding, label, row
from unspeckle._pipeline.analysis.profiles import DOMAIN_LABELS, measured_domain, title_of
from unspeckle._pipeline.analysis.statistics import MEASURES, Measurement, heading_of
from unspeckle._pipeline.analysis.table import domain_note
from unspeckle._pipeline.preview.scene import Scene
from unspeckle._pipeline.workspace import edits
from unspeckle._pipeline.workspace.workspace import Workspace

_BLUR_HINT = "Blur alone raises CNR: draw a Line across an edge or a wire to measure the blur too."


def heading_in(key: str, rows: Sequence[Measurement]) -> str:
    """A measure's heading, with its unit if all the rows that have it share one."""
    units = {row.unit_of(key) for row in rows if key in row.values}
    return heading_of(key, units.pop() if len(units) == 1 else "")


def _line_summary(workspace: Workspace, rows: Sequence[Measurement]) -> str:
    """The line's widths, which belong beside CNR but on no ROI's row."""
    parts = []
    for key in ("edge_width", "fwhm"):
        if any(math.isfinite(row.values[key]) for row in rows):
            widths = (f"{title_of(workspace, row.tile)} {number(row.values[key])}" for row in rows)
            parts.append(f"{heading_in(key, rows)}: {', '.join(widths)}.")
    if not parts:
        return "The profile line crosses no edge or wire to measure." if rows else _BLUR_HINT
    return f"Along the profile line.  {'  '.join(parts)}"


class RoiPanel(ScenePanel):
    def __init__(self, session: Session, commands: Commands, banner: Banner) -> None:
        super().__init__(session, interval_s=0.12)
        self._banner = banner
        self.table, self._empty = ReadOnlyTable(text_columns=2), PlotWidget()
        self._empty.say(
            "Choose ROI in the toolbar, and drag first a target, then its background.\n"
            "Copy ROI makes a background of equal size."
        )
        self._pages = QStackedWidget()
        self._pages.addWidget(self._empty)
        self._pages.addWidget(self.table)
        self.name = QLineEdit(maxLength=80)
        self.name.setToolTip("The selected ROI's name")
        self.name.setMaximumWidth(self.fontMetrics().horizontalAdvance("0" * 18))
        self.name.editingFinished.connect(self._rename)
        self.background = ChoiceBox(self._pair, "The ROI that the selected one is compared with")
        self.background.setMinimumContentsLength(11)
        self.domain = ChoiceBox(
            lambda domain: session.edit(domain=domain), "The domain of mean, SD, CNR and profiles"
        )
        self.domain.setMinimumContentsLength(10)
        self.note, self.warning = label(role="hint", wraps=True), label(role="warning", wraps=True)
        self.line = label(wraps=True)
        self._selected = holding(row(self.name, label("against"), self.background))
        buttons = [action_button(commands[n]) for n in ("copy_roi", "copy_table", "export_table")]
        header = row(self._selected, buttons[0], None, label("Domain"), self.domain, *buttons[1:])
        notes = self.warning, self.line, self.note
        self.setLayout(column(header, self._pages, *notes, margin_px=4, spacing_px=3))
        self.table.cellClicked.connect(self._select_row)
        self._rows: tuple[Measurement, ...] = ()
        session.changed.connect(self._refresh)

    def show_scene(self, scene: Scene | None) -> None:
        found = scene.measurements if scene else ()
        rows = self._rows = tuple(each for each in found if each.subject != "Profile line")
        of_line = [each for each in found if each.subject == "Profile line"]
        has_borders = any("border" in each.values for each in rows)
        self.line.setVisible(any(each.roi for each in rows) and bool(of_line or not has_borders))
        self._pages.setCurrentWidget(self.table if rows else self._empty)
        warnings = {f"⚠ {r.roi.name}: {r.warning}." for r in rows if r.roi and r.warning}
        self.warning.setText("  ".join(sorted(warnings)[:3]))
        self.warning.setVisible(bool(warnings))
        if scene is None or not rows:
            self.note.clear()
            return
        processor, workspace = scene.request.processor, scene.request.workspace
        keys = [key for key in MEASURES if any(key in row.values for row in rows)]
        headings = [(heading_in(key, rows), MEASURES[key][1]) for key in keys]
        has_mixed_areas = len({row.area_unit for row in rows if row.roi}) > 1
        cells = []
        for measured in rows:
            texts = {key: number(measured.values.get(key)) for key in keys}
            if has_mixed_areas and texts.get("area"):
                texts["area"] += f" {measured.area_unit}"
            subject = measured.roi.name if measured.roi else measured.subject
            roi = subject if measured.tile is None else ""
            mark = "⚠ " if roi and measured.warning else ""
            cells.append([mark + roi, title_of(workspace, measured.tile), *texts.values()])
        colours = [theme.tile_colour(measured.tile) for measured in rows]
        self.table.fill([("ROI", ""), ("Method", ""), *headings], cells, colours)
        self.line.setText(_line_summary(workspace, of_line))
        self.note.setText(
            f"CNR = |μt − μb| / √(σt² + σb²). Domain: {domain_note(processor, workspace)}. "
            "Contrast is always of mean envelopes."
        )

    def _select_row(self, row: int) -> None:
        names = [roi.name for roi in self.session.workspace.rois]
        if (roi := self._rows[row].roi) and roi.name in names:
            self.session.select(DrawingSelection("roi", names.index(roi.name)))

    def _change_selected(self, **changes: str | None) -> None:
        session = self.session
        if session.selection and session.selected_roi:
            roi = replace(session.selected_roi, **changes)  # type: ignore[arg-type]
            try:
                session.set(edits.with_roi(session.workspace, session.selection.number, roi))
            except SettingError as error:
                self._banner.report(error)
            session.checkpoint()

    def _rename(self) -> None:
        typed = self.name.text().strip()
        if self.name.isModified():
            self.name.setModified(False)
            self._change_selected(name=typed)
        self.name.clearFocus()
        self._refresh()

    def _pair(self, background: str | None) -> None:
        self._change_selected(background=background)

    def _refresh(self) -> None:
        processor, workspace, roi = (
            self.session.processor,
            self.session.workspace,
            self.session.selected_roi,
        )
        self._selected.setEnabled(roi is not None)
        self.name.setPlaceholderText("Click an ROI" if workspace.rois else "No ROI")
        if not self.name.isModified():
            self.name.setText(roi.name if roi else "")
        others = [(other.name, other.name) for other in workspace.rois if other != roi]
        self.background.offer([("no background", None), *others], roi.background if roi else None)
        if processor:
            domains = [(text, domain) for domain, text in DOMAIN_LABELS.items()]
            self.domain.offer(domains, measured_domain(processor, workspace))
