"""A ventricle with curved walls, a vessel that bends round it and small spheres, in 3-D.

Axes are slice, row (depth) and column. The anatomy is scaled to fit whatever box it is given.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from unspeckle._arrays import Array, Floats, Mask
from unspeckle._simulate.phantoms import BACKGROUND
from unspeckle._simulate.speckle import Psf, scatterers, through_psf

_BLOOD, _WALL, _CYST, _NODULE = 2.0, 22.0, 2.5, 25.0
_CAVITY_RADII = (0.4, 0.5, 0.36)  # like every length below, in halves of the box's side
_WALL_THICKNESS = 0.17
_STROKE = 0.25  # how much narrower the cavity is at end-systole
_SPHERES = {  # centre (slice, row, column), radius and echogenicity
    "cyst": ((0.0, 0.74, 0.56), 0.15, _CYST),
    "nodule": ((0.0, 0.74, -0.56), 0.13, _NODULE),
}
_APEX_ROW = -1.25
_HALF_ANGLE_RAD = math.radians(33)


@dataclass(frozen=True, eq=False)
class VolumePhantom:
    """A speckle-free envelope, which is zero outside `scanned`, and the PSF's sigmas."""

    truth: Floats
    scanned: Mask
    spacing_mm: tuple[float, float, float]
    psf_mm: tuple[float, float, float]
    regions: Mapping[str, Mask]

    def envelope(self, seed: int) -> Floats:
        through, down, across = np.divide(self.psf_mm, self.spacing_mm).tolist()
        first, second = Psf(through, down), Psf(across, 0)
        margins = (*first.margins_px, second.margins_px[0])
        # The tissue goes on beyond the pyramid, so the last lines are as bright as the others.
        tissue = np.where(self.scanned, self.truth, np.float32(BACKGROUND))
        padded = np.pad(tissue, [(margin, margin) for margin in margins], mode="edge")
        field = padded * scatterers(padded.shape, np.random.default_rng(seed))
        iq = through_psf(through_psf(field, first).T, second).T
        inside = tuple(slice(margin, -margin) for margin in margins)
        return np.ascontiguousarray(np.abs(iq[inside]) * self.scanned, np.float32)


def ventricle_phantom(
    shape: tuple[int, int, int] = (64, 96, 96),
    spacing_mm: tuple[float, float, float] = (0.75, 0.5, 0.5),
    *,
    psf_mm: tuple[float, float, float] = (0.75, 0.6, 0.75),
    pyramid: bool = False,
    contraction: float = 0.0,
) -> VolumePhantom:
    """Build the phantom; `pyramid` keeps a matrix probe's field. `contraction` is 1 at end-systole.

    `regions` are "cavity", "wall", "vessel", "cyst", "nodule" and "background".
    """
    z, y, x = np.ix_(*(np.linspace(-1, 1, size, dtype=np.float32) for size in shape))

    def in_ellipsoid(radii: Array) -> Mask:
        bent = x - 0.25 * (y - 0.1) ** 2
        inside: Mask = (z / radii[0]) ** 2 + ((y - 0.1) / radii[1]) ** 2 + (
            bent / radii[2]
        ) ** 2 < 1
        return inside

    at_rest = np.array(_CAVITY_RADII)
    cavity = at_rest * (1 - _STROKE * contraction)
    # Muscle keeps its volume, so the wall thickens as the cavity shrinks.
    outer = np.cbrt((at_rest + _WALL_THICKNESS) ** 3 - at_rest**3 + cavity**3)
    from_vessel = np.hypot(np.hypot(z, x) - 0.74, y - 0.15 - 0.3 * z)
    painted = [
        ("wall", in_ellipsoid(outer), _WALL),
        ("cavity", in_ellipsoid(cavity), _BLOOD),
        ("vessel", from_vessel < 0.1, _BLOOD),
    ]
    for name, (centre, radius, echogenicity) in _SPHERES.items():
        away = np.sqrt((z - centre[0]) ** 2 + (y - centre[1]) ** 2 + (x - centre[2]) ** 2)
        painted.append((name, away < radius, echogenicity))

    scanned = np.ones(shape, np.bool_)
    if pyramid:
        depth = y - _APEX_ROW
        scanned &= np.maximum(np.abs(z), np.abs(x)) < depth * math.tan(_HALF_ANGLE_RAD)
        scanned &= np.sqrt(z**2 + depth**2 + x**2) < 1 - _APEX_ROW
    truth, regions = np.full(shape, BACKGROUND, np.float32), {"background": scanned}
    for name, part, echogenicity in painted:
        truth[part] = echogenicity
        regions = {other: mask & ~part for other, mask in regions.items()} | {name: part & scanned}
    return VolumePhantom(truth * scanned, scanned, spacing_mm, psf_mm, regions)
