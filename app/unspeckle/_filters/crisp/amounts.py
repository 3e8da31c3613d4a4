"""How much of each step `strength` and `texture` ask for, on raw echoes and scanners' pictures."""

from typing import NamedTuple

import numpy as np

from unspeckle._filters.crisp.grain import Grain
from unspeckle._filters.crisp.walls import Sharpening
from unspeckle._filters.scale.speckle import Speckle

MEDIUM_TEXTURE = 0.3
_TEXTURES = (0, MEDIUM_TEXTURE, 1)
# At those textures. A scanner's picture looks like plastic with no grain at all.
_ECHO_GRAIN_SHARES, _PICTURE_GRAIN_SHARES = (0, 0.75, 1.7), (0.15, 0.53, 1.3)
# Pairs are for raw echoes, then pictures. Echoes get a coarser grain, which hides their nulls.
_WALL_DETAIL = (0.7, 0.95)
_SHARPENING, _SHARPENING_CELLS = (1.8, 1.2), (1.3, 0.9)
_GRAIN_EXPONENT, _FINEST_GRAIN_CELLS = (1.0, 0.4), (0.35, 0.0)
_COARSEST_GRAIN_CELLS, _GRAIN_LIMIT_NEPERS = (1.3, 0.65), (0.8, 0.7)
_SHARPENING_REACH_PX = 3
_DARKENING = (1.0, 0.6)  # a scanner has sharpened already, and more would draw dark rims
_PICTURE_FROM_PROCESSED = 0.15
# A picture that the scanner hardly smoothed has heavy speckle, and gets only these shares.
_UNSMOOTHED_GRAIN, _UNSMOOTHED_WALLS = 0.6, 0.3
_LIGHT_AND_HEAVY_TAILS_NEPERS = (0.37, 0.53)  # raw echoes have 0.7 or more
# What a strength of 2 does, beyond 1. The grain gets finer, since without it tissue looks like wax.
_EVENED_NEPERS, _GRAIN_SIZE_REMOVED = 0.4, 0.6
_GRAIN_REMOVED = (0.55, 0.1)  # raw echoes have grain to spare


class Amounts(NamedTuple):
    """Each step's strength. Variations under `evened_nepers` are flattened."""

    evened_nepers: float
    wall_detail: float
    sharpening: Sharpening
    grain: Grain


def amounts_for(strength: float, texture: float, speckle: Speckle) -> Amounts:
    """Each step's strength. At a texture of 0, raw echoes get the network's estimate alone."""
    processed = speckle.processed
    lightness = float(np.interp(speckle.bright_tail, _LIGHT_AND_HEAVY_TAILS_NEPERS, (1, 0)))
    picture, smoothed = min(processed / _PICTURE_FROM_PROCESSED, 1), processed**2
    extra = max(strength - 1, 0)
    walls = max(min(texture / MEDIUM_TEXTURE, 1), smoothed)
    picture_walls = _between((_UNSMOOTHED_WALLS, 1), smoothed * lightness)
    walls *= _between((1, picture_walls), picture)
    shares = (
        float(np.interp(texture, _TEXTURES, _ECHO_GRAIN_SHARES)),
        float(np.interp(texture, _TEXTURES, _PICTURE_GRAIN_SHARES))
        * _between((_UNSMOOTHED_GRAIN, 1), smoothed),
    )
    return Amounts(
        evened_nepers=_EVENED_NEPERS * extra,
        wall_detail=_between(_WALL_DETAIL, picture) * walls,
        sharpening=Sharpening(
            _between(_SHARPENING, picture) * walls,
            _between(_SHARPENING_CELLS, picture),
            _SHARPENING_REACH_PX,
            _between(_DARKENING, picture),
        ),
        grain=Grain(
            _between(shares, picture) * (1 - _between(_GRAIN_REMOVED, picture) * extra),
            _between(_GRAIN_EXPONENT, processed * lightness),
            _between(_FINEST_GRAIN_CELLS, processed),
            _between(_COARSEST_GRAIN_CELLS, picture) * (1 - _GRAIN_SIZE_REMOVED * extra),
            _between(_GRAIN_LIMIT_NEPERS, picture),
        ),
    )


def _between(ends: tuple[float, float], share: float) -> float:
    return ends[0] + share * (ends[1] - ends[0])
