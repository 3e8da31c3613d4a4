"""A quality-assurance phantom under a curved array, as I/Q on the acquisition grid."""

import numpy as np

from unspeckle._arrays import Array
from unspeckle._simulate.speckle import Psf, simulate_iq

_RADIUS_MM = 50.0
_DEPTH_MM = np.linspace(2, 122, 481)
_ANGLE_RAD = np.linspace(-0.52, 0.52, 209)
_PSF = Psf(1.3, 1.3)
_WIRE_DB = 28.0

# (x, depth, radius) in millimetres and contrast in dB: cysts on the left, discs on the right.
_TARGETS = [
    *[(x, 32, radius, -30) for x, radius in ((-29, 3), (-19, 2), (-11, 1.5))],
    (-22, 58, 9, -30),
    (-42, 78, 5, -12),
    (-22, 92, 8, -6),
    *[(x, 32, radius, 12) for x, radius in ((29, 3), (19, 2), (11, 1.5))],
    (22, 58, 9, 12),
    (42, 78, 5, 9),
    (22, 92, 8, 6),
]
_WIRE_DEPTHS_MM = range(15, 120, 15)


def curved_array_scan(seed: int = 0) -> dict[str, Array]:
    """`iq` and its speckle-free envelope `truth`, both (depth, line), with their geometry."""
    reach = (_RADIUS_MM + _DEPTH_MM)[:, None]
    x, y = reach * np.sin(_ANGLE_RAD), reach * np.cos(_ANGLE_RAD) - _RADIUS_MM
    echogenicity = np.ones(x.shape)
    for at_x, at_y, radius, contrast_db in _TARGETS:
        echogenicity[np.hypot(x - at_x, y - at_y) <= radius] = 10 ** (contrast_db / 20)

    # A wire is one strong scatterer, so its image is the PSF itself, with no speckle of its own.
    lines_away = _ANGLE_RAD / np.diff(_ANGLE_RAD).mean()
    rows_away = (_DEPTH_MM[:, None] - _WIRE_DEPTHS_MM) / np.diff(_DEPTH_MM).mean()
    pulses = np.exp(-0.5 * (rows_away / _PSF.axial_px) ** 2).sum(axis=1)
    wires = 10 ** (_WIRE_DB / 20) * np.outer(
        pulses, np.exp(-0.5 * (lines_away / _PSF.lateral_px) ** 2)
    )
    return {
        "iq": (simulate_iq(echogenicity, _PSF, seed) + wires).astype(np.complex64),
        "truth": np.hypot(echogenicity, wires).astype(np.float32),
        "depth_m": _DEPTH_MM / 1000,
        "angle_rad": _ANGLE_RAD,
        "radius_m": np.array(_RADIUS_MM / 1000),
    }
