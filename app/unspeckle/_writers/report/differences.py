"""Plots of paired differences: every clip as a dot, under each method's mean and interval."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes

from unspeckle._arrays import Array
from unspeckle._writers.report import figures, html

_ROW_MM = 9.0
_AXIS_MM = 14.0
_DOT_COLOUR = "#0072b2"
_SPREAD = 0.28  # of a row, up and down
_GOLDEN_STEP = 0.6180339887


class MeanDifference(NamedTuple):
    """A mean difference. `low` and `high` bound its interval, and are NaN if there is none."""

    each: Array
    mean: float
    low: float
    high: float


def differences_image(
    names: Sequence[str], panels: Sequence[tuple[str, Sequence[MeanDifference | None]]]
) -> str:
    """The plot as HTML. Each panel has its axis's title and an estimate for each name."""
    with figures.report_style():
        figure = figures.new_figure(figures.WIDTH_MM, _AXIS_MM + _ROW_MM * len(names))
        figure.set_layout_engine("constrained")
        [row] = figure.subplots(1, len(panels), sharey=True, squeeze=False)
        for axes, (title, estimates) in zip(row, panels, strict=True):
            axes.axvline(0, color="#a0a0a0", linewidth=0.6)
            for place, estimate in enumerate(estimates):
                if estimate and estimate.each.size:
                    _draw(axes, place, estimate)
            axes.set(xlabel=title, ylim=(len(names) - 0.5, -0.5))
            axes.spines[["top", "right", "left"]].set_visible(False)
            axes.tick_params(axis="y", length=0)
        row[0].set_yticks(range(len(names)), names)
        return html.image(figure, "; ".join(title for title, _ in panels))


def _draw(axes: Axes, place: int, estimate: MeanDifference) -> None:
    count = estimate.each.size
    offsets = ((np.arange(count) * _GOLDEN_STEP + 0.5) % 1 * 2 - 1) * _SPREAD
    opacity = min(0.6, 3 / math.sqrt(count))
    axes.scatter(estimate.each, place + offsets, 7, _DOT_COLOUR, alpha=opacity, linewidths=0)
    axes.plot([estimate.low, estimate.high], [place] * 2, "|-", color="black", linewidth=1.2)
    axes.plot(estimate.mean, place, "D", color="black", markersize=3)
