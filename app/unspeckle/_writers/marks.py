"""What the user drew, as an export shows it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from PIL import Image, ImageDraw

from unspeckle._arrays import Array, Picture
from unspeckle._writers.label_places import bounds, free_places, leader
from unspeckle._writers.lettering import shipped_font

# From Okabe and Ito's colour-blind-safe palette.
MARK_COLOURS = {
    "target": "#e69f00",
    "background": "#56b4e9",
    "profile": "#f0e442",
    "caliper": "#2fc495",
    "erased": "#f07020",
    "added": "#f08cc8",
}
_CROSS_PX = 6


@dataclass(frozen=True, eq=False)
class Mark:
    """Something drawn on every picture: a path of (x, y) picture points, with its name."""

    kind: Literal["target", "background", "profile", "caliper", "erased", "added"]
    name: str
    points: Array
    reading: str = ""  # written in a corner, as a scanner does, to keep the tissue clear


def to_label(marks: Sequence[Mark]) -> list[Mark]:
    """The marks to label. A background ring's label would be mistaken for a neighbour's."""
    rings = {f"{each.name} ring" for each in marks if each.kind == "target"}
    return [each for each in marks if each.name and each.name not in rings]


def with_marks(picture: Picture, marks: Sequence[Mark], shape: tuple[int, int]) -> Picture:
    """Draw on a picture that was stretched from `shape`, which the marks' points refer to."""
    if not marks:
        return picture
    image = Image.fromarray(picture).convert("RGB")
    pen, font = ImageDraw.Draw(image), shipped_font(max(12, image.width // 50))
    scale = np.divide(image.size, shape[::-1])
    paths = {
        mark: np.rint(((mark.points + 0.5) * scale - 0.5).clip(-(2**14), 2**14))
        for mark in marks
        if len(mark.points)
    }
    for mark, points in paths.items():
        colour = MARK_COLOURS[mark.kind]
        pen.line(points.ravel().tolist(), colour, max(image.width // 500, 1))
        is_distance = mark.kind == "caliper" and len(points) == 2
        for x, y in points.tolist() if is_distance else ():
            pen.line((x - _CROSS_PX, y, x + _CROSS_PX, y), colour)
            pen.line((x, y - _CROSS_PX, x, y + _CROSS_PX), colour)
    rois = [bounds(path) for mark, path in paths.items() if mark.kind in ("target", "background")]
    room, taken = np.array([(1, 1), image.size]), list[Array]()
    for mark in to_label([*paths]):
        colour, points = MARK_COLOURS[mark.kind], paths[mark]
        size = np.add(pen.textbbox((0, 0), mark.name, font)[2:], 2)
        if mark.kind == "caliper" and len(points) == 2:  # beyond its first end
            away = (points[0] - points[1]) / max(np.hypot(*(points[0] - points[1])), 1)
            corner = points[0] + (away - (size[0] / size[1] / 2, 0.5)) * size[1]
            box = np.array([corner, corner + size])
        else:
            places = (
                place
                for avoided in ([*taken, *rois], taken, [])
                for place in free_places(bounds(points), size, room, avoided, size[1] / 3, -1)
            )
            if (found := next(places, None)) is None:
                continue
            box = found
            pen.line(leader(points, box).ravel().tolist(), colour)
        taken.append(box)
        left, top = box[0] + 1
        pen.text((left, top), mark.name, colour, font, stroke_width=1, stroke_fill="black")
    read = sorted((mark for mark in marks if mark.reading), key=lambda m: (len(m.name), m.name))
    if legend := "\n".join(f"{mark.name}: {mark.reading}" for mark in read):
        corner = (4, image.height - pen.textbbox((0, 0), legend, font, stroke_width=1)[3] - 4)
        pen.rectangle(pen.textbbox(corner, legend, font, stroke_width=2), "black")  # over any ECG
        pen.text(corner, legend, MARK_COLOURS["caliper"], font, stroke_width=1, stroke_fill="black")
    return np.asarray(image)
