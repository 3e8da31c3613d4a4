"""The depth ruler and the dB bar beside I/Q pictures, which no scanner has drawn for them."""

import math

import numpy as np
from PySide6.QtCore import QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QLinearGradient, QPainter

from unspeckle._gui import theme
from unspeckle._gui.canvas.viewport import Viewport
from unspeckle._imaging.grey import GreyMap
from unspeckle._imaging.scanner_look import grey_curve
from unspeckle._pipeline.analysis.views import REMOVED_RANGE_DB
from unspeckle._pipeline.processing.clip_processor import ClipProcessor
from unspeckle._pipeline.workspace.workspace import View

_TICK_PX = 4
_BAR_WIDTH_PX = 8
_TALLEST_BAR_PX = 240
_BAR_STOPS = 33
_GAIN_NOTE = ("after", "depth", "gain")  # under the bar, whose decibels include it
_LINES_APART = 2.0  # the least distance between two numbers


def depth_step_mm(processor: ClipProcessor) -> float | None:
    """The depth between two rows of the picture, or None if it is to have no ruler."""
    spacing_mm = processor.calibration.spacing_mm
    is_signal = (
        processor.clip.domain == "envelope" or processor.clip.acquisition.geometry is not None
    )
    return spacing_mm[0] if spacing_mm and is_signal else None


def bar_levels(processor: ClipProcessor, view: View) -> GreyMap | None:
    """The decibels that the filtered pane shows as black and white, if it shows decibels."""
    if processor.clip.domain != "envelope" or view.mode == "layers":
        return None
    if view.removed:
        return GreyMap(-REMOVED_RANGE_DB, REMOVED_RANGE_DB)
    return None if view.edges.shown == "alone" else view.grey or processor.grey


def margins_px(processor: ClipProcessor, view: View, line_px: float) -> tuple[int, int, int, int]:
    """The canvas margins for the ruler and bar. No switch within a view changes them."""
    has_bar = processor.clip.domain == "envelope" and view.mode != "layers"
    left = round(1.6 * line_px) if depth_step_mm(processor) else 0
    return left, 0, -round(2.1 * line_px) if has_bar else 0, 0


def ticks(low: float, high: float, least_gap: float) -> list[float]:
    """Round numbers from `low` to `high`, at least `least_gap` apart."""
    decade = 10.0 ** math.floor(math.log10(least_gap))
    step = next(decade * times for times in (1, 2, 5, 10) if decade * times >= least_gap)
    first, last = math.ceil(low / step - 1e-6), math.floor(high / step + 1e-6)
    return [round(number * step, 9) for number in range(first, last + 1)]


def depth_marks(
    processor: ClipProcessor, viewport: Viewport, least_gap_px: float
) -> dict[float, float]:
    """The screen heights of round depths in mm, counted down from the middle of the probe."""
    step_mm, zero_px = depth_step_mm(processor), processor.projection.origin_px[1]
    shown = viewport.picture_rect.intersected(viewport.area)
    if step_mm is None or shown.isEmpty():
        return {}
    top_mm, bottom_mm = (
        (viewport.to_picture(corner)[1] - zero_px) * step_mm
        for corner in (shown.topLeft(), shown.bottomLeft())
    )
    depths_mm = ticks(max(top_mm, 0), bottom_mm, least_gap_px / viewport.scale_y * step_mm)
    return {mm: viewport.to_screen((0, zero_px + mm / step_mm)).y() for mm in depths_mm}


def paint_ruler(painter: QPainter, processor: ClipProcessor, viewport: Viewport) -> None:
    line_px = painter.fontMetrics().height()
    marks = depth_marks(processor, viewport, _LINES_APART * line_px)
    if not marks:
        return
    shown = viewport.picture_rect.intersected(viewport.area)
    x = shown.left() - 2
    painter.setPen(QColor(theme.QUIET_TEXT))
    painter.drawLine(QPointF(x, shown.top()), QPointF(x, shown.bottom()))
    for depth_mm, y in marks.items():
        painter.drawLine(QPointF(x - _TICK_PX, y), QPointF(x, y))
        _write(painter, f"{depth_mm:g}", x - _TICK_PX - 2, y, Qt.AlignmentFlag.AlignRight)
    unit_y = min(marks.values()) - line_px
    if unit_y < viewport.area.top() + line_px / 2:  # it would run into the title
        unit_y += 2 * line_px
    _write(painter, "mm", x - _TICK_PX - 2, unit_y, Qt.AlignmentFlag.AlignRight)


def paint_bar(painter: QPainter, processor: ClipProcessor, view: View, viewport: Viewport) -> None:
    levels, line_px = bar_levels(processor, view), painter.fontMetrics().height()
    shown = viewport.picture_rect.intersected(viewport.area)
    has_look = levels is not None and view.scanner_look and not view.removed
    note = _GAIN_NOTE if has_look else ()
    height_px = min(shown.height() - (2.5 + len(note)) * line_px, _TALLEST_BAR_PX)
    if levels is None or height_px < 2 * line_px:
        return
    bar = QRectF(shown.right() + 5, shown.top() + 1.5 * line_px, _BAR_WIDTH_PX, height_px)
    greys = QLinearGradient(bar.topLeft(), bar.bottomLeft())
    shares = np.linspace(1, 0, _BAR_STOPS)
    shades = grey_curve(shares) if has_look else shares
    greys.setStops(
        [(1 - at, QColor.fromRgbF(*[grey] * 3)) for at, grey in zip(shares, shades, strict=True)]
    )
    painter.fillRect(bar, greys)
    painter.setPen(QColor(theme.BOX_COLOUR))
    painter.drawRect(bar)
    painter.setPen(QColor(theme.QUIET_TEXT))
    _write(painter, "dB", bar.left(), shown.top() + line_px / 2, Qt.AlignmentFlag.AlignLeft)
    px_per_db = height_px / (levels.white - levels.black)
    for decibels in ticks(levels.black, levels.white, _LINES_APART * line_px / px_per_db):
        y = bar.top() + (levels.white - decibels) * px_per_db
        painter.drawLine(QPointF(bar.right(), y), QPointF(bar.right() + _TICK_PX - 1, y))
        text = f"{decibels:g}".replace("-", "−")
        _write(painter, text, bar.right() + _TICK_PX + 1, y, Qt.AlignmentFlag.AlignLeft)
    for number, line in enumerate(note, 1):
        y = bar.bottom() + (number + 0.3) * line_px
        _write(painter, line, bar.left(), y, Qt.AlignmentFlag.AlignLeft)


def _write(painter: QPainter, text: str, x: float, y: float, side: Qt.AlignmentFlag) -> None:
    flags = side | Qt.AlignmentFlag.AlignVCenter | Qt.TextFlag.TextDontClip
    painter.drawText(QRectF(x, y, 0, 0), flags, text)
