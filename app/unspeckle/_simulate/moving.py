"""A beating chamber with a thin, fast valve, for tests over time."""

import math
from dataclasses import dataclass

import numpy as np

from unspeckle._arrays import Floats, Mask
from unspeckle._simulate.phantoms import BACKGROUND, THESIS_PSF
from unspeckle._simulate.speckle import carried, scatterers, through_psf

_SIZE_PX = 160
_CAVITY_PX, _WALL_PX, _STROKE_PX = 44.0, 14.0, 8.0
_BLOOD, _WALL, _VALVE = 1.5, 20.0, 30.0
_VALVE_HALF_THICKNESS_PX = 1.5
_VALVE_SWING_RAD = 1.1
_NOISE = 0.5


@dataclass(frozen=True, eq=False)
class MovingPhantom:
    """One cycle, frames first: the speckled envelope, its truth, and where the valve is."""

    envelope: Floats
    truth: Floats
    valve: Mask


def moving_phantom(frames: int = 30, seed: int = 0) -> MovingPhantom:
    """Simulate one cycle. Speckle moves with the tissue, and the blood's is new in every frame."""
    rng = np.random.default_rng(seed)
    margin = max(THESIS_PSF.margins_px)
    size = _SIZE_PX + 2 * margin
    y, x = np.indices((size, size)) - (size - 1) / 2
    radius = np.hypot(x, y)
    tissue = scatterers((size, size), rng)
    envelopes, truths, valves = [], [], []
    for phase in np.arange(frames) / frames:
        cavity_px = _CAVITY_PX - _STROKE_PX * math.sin(math.pi * phase) ** 2
        # Tissue keeps its area, so the wall thickens as the cavity shrinks.
        at_rest = np.sqrt(np.maximum(radius**2 + _CAVITY_PX**2 - cavity_px**2, 0))
        is_blood = radius < cavity_px
        # The valve snaps open and shut within the second half of the cycle.
        swing = _VALVE_SWING_RAD * math.sqrt(max(-math.sin(2 * math.pi * phase), 0))
        leaflet = (cavity_px - np.abs(x) + 1j * y) * np.exp(1j * swing)
        valve = is_blood & (np.abs(leaflet.imag) <= _VALVE_HALF_THICKNESS_PX)
        valve &= leaflet.real <= 0.9 * _CAVITY_PX
        truth = np.select(
            [valve, is_blood, at_rest < _CAVITY_PX + _WALL_PX], [_VALVE, _BLOOD, _WALL], BACKGROUND
        )
        moved = carried(tissue, y * at_rest / radius, x * at_rest / radius)
        field = truth * np.where(is_blood, scatterers(x.shape, rng), moved)
        envelopes.append(np.abs(through_psf(field + _NOISE * scatterers(x.shape, rng), THESIS_PSF)))
        truths.append(np.hypot(truth, _NOISE))
        valves.append(valve)
    inner = np.s_[:, margin:-margin, margin:-margin]
    return MovingPhantom(
        np.array(envelopes)[inner].astype(np.float32),
        np.array(truths)[inner].astype(np.float32),
        np.array(valves)[inner],
    )
