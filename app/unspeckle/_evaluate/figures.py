"""The look that the figures share. Nothing here needs a display."""

import math
from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from unspeckle._arrays import Array

# Okabe and Ito's colours, which stay distinct to the colour-blind.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
GUIDE_GREY = "#8A8A8A"

_PANEL_INCHES = 2.4
_BLACK_DB, _WHITE_DB = -24.0, 16.0


def gallery(envelopes: Mapping[str, Array], columns: int = 4) -> Figure:
    """Labelled images in one grey window of 40 dB, set by the first image's median."""
    first = next(iter(envelopes.values()))
    rows, aspect = math.ceil(len(envelopes) / columns), first.shape[0] / first.shape[1]
    width = _PANEL_INCHES / math.sqrt(aspect)
    figure = Figure((columns * width, rows * (width * aspect + 0.25)), layout="constrained")
    for place, (label, envelope) in enumerate(envelopes.items(), 1):
        axes = figure.add_subplot(rows, columns, place)
        level_db = 20 * np.log10(np.maximum(envelope / np.median(first), 1e-6))
        axes.imshow(level_db, cmap="gray", vmin=_BLACK_DB, vmax=_WHITE_DB)
        axes.set_title(label, fontsize=10, pad=4)
        axes.set_axis_off()
    return figure


def charts(
    count: int = 1, columns: int = 1, inches: tuple[float, float] = (7.5, 3.8)
) -> tuple[Figure, list[Axes]]:
    """Empty charts with quiet axes; `inches` is the size of each."""
    rows = math.ceil(count / columns)
    figure = Figure((columns * inches[0], rows * inches[1]), layout="constrained")
    for place in range(1, count + 1):
        axes = figure.add_subplot(rows, columns, place)
        axes.set_prop_cycle(color=COLOURS)
        axes.spines[["top", "right"]].set_visible(False)
        axes.grid(color="#E8E8E8")
        axes.set_axisbelow(True)
        axes.tick_params(labelsize=9)
    return figure, figure.axes
