"""Caliper and outline measurements, in the units of the calibrated region that holds them."""

import math
from dataclasses import dataclass

import numpy as np

from unspeckle._arrays import Array
from unspeckle._imaging.calibration import Calibration, Point, Region
from unspeckle._measure.shapes import Line
from unspeckle._pipeline.workspace.workspace import Caliper

_SCAN_LINES = 1000
_MM2_PER_CM2 = 100


@dataclass(frozen=True)
class Reading:
    """A caliper's measurement: as text in `parts`, and as numbers for tables.

    `length` is a distance, an outline's perimeter, or on a trace the change in depth or velocity.
    """

    parts: tuple[str, ...]
    length: float | None = None
    unit: str | None = None
    area: float | None = None  # in the square of `unit`
    duration_ms: float | None = None
    slope_per_s: float | None = None  # in `unit` a second

    def __str__(self) -> str:
        return ", ".join(self.parts)


def reading_of(calibration: Calibration, line: Line) -> Reading:
    if isinstance(line, Caliper) and line.outline:
        return _of_outline(calibration, line.outline)
    if (length_mm := calibration.length_mm(line.start, line.end)) is not None:
        return Reading((f"{length_mm:.1f} mm",), length_mm, "mm")
    trace = calibration.trace_at(line.start, line.end)
    if trace and (reading := _on_trace(trace, line)).parts:
        return reading
    length_px = math.dist(line.start, line.end)
    return Reading((f"{length_px:.1f} px", *_why_pixels(calibration)), length_px, "px")


def _why_pixels(calibration: Calibration) -> tuple[str, ...]:
    return ("no single scale here",) if calibration.has_millimetres else ()


def _on_trace(trace: Region, line: Line) -> Reading:
    """Measure on an M-mode or spectrum. An axis spanning under a pixel is left out of the text."""
    columns, rows = (abs(end - start) for start, end in zip(line.start, line.end, strict=True))
    duration_ms = columns * trace.time_spacing_ms if trace.time_spacing_ms else None
    parts = [f"{duration_ms:.0f} ms"] if duration_ms is not None and columns >= 1 else []
    if trace.depth_spacing_mm:
        step, unit, slope_unit = trace.depth_spacing_mm, "mm in depth", "mm/s"
    elif trace.velocity_spacing_cm_s:
        step, unit, slope_unit = trace.velocity_spacing_cm_s, "cm/s", "cm/s²"
    elif trace.frequency_spacing_hz:
        step, unit, slope_unit = trace.frequency_spacing_hz, "Hz", "Hz/s"
    else:
        return Reading(tuple(parts), duration_ms=duration_ms)
    change = rows * step
    slope = 1000 * change / duration_ms if duration_ms and columns >= 1 else None
    if trace.baseline_row is not None:
        first, second = ((trace.baseline_row - y) * step for _, y in (line.start, line.end))
        parts.append(_from_baseline(first, second, unit, step))
    elif rows >= 1 or columns < 1:
        parts.append(f"{change:.1f} {unit}" if trace.depth_spacing_mm else f"Δ {change:.1f} {unit}")
    if slope is not None and rows >= 1:
        parts.append(f"slope {slope:.{0 if slope >= 100 else 1}f} {slope_unit}")
    return Reading(tuple(parts), change, unit, duration_ms=duration_ms, slope_per_s=slope)


def _from_baseline(first: float, second: float, unit: str, step: float) -> str:
    """The two ends' distances from the baseline, unsigned, since scanners disagree on the sign."""
    if abs(first - second) < step:
        return f"{abs(first):.1f} {unit}"
    is_crossing = first * second < 0 and min(abs(first), abs(second)) >= step
    return f"{abs(first):.1f} to {abs(second):.1f} {unit}{' across the baseline' * is_crossing}"


def _of_outline(calibration: Calibration, outline: tuple[Point, ...]) -> Reading:
    spacing_mm = calibration.spacing_at(*outline)
    corners = np.array(outline) * (spacing_mm[::-1] if spacing_mm else 1)
    perimeter = float(np.hypot(*(np.roll(corners, -1, axis=0) - corners).T).sum())
    area, unit = _enclosed_area(corners), "mm" if spacing_mm else "px"
    is_large = spacing_mm and area >= _MM2_PER_CM2
    size = f"{area / _MM2_PER_CM2:.2f} cm²" if is_large else f"{area:.1f} {unit}²"
    why = () if spacing_mm else _why_pixels(calibration)
    return Reading((size, f"perimeter {perimeter:.1f} {unit}", *why), perimeter, unit, area)


def _enclosed_area(corners: Array) -> float:
    """The area by scan lines: the shoelace formula is wrong where a hand-drawn outline crosses
    itself.
    """
    (x0, y0), (x1, y1) = corners.T, np.roll(corners, -1, axis=0).T
    step = np.ptp(y0) / _SCAN_LINES
    y = y0.min() + (np.arange(_SCAN_LINES)[:, None] + 0.5) * step
    direction = (y1 > y).astype(int) - (y0 > y)
    x = np.where(direction, x0 + (y - y0) * (x1 - x0) / np.where(y0 == y1, 1, y1 - y0), 0)
    order = np.argsort(x, axis=1)
    is_inside = np.cumsum(np.take_along_axis(direction, order, 1), axis=1)[:, :-1] != 0
    return float((np.diff(np.take_along_axis(x, order, 1)) * is_inside).sum() * step)
