"""Places the names of ROIs and calipers on a figure's pictures, so that none collide."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import product

import numpy as np
from matplotlib.axes import Axes
from matplotlib.transforms import Bbox

from unspeckle._arrays import Array
from unspeckle._writers.lettering import shipped_font
from unspeckle._writers.marks import MARK_COLOURS, Mark

_LABEL_PT, _MEASURING_PX, _MM_AN_INCH = 6.0, 100, 25.4


def text_width_mm(text: str, size_pt: float) -> float:
    return shipped_font(_MEASURING_PX).getlength(text) / _MEASURING_PX * size_pt * _MM_AN_INCH / 72


def label_marks(row: Sequence[Axes], marks: Sequence[Mark]) -> list[str]:
    """Each label goes in the first picture with room for it, clear of the others and the ROIs."""
    taken: list[Bbox] = []
    unnamed = []
    px_a_mm = row[0].figure.dpi / _MM_AN_INCH
    # A label for the ring round a labelled ROI would only be mistaken for a neighbour's.
    rings = {f"{each.name} ring" for each in marks if each.kind == "target"}
    marks = [each for each in marks if len(each.points)]
    for axes in row:
        axes.apply_aspect()
    for mark in (each for each in marks if each.name and each.name not in rings):
        text = f"{mark.name}: {mark.reading}" if mark.reading else mark.name
        size = np.array([text_width_mm(text, _LABEL_PT) + 1, 3.0]) * px_a_mm
        places = (
            (axes, box, anchor)
            for may_cover in (False, True)
            for axes in row
            for box, anchor in _places(axes, mark, () if may_cover else marks, size, px_a_mm)
            if not box.count_overlaps(taken)
        )
        if (found := next(places, None)) is None:
            unnamed.append(mark.name)
            continue
        axes, box, anchor = found
        taken.append(box)
        to_data, colour = axes.transData.inverted().transform, MARK_COLOURS[mark.kind]
        nearest = np.clip(anchor, box.min, box.max)
        axes.plot(*to_data([anchor, nearest]).T, color=colour, linewidth=0.4)
        backing = {"facecolor": "black", "alpha": 0.65, "linewidth": 0, "pad": 0.8}
        x, y = to_data(box.min + size / 2)
        axes.text(x, y, text, color=colour, size=_LABEL_PT, ha="center", va="center", bbox=backing)
    return unnamed


def _places(
    axes: Axes, mark: Mark, avoided: Sequence[Mark], size: Array, px_a_mm: float
) -> Iterator[tuple[Bbox, Array]]:
    """Boxes within the picture, nearest first, each with the closest point of the mark."""

    def bounds(each: Mark) -> Bbox:
        points = axes.transData.transform(each.points)
        return Bbox([points.min(axis=0), points.max(axis=0)])

    own, room, outline = bounds(mark), axes.bbox, axes.transData.transform(mark.points)
    rois = [bounds(each) for each in avoided if each.kind in ("target", "background")]
    starts = (replace(each, points=each.points[:1]) for each in avoided if each.kind == "profile")
    rois += [bounds(dot).padded(px_a_mm) for dot in starts]
    if (size > room.size).any() or not own.overlaps(room):
        return
    ways = ((0, 1), (0, -1), (1, 0), (-1, 0), (1, 1), (-1, 1), (1, -1), (-1, -1))
    for gap_mm, way in product((0.5, 2, 4, 7, 10, 14), ways):
        away = np.multiply(way, (own.size + size) / 2 + gap_mm * px_a_mm)
        corner = np.clip(own.min + (own.size - size) / 2 + away, room.min, room.max - size)
        box = Bbox([corner, corner + size])
        if not box.count_overlaps(rois):
            yield box, outline[np.argmin(np.hypot(*(outline - corner - size / 2).T))]
