"""What the user drew, as an export shows it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from PIL import Image, ImageDraw

from unspeckle._arrays import Array, Picture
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


def with_marks(picture: Picture, marks: Sequence[Mark], shape: tuple[int, int]) -> Picture:
    """Draw on a picture that was stretched from `shape`, which the marks' points refer to."""
    if not marks:
        return picture
    image = Image.fromarray(picture).convert("RGB")
    pen, font = ImageDraw.Draw(image), shipped_font(max(12, image.width // 50))
    for mark in (each for each in marks if len(each.points)):
        colour = MARK_COLOURS[mark.kind]
        points = (mark.points + 0.5) * np.divide(image.size, shape[::-1]) - 0.5
        points = np.rint(points.clip(-(2**14), 2**14))
        pen.line(points.ravel().tolist(), colour, max(image.width // 500, 1))
        is_distance = mark.kind == "caliper" and len(points) == 2
        for x, y in points.tolist() if is_distance else ():
            pen.line((x - _CROSS_PX, y, x + _CROSS_PX, y), colour)
            pen.line((x, y - _CROSS_PX, x, y + _CROSS_PX), colour)
        _, _, width, height = pen.textbbox((0, 0), mark.name, font)
        left = np.clip(points[:, 0].mean() - width / 2, 1, max(image.width - width - 1, 1))
        top = max(points[:, 1].min() - height - _CROSS_PX - 2, 1)
        if is_distance:  # beyond its first end
            away = (points[0] - points[1]) / max(np.hypot(*(points[0] - points[1])), 1)
            left, top = points[0] + away * (height + 2) - (width / 2, height / 2)
        pen.text((left, top), mark.name, colour, font, stroke_width=1, stroke_fill="black")
    read = sorted((mark for mark in marks if mark.reading), key=lambda m: (len(m.name), m.name))
    if legend := "\n".join(f"{mark.name}: {mark.reading}" for mark in read):
        corner = (4, image.height - pen.textbbox((0, 0), legend, font, stroke_width=1)[3] - 4)
        pen.rectangle(pen.textbbox(corner, legend, font, stroke_width=2), "black")  # over any ECG
        pen.text(corner, legend, MARK_COLOURS["caliper"], font, stroke_width=1, stroke_fill="black")
    return np.asarray(image)
