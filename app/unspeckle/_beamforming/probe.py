"""A row of elements, flat or convex."""

import math
from dataclasses import dataclass

import numpy as np

from unspeckle._arrays import Array

_PITCHES_MM = (0.005, 5.0)
_OFF_THE_FACE = 0.25  # of a pitch
_FLAT_SAG = 0.02  # of a pitch


class GeometryError(Exception):
    """What a file says of its acquisition cannot be true. The message is a cause, for the user."""


@dataclass(frozen=True, eq=False)
class Probe:
    """Elements from left to right, measured from the centre of the face, with z into the body.

    `order` is the channel of each, and `along_mm` its distance along the face.
    """

    x_mm: Array
    z_mm: Array
    along_mm: Array
    order: Array
    radius_mm: float | None

    @property
    def pitch_mm(self) -> float:
        return float(np.median(np.diff(self.along_mm)))

    @property
    def half_width_mm(self) -> float:
        return float(self.along_mm[-1])

    @property
    def normals_rad(self) -> Array:
        return self.along_mm / (self.radius_mm or math.inf)


def even_positions_mm(elements: int, pitch_mm: float, radius_mm: float | None = None) -> Array:
    """(x, y, z) of each element of a regular array, the pitch being a chord."""
    if not pitch_mm > 0 or (radius_mm and not radius_mm > pitch_mm * elements / math.pi):
        curve = f" on a radius of {radius_mm:g} mm" if radius_mm else ""
        raise GeometryError(f"{elements} elements cannot lie {pitch_mm:g} mm apart{curve}")
    places, positions = np.arange(elements) - (elements - 1) / 2, np.zeros((elements, 3))
    if not radius_mm:
        positions[:, 0] = places * pitch_mm
        return positions
    angles = places * 2 * math.asin(pitch_mm / 2 / radius_mm)
    positions[:, 0], positions[:, 2] = radius_mm * np.sin(angles), radius_mm * (np.cos(angles) - 1)
    return positions


def probe_at(positions_mm: Array) -> Probe:
    """The probe whose channels are at these (x, y, z), in any order and about any origin."""
    if not np.isfinite(positions_mm).all():
        raise GeometryError("its element positions are not all numbers")
    order = np.argsort(positions_mm[:, 0], kind="stable")
    x, y, z = positions_mm[order].astype(float).T
    gaps = np.hypot(np.diff(x), np.diff(z))
    pitch_mm = float(np.median(gaps))
    if np.ptp(y) > _OFF_THE_FACE * pitch_mm:
        raise GeometryError("its elements are not in one row, and only 2-D scans are beamformed")
    if not _PITCHES_MM[0] <= pitch_mm <= _PITCHES_MM[1] or not gaps.min() > 0:
        apart_mm = pitch_mm if gaps.min() > 0 else 0
        raise GeometryError(f"its elements are {apart_mm:g} mm apart, as no probe's are")
    x = x - (x[0] + x[-1]) / 2
    if np.ptp(z) < _FLAT_SAG * pitch_mm:
        return Probe(x, np.zeros_like(x), x, order, None)
    # A circle about (0, centre) has x² + z² = 2 centre z + a constant.
    twice_centre, _ = np.linalg.lstsq(np.column_stack([z, np.ones_like(z)]), x**2 + z**2)[0]
    ahead = z - twice_centre / 2
    radii = np.hypot(x, ahead)
    if np.ptp(radii) > _OFF_THE_FACE * pitch_mm or ahead.min() <= 0:
        raise GeometryError("its elements lie on neither a level line nor a convex arc")
    radius_mm = float(radii.mean())
    return Probe(x, ahead - radius_mm, radius_mm * np.arctan2(x, ahead), order, radius_mm)
