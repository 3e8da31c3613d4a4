"""What users draw, as plain geometry in picture pixels (x, y)."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, TypeAlias

import numpy as np

from unspeckle._arrays import Array, Mask
from unspeckle._imaging.calibration import Point

ShapeKind: TypeAlias = Literal["ellipse", "rectangle", "polygon", "mask"]

_LARGEST_MASK_PX = 2**15


@dataclass(frozen=True)
class Line:
    start: Point
    end: Point


@dataclass(frozen=True)
class Shape:
    """A polygon's vertices, or two opposite corners of the box of an ellipse or rectangle.

    A mask's points are the outlines of its parts and holes, each ending on the point it began with.
    """

    kind: ShapeKind
    points: tuple[Point, ...]
    through: tuple[float, float] | None = None  # the slices where an ellipsoid starts and ends
    plane: Literal["A", "B", "B2", "C"] = (
        "A"  # the plane of its volume that an ellipsoid is seen from
    )

    def __post_init__(self) -> None:
        if len(self.points) < 3 if self.kind in ("polygon", "mask") else len(self.points) != 2:
            raise ValueError(f"{len(self.points)} points do not make a {self.kind}")
        if self.through and self.kind != "ellipse":
            raise ValueError(f"a {self.kind} cannot reach through slices")
        if self.kind == "mask" and sum(map(len, self.outlines)) < len(self.points):
            raise ValueError("a mask's outline is not closed")
        if self.kind == "mask" and max(map(abs, self.bounds)) > _LARGEST_MASK_PX:
            raise ValueError("a mask lies far outside any picture")

    @cached_property
    def outlines(self) -> tuple[tuple[Point, ...], ...]:
        """The closed paths round a mask, a polygon or a box."""
        if self.kind != "mask":
            return ((*self.corners, self.corners[0]),)
        found, start = [], 0
        for place, point in enumerate(self.points):
            if place > start and point == self.points[start]:
                found.append(self.points[start : place + 1])
                start = place + 1
        return tuple(found)

    @cached_property
    def bounds(self) -> tuple[float, float, float, float]:
        """Left, top, right, bottom."""
        xs, ys = zip(*self.points, strict=True)
        return min(xs), min(ys), max(xs), max(ys)

    @property
    def corners(self) -> tuple[Point, ...]:
        """A polygon's vertices, or a box's corners in order round it. A mask has none to drag."""
        if self.kind in ("polygon", "mask"):
            return self.points if self.kind == "polygon" else ()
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
        if self.kind == "mask":  # as many crossings of its row lie left of a pixel as right of it
            places = _reading_order(np.floor(x + 0.5), np.floor(y + 0.5))
            return inside & (np.searchsorted(self._row_crossings, places) % 2 == 1)
        crossings = np.zeros(inside.shape, bool)
        for (x0, y0), (x1, y1) in zip(self.points, self.points[1:] + self.points[:1], strict=True):
            if y0 != y1:
                crossings ^= ((y0 > y) != (y1 > y)) & (x < x0 + (y - y0) * (x1 - x0) / (y1 - y0))
        return crossings

    @cached_property
    def _row_crossings(self) -> Array:
        """Where the outlines cross the middles of the rows of pixels, in reading order."""
        sides = np.concatenate([np.hstack([path[:-1], path[1:]]) for path in self.outlines])
        first, stop = np.ceil(np.sort(sides[:, 1::2])).astype(np.intp).T
        counts = stop - first
        rows = np.arange(counts.sum()) + np.repeat(stop - np.cumsum(counts), counts)
        x0, y0, x1, y1 = np.repeat(sides, counts, axis=0).T
        return np.sort(_reading_order(x0 + (rows - y0) * (x1 - x0) / (y1 - y0), rows))


def _reading_order(x: Array, y: Array) -> Array:
    return y * (4.0 * _LARGEST_MASK_PX) + x


def shape_of(mask: Mask) -> Shape:
    """The shape that holds exactly these pixels, of which there must be one at least."""
    from contourpy import contour_generator

    rows, columns = (np.flatnonzero(mask.any(axis)) for axis in (1, 0))
    crop = np.pad(mask[rows[0] : rows[-1] + 1, columns[0] : columns[-1] + 1], 1)
    points: list[Point] = []
    for line in contour_generator(z=crop.astype(np.float64), line_type="Separate").lines(0.5):
        path = np.asarray(line)[:-1] + np.array([columns[0] - 1, rows[0] - 1])
        is_straight = (2 * path == np.roll(path, 1, 0) + np.roll(path, -1, 0)).all(axis=1)
        turns = [(x, y) for x, y in path[~is_straight].tolist()]
        points += [*turns, turns[0]]
    return Shape("mask", tuple(points))


@dataclass(frozen=True)
class Roi:
    """A named region. A target names the ROI that is its `background`.

    One that came from a label mask records that file's name and checksum.
    """

    name: str
    shape: Shape
    background: str | None = None
    mask_file: str = ""
    mask_sha256: str = ""


@dataclass(frozen=True)
class MaskEdit:
    """A correction to the tissue mask. Edits apply in order, starting from the automatic mask."""

    action: Literal["replace", "add", "remove"]
    shape: Shape
