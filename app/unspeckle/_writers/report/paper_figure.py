"""A figure for a paper: pictures in a row, then their zoomed parts, then the profile."""

import math
from dataclasses import dataclass
from itertools import cycle, product
from pathlib import Path
from typing import TypeAlias

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle
from matplotlib.ticker import MaxNLocator

from unspeckle._arrays import Picture
from unspeckle._errors import SettingError
from unspeckle._version import VERSION
from unspeckle._writers.lettering import shipped_font, wrapped
from unspeckle._writers.marks import Mark
from unspeckle._writers.report import figures
from unspeckle._writers.report.content import ReportPlot
from unspeckle._writers.report.mark_labels import label_marks, text_width_mm

Box: TypeAlias = tuple[float, float, float, float]  # left, top, right, bottom

_LEFT_MM, _RIGHT_MM, _BELOW_MM, _GAP_MM, _BAR_MM = 12.0, 15.0, 9.5, 1.5, 2.2
_PROFILE_MM, _LINE_MM, _NARROWEST_MM = 32.0, 3.0, 12.0
_TITLE_PT, _LABEL_PT, _MEASURING_PX = 7.0, 6.0, 100
_MOST_PIXELS = 150e6
_INSET_COLOUR = "#ffffff"


@dataclass(frozen=True, kw_only=True, eq=False)
class PaperFigure:
    """A figure's content. `extent` (the pictures' edges), `inset` and the marks use axis units."""

    panels: tuple[tuple[str, Picture], ...]
    extent: Box
    aspect: float  # of those units, height over width
    x_label: str
    y_label: str
    bar_label: str
    black_and_white: tuple[float, float]
    marks: tuple[Mark, ...]
    inset: Box | None
    profile: ReportPlot | None
    description: str  # for the file's metadata


def write_figure(
    path: Path, kind: str, content: PaperFigure, width_mm: float, dpi: int
) -> list[str]:
    """Write as svg, pdf or png. Returns the names of the marks whose labels found no room."""
    with figures.report_style():
        matplotlib.rcParams.update({"svg.fonttype": "none", "axes.linewidth": 0.5})
        figure, unnamed = draw_figure(content, width_mm)
        if np.prod(figure.get_size_inches() * dpi) > _MOST_PIXELS:
            raise SettingError(f"At {dpi} dots an inch the figure has too many pixels; lower that.")
        about = {"pdf": "Subject"}.get(kind, "Description")
        maker = {"png": "Software"}.get(kind, "Creator")
        metadata = {about: content.description, maker: f"Unspeckle {VERSION}"}
        with path.open("wb") as file:
            figure.savefig(file, format=kind, dpi=dpi, metadata=metadata)
    return unnamed


def draw_figure(content: PaperFigure, width_mm: float) -> tuple[Figure, list[str]]:
    count = len(content.panels)
    span_mm = width_mm - _LEFT_MM - _RIGHT_MM
    cell_mm = (span_mm + _GAP_MM) / count - _GAP_MM
    if cell_mm < _NARROWEST_MM:
        needed_mm = math.ceil(width_mm + count * (_NARROWEST_MM - cell_mm))
        raise SettingError(f"A row of {count} pictures needs a width of {needed_mm} mm or more.")
    titles = [_wrapped(title, cell_mm) for title, _ in content.panels]
    top_mm = 2 + _LINE_MM * max(map(len, titles))
    boxes = [content.extent, *([content.inset] if content.inset else [])]
    heights_mm = [cell_mm * content.aspect * (b[3] - b[1]) / (b[2] - b[0]) for b in boxes]
    curves = content.profile.curves if content.profile else ()
    longest_mm = max((text_width_mm(name, _TITLE_PT) for name, _ in curves), default=0) + 11
    legend_columns = max(int((span_mm + _RIGHT_MM) / longest_mm), 1)
    legend_mm = 1 + 3.8 * math.ceil(len(curves) / legend_columns)
    profile_mm = legend_mm + _PROFILE_MM + _BELOW_MM if curves else 0
    height_mm = top_mm + sum(heights_mm) + _BELOW_MM * len(boxes) + profile_mm
    figure = figures.new_figure(width_mm, height_mm)
    rows = []
    for box, row_mm in zip(boxes, heights_mm, strict=True):
        lefts = (_LEFT_MM + place * (cell_mm + _GAP_MM) for place in range(count))
        rows.append([figures.axes_at(figure, left, top_mm, cell_mm, row_mm) for left in lefts])
        _draw_row(rows[-1], content, box, cell_mm, row_mm)
        if len(rows) == 1:
            bar = figures.axes_at(figure, _LEFT_MM + span_mm + _GAP_MM, top_mm, _BAR_MM, row_mm)
            greys = ScalarMappable(Normalize(*content.black_and_white), "gray")
            figure.colorbar(greys, bar, label=content.bar_label, ticks=_ticks(row_mm, 7))
            bar.tick_params(labelsize=_LABEL_PT, length=2, width=0.5, pad=1.5)
        top_mm += row_mm + _BELOW_MM
    for axes, lines in zip(rows[0], titles, strict=True):
        axes.set_title("\n".join(lines), fontsize=_TITLE_PT, pad=3)
        for mark in content.marks:
            figures.draw_mark(axes, mark)
        if content.inset:
            left, top, right, bottom = content.inset
            outline = Rectangle((left, top), right - left, bottom - top, fill=False)
            axes.add_patch(outline).set(edgecolor=_INSET_COLOUR, linewidth=0.6, linestyle="--")
    if content.profile:
        axes = figures.axes_at(figure, _LEFT_MM, top_mm + legend_mm, span_mm, _PROFILE_MM)
        _draw_profile(axes, content.profile, legend_columns)
    return figure, label_marks(rows[0], content.marks)


def _wrapped(title: str, width_mm: float) -> list[str]:
    em_mm = _TITLE_PT * figures.MM_A_POINT
    return wrapped(title, shipped_font(_MEASURING_PX), width_mm / em_mm * _MEASURING_PX)


def _ticks(length_mm: float, room_mm: float) -> MaxNLocator:
    return MaxNLocator(max(int(length_mm / room_mm), 2), steps=[1, 2, 5, 10])


def _draw_row(
    row: list[Axes], content: PaperFigure, box: Box, across_mm: float, down_mm: float
) -> None:
    left, top, right, bottom = content.extent
    # A number at the very edge would run into its neighbour's.
    margin = 1.2 / across_mm * (box[2] - box[0])
    ticks = _ticks(across_mm, 6.5).tick_values(box[0], box[2])
    for place, (axes, (_, picture)) in enumerate(zip(row, content.panels, strict=True)):
        axes.imshow(
            picture, "gray", vmin=0, vmax=255, extent=(left, right, bottom, top), aspect="auto"
        )
        axes.set_xticks([tick for tick in ticks if box[0] <= tick <= box[2] - 2 * margin])
        axes.set(xlim=(box[0], box[2]), ylim=(box[3], box[1]), autoscale_on=False)
        axes.yaxis.set_major_locator(_ticks(down_mm, 6))
        axes.tick_params(labelsize=_LABEL_PT, length=2, width=0.5, pad=1.5)
        axes.tick_params(left=place == 0, labelleft=place == 0)
        if text_width_mm(content.x_label, _TITLE_PT) < across_mm or place == 0:
            axes.set_xlabel(content.x_label, labelpad=2)
    row[0].set_ylabel(content.y_label, labelpad=2)


def _draw_profile(axes: Axes, plot: ReportPlot, legend_columns: int) -> None:
    grey, *colours = figures.CURVE_COLOURS
    styles = cycle(product(("-", "--", ":"), colours))
    for place, (name, values) in enumerate(plot.curves):
        dashes, colour = next(styles) if place else ("-", grey)
        axes.plot(plot.x, values, dashes, color=colour, linewidth=1 if place else 0.6)
        axes.lines[-1].set_label(f" {name}")  # a legend skips names that start with an underscore
    axes.set(xlabel=plot.x_label, ylabel=plot.y_label, xlim=(plot.x[0], plot.x[-1]))
    axes.tick_params(labelsize=_LABEL_PT, length=2, width=0.5, pad=1.5)
    axes.spines[["top", "right"]].set_visible(False)
    spacing = {"borderaxespad": 0, "borderpad": 0.2, "handletextpad": 0.2, "columnspacing": 1.2}
    axes.legend(
        loc="lower left", bbox_to_anchor=(0, 1), ncols=legend_columns, frameon=False, **spacing
    )
