"""The pictures and the profile of a report, drawn into a part of a Matplotlib figure."""

import math
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from unspeckle._writers.marks import MARK_COLOURS, Mark
from unspeckle._writers.report.content import Report, ReportPlot
from unspeckle._writers.report.mark_labels import label_marks

MM_AN_INCH = 25.4
MM_A_POINT = MM_AN_INCH / 72
WIDTH_MM = 182.0
PROFILE_HEIGHT_MM = 46.0

_TITLE_MM = 5.0
_GAP_MM = 2.0
# From Okabe and Ito's colour-blind-safe palette.
CURVE_COLOURS = ("#a0a0a0", "#0072b2", "#d55e00", "#009e73", "#cc79a7", "#000000")


@contextmanager
def report_style() -> Iterator[None]:
    """Our own style whatever the user's matplotlibrc says, with text never read as a formula."""
    with matplotlib.rc_context(), warnings.catch_warnings():
        matplotlib.rcdefaults()
        matplotlib.rcParams.update({"font.size": 7, "text.parse_math": False, "pdf.fonttype": 42})
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield


def new_figure(width_mm: float, height_mm: float) -> Figure:
    return Figure(figsize=(width_mm / MM_AN_INCH, height_mm / MM_AN_INCH))


def axes_at(figure: Figure, left: float, top: float, width: float, height: float) -> Axes:
    """Axes placed in millimetres from the figure's top left corner."""
    across, down = figure.get_size_inches() * MM_AN_INCH
    return figure.add_axes(
        (left / across, 1 - (top + height) / down, width / across, height / down)
    )


def _picture_rows(report: Report) -> int:
    return math.ceil(len(report.pictures) / report.pictures_across)


def _cell_width_mm(report: Report) -> float:
    return (WIDTH_MM + _GAP_MM) / report.pictures_across - _GAP_MM


def _height_over_width(report: Report) -> float:
    rows, columns = report.pictures[0][1].shape[:2]
    return rows * report.pixel_aspect / columns


def pictures_height_mm(report: Report, most_mm: float) -> float:
    row_mm = _TITLE_MM + _cell_width_mm(report) * _height_over_width(report)
    return min(_picture_rows(report) * row_mm, most_mm)


def draw_pictures(figure: Figure, report: Report, left: float, top: float, height: float) -> None:
    row_mm, cell_mm = height / _picture_rows(report), _cell_width_mm(report)
    drawn = []
    for place, (title, picture) in enumerate(report.pictures):
        row, column = divmod(place, report.pictures_across)
        corner = (left + column * (cell_mm + _GAP_MM), top + row * row_mm + _TITLE_MM)
        axes = axes_at(figure, *corner, cell_mm, row_mm - _TITLE_MM)
        axes.imshow(
            picture, "gray", vmin=0, vmax=255, aspect=report.pixel_aspect, interpolation="none"
        )
        axes.set_autoscale_on(False)
        axes.set_axis_off()
        axes.set_title(title, fontsize=min(8, 5 * cell_mm / len(title)), pad=3)
        for mark in report.marks:
            draw_mark(axes, mark)
        drawn.append(axes)
    label_marks(drawn, [replace(mark, reading="") for mark in report.marks])  # a table has those


def draw_mark(axes: Axes, mark: Mark) -> None:
    colour = MARK_COLOURS[mark.kind]
    axes.plot(*mark.points.T, color=colour, linewidth=0.6)
    if mark.kind == "profile":  # a dot marks where distance is counted from
        axes.plot(*mark.points[0], "o", color=colour, markersize=2)


def draw_profile(figure: Figure, plot: ReportPlot, left: float, top: float) -> None:
    axes = axes_at(figure, left + 13, top + 5, WIDTH_MM - 14, PROFILE_HEIGHT_MM - 15)
    for (name, values), colour in zip(plot.curves, CURVE_COLOURS, strict=False):
        is_original = colour == CURVE_COLOURS[0]
        axes.plot(plot.x, values, color=colour, linewidth=0.6 if is_original else 1, label=name)
    axes.set(xlabel=plot.x_label, ylabel=plot.y_label, xlim=(plot.x[0], plot.x[-1]))
    axes.spines[["top", "right"]].set_visible(False)
    axes.legend(
        loc="lower right",
        bbox_to_anchor=(1, 1),
        ncols=len(plot.curves),
        frameon=False,
        borderaxespad=0,
    )
