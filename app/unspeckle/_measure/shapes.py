"""What users draw, as plain geometry in picture pixels (x, y)."""

from dataclasses import dataclass, replace
from typing import Literal, TypeAlias

import numpy as np

from unspeckle._arrays import Array, Mask
from unspeckle._imaging.calibration import Point

ShapeKind: TypeAlias = Literal["ellipse", "rectangle", "polygon"]


@dataclass(frozen=True)
class Line:
    start: Point
    end: Point


@dataclass(frozen=True)
class Shape:
    """A polygon's vertices, or two opposite corners of the box of an ellipse or rectangle."""

    kind: ShapeKind
    points: tuple[Point, ...]

    def __post_init__(self) -> None:
        if len(self.points) < 3 if self.kind == "polygon" else len(self.points) != 2:
            raise ValueError(f"{len(self.points)} points do not make a {self.kind}")

    @property
    def bounds(self) -> tuple[float, float, float, float]:
        """Left, top, right, bottom."""
        xs, ys = zip(*self.points, strict=True)
        return min(xs), min(ys), max(xs), max(ys)

    @property
    def corners(self) -> tuple[Point, ...]:
        """A polygon's vertices, or a box's corners in order round it."""
        if self.kind == "polygon":
            return self.points
        left, top, right, bottom = self.bounds
        return (left, top), (right, top), (right, bottom), (left, bottom)

    def moved(self, right: float, down: float) -> "Shape":
        return replace(self, points=tuple((x + right, y + down) for x, y in self.points))

    def contains(self, x: Array, y: Array) -> Mask:
        """Which points lie inside. Boxes are half open, so that equal sizes hold equal counts."""
        left, top, right, bottom = self.bounds
        inside = (left <= x) & (x < right) & (top <= y) & (y < bottom)
        if self.kind == "rectangle" or not inside.any():
            return inside
        if self.kind == "ellipse":
            across = (2 * x - left - right) / (right - left)
            down = (2 * y - top - bottom) / (bottom - top)
            return inside & (across**2 + down**2 <= 1)
        crossings = np.zeros(inside.shape, bool)
        for (x0, y0), (x1, y1) in zip(self.points, self.points[1:] + self.points[:1], strict=True):
            if y0 != y1:
                crossings ^= ((y0 > y) != (y1 > y)) & (x < x0 + (y - y0) * (x1 - x0) / (y1 - y0))
        return crossings


@dataclass(frozen=True)
class Roi:
    """A named region. A target names the ROI that is its `background`."""

    name: str
    shape: Shape
    background: str | None = None


@dataclass(frozen=True)
class MaskEdit:
    """A correction to the tissue mask. Edits apply in order, starting from the automatic mask."""

    action: Literal["replace", "add", "remove"]
    shape: Shape
