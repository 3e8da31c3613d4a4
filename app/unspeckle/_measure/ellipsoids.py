"""An ellipsoid is an ellipse on one plane of a volume, which also reaches through that plane."""

import math
from typing import TypeAlias

import numpy as np

from unspeckle._arrays import Mask
from unspeckle._imaging.volume import PLANE_AXES, Plane, Vector, Voxel
from unspeckle._measure.shapes import Shape

Box: TypeAlias = tuple[slice, ...]


def _spans(shape: Shape) -> list[tuple[float, float]]:
    """Where an ellipsoid starts and ends along the volume's slices, rows and columns."""
    assert shape.through
    left, top, right, bottom = shape.bounds
    along = (min(shape.through), max(shape.through)), (top, bottom), (left, right)
    return [along[PLANE_AXES[shape.plane].index(axis)] for axis in range(3)]


def ellipsoid_round(ellipse: Shape, plane: Plane, position: int, steps: Vector) -> Shape:
    """The ellipsoid with this ellipse as its middle, as thick as the ellipse is narrow."""
    through, down, across = (steps[axis] for axis in PLANE_AXES[plane])
    left, top, right, bottom = ellipse.bounds
    reach = max(round(min((right - left) * across, (bottom - top) * down) / through / 2, 2), 0.5)
    return Shape("ellipse", ellipse.points, (position - reach, position + reach), plane)


def seen_from(shape: Shape, plane: Plane) -> Shape:
    """The same ellipsoid, as an ellipse on another plane."""
    through, (top, bottom), (left, right) = (_spans(shape)[axis] for axis in PLANE_AXES[plane])
    return Shape("ellipse", ((left, top), (right, bottom)), through, plane)


def cross_section(shape: Shape, plane: Plane, position: int) -> Shape | None:
    """The ellipse in which one slice cuts it."""
    (first, last), *spans = (_spans(shape)[axis] for axis in PLANE_AXES[plane])
    if not first < position < last:
        return None
    share = math.sqrt(1 - ((2 * position - first - last) / (last - first)) ** 2)
    (top, bottom), (left, right) = (
        ((low + high - share * (high - low)) / 2, (low + high + share * (high - low)) / 2)
        for low, high in spans
    )
    return Shape("ellipse", ((left, top), (right, bottom)))


def voxels_in(shape: Shape, volume_shape: Voxel) -> tuple[Box, Mask, bool]:
    """A box of the volume, its voxels whose centres are inside, and whether any lie beyond it."""
    box, squares, is_cut = [], [], False
    for (low, high), length in zip(_spans(shape), volume_shape, strict=True):
        first, stop = (min(max(math.ceil(end), 0), length) for end in (low, high))
        box.append(slice(first, stop))
        squares.append(((2 * np.arange(first, stop) - low - high) / max(high - low, 1e-9)) ** 2)
        is_cut |= low < -1 or high > length
    deep, down, across = np.ix_(*squares)
    return tuple(box), across <= 1 - deep - down, is_cut
