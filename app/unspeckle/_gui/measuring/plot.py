"""A plot of a few curves, with a line of help in its place while there are none."""

import time
from collections.abc import Iterator, Sequence
from contextlib import suppress
from importlib import import_module
from types import ModuleType
from typing import Any, NamedTuple

import numpy as np
from PySide6 import QtCore, QtGui, QtWidgets
from PySide6.QtCore import Qt, QTimer
from PySide6.QtWidgets import QStackedWidget

from unspeckle._arrays import Array
from unspeckle._errors import sentence_for
from unspeckle._gui import theme
from unspeckle._gui.background import LatestTask
from unspeckle._gui.widgets import label

_BAR_END_SHARE = 0.04  # of the curve's height
_LOADING_TURN_S = 0.005
_REST_MS = 5  # between the stages of making the first graph, for the picture and the mouse


class Curve(NamedTuple):
    x: Array
    y: Array
    colour: str
    style: str = "line"  # or "dots", "dashes"
    span: tuple[float, float] | None = None  # a stretch of x to mark with a bar


def _with_bar(x: Array, y: Array, span: tuple[float, float] | None) -> tuple[Array, Array]:
    """Append a span's bar to the curve after a gap, since more items slow each redraw."""
    if span is None or not np.isfinite(span).all():
        return x, y
    (start, end), level = span, np.interp(span, x, y).mean()
    reach = _BAR_END_SHARE * np.ptp(y[np.isfinite(y)])
    rises = np.array([np.nan, -reach, reach, 0, 0, reach, -reach])
    return np.append(x, [start] * 4 + [end] * 3), np.append(y, level + rises)


class PlotWidget(QStackedWidget):
    def __init__(self, logarithmic: bool = False) -> None:
        super().__init__()
        self.curves: Sequence[Curve] = ()
        self.hint = label(role="hint", wraps=True)
        self.hint.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self.addWidget(self.hint)
        self._is_logarithmic = logarithmic
        self._graph: Any = None
        self._items: list[Any] = []
        self._looks: list[tuple[str, str]] = []
        self._titles = self._drawn_titles = ("", "")
        self._loading, self._is_loading = LatestTask(self), False
        self._loading.failed.connect(lambda error: self.say(sentence_for(error)))
        self._ranges = [(0.0, 0.0), (0.0, 0.0)]

    def say(self, text: str) -> None:
        self.curves = ()
        self.hint.setText(text)
        self.setCurrentWidget(self.hint)

    def draw(self, curves: Sequence[Curve], x_title: str, y_title: str) -> None:
        self.curves, self._titles = curves, (x_title, y_title)
        if self._graph is not None:
            self._redraw()
        elif not self._is_loading:
            self._is_loading = True
            self._load([(m, name) for m in (QtCore, QtGui, QtWidgets) for name in dir(m)])

    def _load(self, classes: list[tuple[ModuleType, str]]) -> None:
        """Import pyqtgraph, which is too slow to do before the first picture or on the GUI thread.

        It asks for every Qt class, which PySide builds on first use. That is done here first, a
        few at a time, so that two threads never build one at once.
        """
        end_s = time.monotonic() + _LOADING_TURN_S
        while classes and time.monotonic() < end_s:
            getattr(*classes.pop())
        if classes:
            QTimer.singleShot(0, self, lambda: self._load(classes))
        else:
            self._loading.start(
                lambda *_unused: import_module("pyqtgraph"),
                lambda pyqtgraph: self._run_in_stages(self._make_graph(pyqtgraph)),
            )

    def _run_in_stages(self, stages: Iterator[None]) -> None:
        with suppress(StopIteration):
            next(stages)
            QTimer.singleShot(_REST_MS, self, lambda: self._run_in_stages(stages))

    def _redraw(self) -> None:
        curves, is_new = self.curves, self._titles != self._drawn_titles
        if not curves:
            return
        if is_new:
            self._drawn_titles = self._titles
            self._graph.setLabel("bottom", self._titles[0])
            self._graph.setLabel("left", self._titles[1])
        if [(curve.colour, curve.style) for curve in curves] != self._looks:
            self._make_items()
        heights = [np.log10(np.maximum(c.y, 1e-9)) if self._is_logarithmic else c.y for c in curves]
        for item, curve, y in zip(self._items, curves, heights, strict=True):
            item.setData(*_with_bar(curve.x, y, curve.span), connect="finite")
        self._fit(0, np.concatenate([curve.x for curve in curves]), is_new)
        self._fit(1, np.concatenate(heights), is_new)
        self.setCurrentWidget(self._graph)

    def _make_graph(self, pyqtgraph: ModuleType) -> Iterator[None]:
        pyqtgraph.setConfigOptions(antialias=True, foreground=theme.QUIET_TEXT)
        item = pyqtgraph.PlotItem(enableMenu=False)
        # pyqtgraph makes its menu anyway, and with no parent that would outlive the window.
        item.ctrlMenu.setParent(self, item.ctrlMenu.windowFlags())
        yield
        graph = pyqtgraph.PlotWidget(background=theme.WELL, plotItem=item)
        self.addWidget(graph)
        graph.setMouseEnabled(False, False)
        graph.hideButtons()
        graph.disableAutoRange()
        graph.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        item.setContentsMargins(0, 8, 10, 0)
        for side in ("left", "bottom"):
            graph.getAxis(side).enableAutoSIPrefix(False)
            graph.getAxis(side).setStyle(maxTickLevel=1)
        if self._is_logarithmic:
            marks = [step * 10.0**power for power in range(-7, 2) for step in (1, 2, 5)]
            graph.getAxis("left").setTicks(
                [
                    [(np.log10(m), f"{m:g}") for m in marks[::3]],
                    [(np.log10(m), f"{m:g}") for m in marks],
                ]
            )
        yield
        self._graph = graph
        self._redraw()

    def _make_items(self) -> None:
        import pyqtgraph

        self._graph.clear()
        self._looks, self._items = [(c.colour, c.style) for c in self.curves], []
        for colour, style in self._looks:
            stroke = Qt.PenStyle.DashLine if style == "dashes" else Qt.PenStyle.SolidLine
            pen = pyqtgraph.mkPen(colour, width=1, style=stroke)  # wider pens are far slower
            if style == "dots":
                item = pyqtgraph.PlotDataItem(
                    pen=pen, symbol="o", symbolSize=4, symbolBrush=colour, symbolPen=None
                )
            else:
                item = pyqtgraph.PlotCurveItem(pen=pen)
            self._graph.addItem(item)
            self._items.append(item)

    def _fit(self, axis: int, values: Array, is_new: bool) -> None:
        """Set an axis's range, only when it must move, so that curves hold still during play."""
        values = values[np.isfinite(values)]
        if values.size == 0:
            return
        low, high = float(values.min()), float(values.max())
        shown_low, shown_high = self._ranges[axis]
        is_held = (
            shown_low <= low and high <= shown_high and high - low > (shown_high - shown_low) / 2
        )
        if (low, high) == self._ranges[axis] or (axis == 1 and is_held and not is_new):
            return
        margin = (high - low) * 0.12 * axis if high > low else max(abs(high) * 0.05, 0.5)
        self._ranges[axis] = (low - margin, high + margin)
        (self._graph.setYRange if axis else self._graph.setXRange)(
            *self._ranges[axis], padding=0.01
        )
