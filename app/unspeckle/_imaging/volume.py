"""Volumes, the planes that are cut from them, and where voxels lie in the world."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Literal, TypeAlias

import numpy as np

from unspeckle._arrays import Array
from unspeckle._imaging.calibration import Calibration

Plane: TypeAlias = Literal["A", "B", "B2", "C"]
Voxel: TypeAlias = tuple[int, int, int]  # slice, row, column
Vector: TypeAlias = tuple[float, float, float]
Steps: TypeAlias = tuple[float | None, float | None, float | None]

# The volume's axes that run through, down and across each plane. B2 is B turned so that depth
# still runs down it where depth runs through the slices. Users know a plane by its letter alone.
PLANE_AXES: dict[Plane, Voxel] = {"A": (0, 1, 2), "B": (2, 1, 0), "B2": (2, 0, 1), "C": (1, 0, 2)}
THICKEST_SLAB_MM = 1000.0


@dataclass(frozen=True, kw_only=True)
class Cut:
    """The plane that is shown, which passes through the crosshair. None is the volume's middle."""

    plane: Plane = "A"
    crosshair: Voxel | None = None
    slab_mm: float = 0.0  # in slices, where their spacing is not known
    projection: Literal["mean", "maximum", "minimum"] = "mean"

    def __post_init__(self) -> None:
        if not 0 <= self.slab_mm <= THICKEST_SLAB_MM:
            raise ValueError(f"slab_mm must be from 0 to {THICKEST_SLAB_MM:g}")

    @property
    def position(self) -> int | None:
        """The index of the slice that is shown, once the crosshair has been placed."""
        return self.crosshair[PLANE_AXES[self.plane][0]] if self.crosshair else None


@dataclass(frozen=True)
class ValueCoding:
    """How a file's values stand for grey levels 0 to 255, or for an envelope.

    Nothing is clipped, so that values can be written back as they were. In decibels, `black` is
    the level of the space that was not scanned.
    """

    kind: Literal["grey", "envelope", "db"] = "grey"
    black: float = 0.0
    white: float = 255.0

    def decoded(self, stored: Array) -> Array:
        """The decoded values: float32, unless they are 8-bit grey levels already."""
        if self == ValueCoding() and stored.dtype == np.uint8:
            return stored
        with np.errstate(all="ignore"):
            values = stored.astype(np.float32, copy=False)
            if self.kind == "db":
                envelope = np.power(np.float32(10), values / np.float32(20))
                return np.where(stored <= self.black, np.float32(0), envelope)
            if self.kind == "envelope" or self == ValueCoding():
                return values
            return (values - np.float32(self.black)) * np.float32(255 / (self.white - self.black))

    def encoded(self, values: Array, stored_type: np.dtype) -> Array:
        with np.errstate(all="ignore"):
            if self.kind == "db":
                values = np.maximum(20 * np.log10(values), self.black)
            elif self.kind == "grey" and self != ValueCoding():
                values = values * np.float64((self.white - self.black) / 255) + self.black
            if stored_type.kind in "iu":
                limits = np.iinfo(stored_type)
                values = np.rint(np.nan_to_num(values)).clip(limits.min, limits.max)
            return values.astype(stored_type)


@dataclass(frozen=True, kw_only=True, eq=False)
class Volume:
    """A 3-D or 4-D clip. `read` gives one frame's voxels, (slice, row, column), as stored.

    It may be called from several threads at once, and raises ReadError for a damaged frame.
    """

    shape: Voxel
    spacing_mm: Steps  # None where it is not known
    stored_type: np.dtype
    read: Callable[[int], Array]
    coding: ValueCoding = ValueCoding()

    @property
    def steps(self) -> Vector:
        """The spacing to draw and filter by. One that is not known is taken to be like the rest."""
        known = [step for step in self.spacing_mm if step]
        like = math.prod(known) ** (1 / len(known)) if known else 1.0
        deep, high, wide = (step or like for step in self.spacing_mm)
        return deep, high, wide

    def calibration_of(self, plane: Plane) -> Calibration:
        _, down, across = PLANE_AXES[plane]
        steps = self.steps[down], self.steps[across]
        if self.spacing_mm[down] and self.spacing_mm[across]:
            return Calibration.uniform((self.shape[down], self.shape[across]), steps)
        return Calibration(pixel_aspect=steps[0] / steps[1])

    def crosshair_of(self, cut: Cut) -> Voxel:
        wanted = cut.crosshair or [length // 2 for length in self.shape]
        z, y, x = (min(max(at, 0), n - 1) for at, n in zip(wanted, self.shape, strict=True))
        return z, y, x

    def moved(self, cut: Cut, positions: Mapping[int, int]) -> Cut:
        """The cut with its crosshair at these positions, by axis, as far as the volume goes."""
        z, y, x = (positions.get(axis, at) for axis, at in enumerate(self.crosshair_of(cut)))
        return replace(cut, crosshair=self.crosshair_of(Cut(crosshair=(z, y, x))))

    def slices_of(self, cut: Cut) -> slice:
        """The slices that the cut shows, along the axis through its plane: an odd number, if it
        fits.
        """
        axis = PLANE_AXES[cut.plane][0]
        middle = self.crosshair_of(cut)[axis]
        reach = int(cut.slab_mm / (self.spacing_mm[axis] or 1.0) / 2)
        return slice(max(middle - reach, 0), min(middle + reach + 1, self.shape[axis]))


def deepens_through_slices(values: Array) -> bool:
    """Whether depth seems to run through the slices rather than down the rows.

    A scan widens and darkens with depth, and is much the same on either side of its middle.
    """
    lit = values > 0
    brightness = np.where(lit & np.isfinite(values), values, 0).astype(float)

    def lopsidedness(others: tuple[int, int]) -> float:
        areas, sums = lit.sum(axis=others), brightness.sum(axis=others)
        used = np.flatnonzero(areas)
        if used.size < 2 or not sums.any():
            return 0.0
        places = (np.arange(len(areas)) - used[0]) / (used[-1] - used[0])
        middle = np.average(places, weights=areas)
        return float(abs(middle - 0.5) + abs(np.average(places, weights=sums) - middle))

    return lopsidedness((1, 2)) > max(1.5 * lopsidedness((0, 2)), 0.05)


@dataclass(frozen=True, kw_only=True)
class SampleLattice:
    """Where a file puts its samples, so that an export can lie over it.

    Positions are in DICOM's frame (x left, y posterior, z superior). `vectors_mm` are the steps to
    the next slice, row and column. `time_step` is as the file has it, in `time_unit` if it names
    one. A loop may be stored with its frames in place of slices, and a still with no third axis.
    """

    origin_mm: Vector = (0.0, 0.0, 0.0)
    vectors_mm: tuple[Vector, Vector, Vector] = ((0, 0, 1), (0, 1, 0), (1, 0, 0))
    time_start: float = 0.0
    time_step: float | None = None
    time_unit: Literal["s", "ms", ""] = ""
    layout: Literal["plain", "flat", "frames_as_slices", "sequence"] = "plain"
