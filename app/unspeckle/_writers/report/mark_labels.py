"""Places the names of ROIs and calipers on a figure's pictures, so that none collide."""

from collections.abc import Iterator, Sequence

import numpy as np
from matplotlib.axes import Axes

from unspeckle._arrays import Array
from unspeckle._writers.label_places import bounds, free_places, leader
from unspeckle._writers.lettering import shipped_font
from unspeckle._writers.marks import MARK_COLOURS, Mark, to_label

_LABEL_PT, _MEASURING_PX, _MM_AN_INCH = 6.0, 100, 25.4


def text_width_mm(text: str, size_pt: float) -> float:
    return shipped_font(_MEASURING_PX).getlength(text) / _MEASURING_PX * size_pt * _MM_AN_INCH / 72


def label_marks(row: Sequence[Axes], marks: Sequence[Mark]) -> list[str]:
    """Put each label in the first picture with room for it, clear of the others and the ROIs."""
    taken: list[Array] = []
    unnamed = []
    px_a_mm = row[0].figure.dpi / _MM_AN_INCH
    marks = [each for each in marks if len(each.points)]
    for axes in row:
        axes.apply_aspect()
    for mark in to_label(marks):
        text = f"{mark.name}: {mark.reading}" if mark.reading else mark.name
        size = np.array([text_width_mm(text, _LABEL_PT) + 1, 3.0]) * px_a_mm
        places = (
            (axes, box)
            for avoided in (marks, [])
            for axes in row
            for box in _places(axes, mark, avoided, taken, size)
        )
        if (found := next(places, None)) is None:
            unnamed.append(mark.name)
            continue
        axes, box = found
        taken.append(box)
        to_data, colour = axes.transData.inverted().transform, MARK_COLOURS[mark.kind]
        line = leader(axes.transData.transform(mark.points), box)
        axes.plot(*to_data(line).T, color=colour, linewidth=0.4)
        backing = {"facecolor": "black", "alpha": 0.65, "linewidth": 0, "pad": 0.8}
        x, y = to_data(box.mean(axis=0))
        axes.text(x, y, text, color=colour, size=_LABEL_PT, ha="center", va="center", bbox=backing)
    return unnamed


def _places(
    axes: Axes, mark: Mark, avoided: Sequence[Mark], taken: Sequence[Array], size: Array
) -> Iterator[Array]:
    to_page, px_a_mm = axes.transData.transform, axes.figure.dpi / _MM_AN_INCH
    rois = [bounds(to_page(m.points)) for m in avoided if m.kind in ("target", "background")]
    margin = np.array([[-px_a_mm], [px_a_mm]])
    dots = [to_page(each.points[:1]) + margin for each in avoided if each.kind == "profile"]
    own, room = bounds(to_page(mark.points)), axes.bbox.get_points()
    return free_places(own, size, room, [*taken, *rois, *dots], px_a_mm)
