"""Any measure plotted over the whole loop, with its mean and SD."""

import math
from dataclasses import replace
from functools import partial

import numpy as np
from PySide6.QtCore import QTimer
from PySide6.QtGui import QHideEvent, QShowEvent
from PySide6.QtWidgets import QWidget

from unspeckle._errors import ReadError, sentence_for
from unspeckle._gui import theme
from unspeckle._gui.background import LatestTask
from unspeckle._gui.commands.actions import Commands
from unspeckle._gui.measuring.panel import ReadOnlyTable, number
from unspeckle._gui.measuring.plot import Curve, PlotWidget
from unspeckle._gui.measuring.roi_panel import heading_in
from unspeckle._gui.session import Session
from unspeckle._gui.widgets import ChoiceBox, action_button, column, holding, row
from unspeckle._pipeline.analysis.profiles import (
    DOMAIN_LABELS,
    DOMAIN_VALUES,
    measured_domain,
    title_of,
)
from unspeckle._pipeline.analysis.roi_measurement import measure_frames
from unspeckle._pipeline.analysis.statistics import MEASURES, Measurement, heading_of
from unspeckle._pipeline.processing.clip_processor import ClipProcessor
from unspeckle._pipeline.workspace.workspace import View, Workspace
from unspeckle._runtime.cancelling import IsCancelled
from unspeckle._runtime.each import ProgressCallback

_SETTLE_MS = 300


def _measure_loop(
    processor: ClipProcessor,
    workspace: Workspace,
    report: ProgressCallback,
    is_cancelled: IsCancelled,
) -> tuple[Measurement, ...]:
    rows: list[Measurement] = []
    frames = range(len(processor.clip))
    for index, measured in measure_frames(processor, workspace, frames, is_cancelled):
        rows += () if isinstance(measured, ReadError) else measured
        report(index + 1, len(frames))
    return tuple(rows)


class LoopPanel(QWidget):
    """Measures the loop while it is visible, and never shows an outdated curve."""

    def __init__(self, session: Session, commands: Commands) -> None:
        super().__init__()
        self._session = session
        self._subject: tuple[ClipProcessor, Workspace] | None = None
        self._rows: tuple[Measurement, ...] = ()
        self.plot, self.summary = PlotWidget(), ReadOnlyTable(text_columns=1)
        self.measure = ChoiceBox(lambda _key: self._draw(), "The measure to plot")
        self.roi = ChoiceBox(lambda _name: self._draw(), "The ROI to plot it for")
        self._task = LatestTask(self)
        self._task.progressed.connect(
            lambda n, total: self.plot.say(f"Measuring frame {n} of {total}…")
        )
        self._task.failed.connect(lambda error: self.plot.say(sentence_for(error)))
        self._timer = QTimer(self, singleShot=True, interval=_SETTLE_MS)
        self._timer.timeout.connect(self._start)
        saving = action_button(commands["export_loop"])
        side = holding(column(row(self.measure, self.roi), self.summary, saving, spacing_px=3))
        side.setFixedWidth(self.fontMetrics().horizontalAdvance("0" * 40))
        self.setLayout(row(self.plot, side, margin_px=4))
        session.changed.connect(self._follow)

    def showEvent(self, event: QShowEvent) -> None:
        self._follow()

    def hideEvent(self, event: QHideEvent) -> None:
        if self._task.is_busy or self._timer.isActive():
            self._task.cancel()
            self._timer.stop()
            self._subject = None

    def _follow(self) -> None:
        processor, workspace = self._session.processor, self._session.workspace
        if processor is None or not self.isVisible():
            return
        mode = "grid" if workspace.view.mode == "grid" else "single"
        view = View(mode=mode, blind=workspace.view.blind)  # type: ignore[arg-type]
        subject = (processor, replace(workspace, frame=0, calipers=(), view=view))
        if subject == self._subject and not self._session.is_live:
            return
        self._subject, self._rows = subject, ()
        self._task.cancel()
        self._timer.stop()
        self.summary.fill([], [], [])
        if self._session.is_live:
            self.plot.say("Freeze the picture to measure its last seconds.")
        elif len(processor.clip) < 2:
            self.plot.say("This is a still, so there is no loop to measure.")
        elif not (workspace.rois or workspace.line or processor.reference):
            self.plot.say("Draw an ROI or a profile line to follow a measure over the loop.")
        else:
            self.plot.say("Measuring…")
            self._timer.start()

    def _start(self) -> None:
        assert self._subject
        self._task.start(partial(_measure_loop, *self._subject), self._keep)

    def _keep(self, rows: tuple[Measurement, ...]) -> None:
        assert self._subject
        self._rows = rows
        self.roi.offer([(roi.name, roi.name) for roi in self._subject[1].rois], self.roi.value)
        self.roi.setVisible(self.roi.count() > 0)
        self._draw()

    def _draw(self) -> None:
        if self._subject is None or self._task.is_busy or self._timer.isActive():
            return
        processor, workspace = self._subject
        rows = tuple(r for r in self._rows if r.roi is None or r.roi.name == self.roi.value)
        keys = [key for key in MEASURES if any(key in r.values for r in rows)]
        wanted = (
            self.measure.value if self.measure.value in keys else "cnr" if "cnr" in keys else "mean"
        )
        self.measure.offer([(heading_of(key), key) for key in keys], wanted)
        if not keys:
            self.plot.say("There is no tissue here to measure.")
            self.summary.fill([], [], [])
            return
        key, frames = self.measure.value, np.arange(1, len(processor.clip) + 1)
        rows = tuple(r for r in rows if key in r.values)
        # The line's widths are no ROI's. An ROI with no tissue can still be exchanged.
        self.roi.setEnabled(rows[0].roi is not None or "mean" not in keys)
        curves, cells = [], []
        for tile in dict.fromkeys(r.tile for r in rows):
            values = np.full(frames.size, np.nan)
            for measured in rows:
                if measured.tile == tile:
                    values[measured.frame] = measured.values[key]
            known = values[np.isfinite(values)]
            mean = known.mean() if known.size else math.nan
            sd = known.std(ddof=1) if known.size > 1 else math.nan
            curves.append(Curve(frames, values, theme.tile_colour(tile)))
            cells.append([title_of(workspace, tile), number(mean), number(sd), str(known.size)])
        title = heading_in(key, rows)
        if key == "cnr":
            title += f" on {DOMAIN_VALUES[measured_domain(processor, workspace)]}"
        elif key in ("mean", "sd"):
            title += f" ({DOMAIN_LABELS[measured_domain(processor, workspace)]})"
        self.plot.draw(curves, "Frame", title)
        headings = [("", ""), ("Mean", ""), ("SD", "Over the frames"), ("Frames", "Those measured")]
        self.summary.fill(headings, cells, [curve.colour for curve in curves])
