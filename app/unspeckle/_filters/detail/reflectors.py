"""Puts back, untouched, the echoes that are too bright to be speckle."""

import numpy as np

from unspeckle._arrays import Floats
from unspeckle._filters.detail.speckle import Speckle
from unspeckle._filters.detail.windows import blur, extreme, ramp

_NARROW_CELLS = 1.5
_BORDER_CELLS = 0.5
# Rayleigh speckle tops its mean by 1.3 nepers (11.3 dB) in about one cell of 3000.
_EXCESS_NEPERS = (1.3, 1.6)
_EXCESS_POWER = 0.7  # smoothing shortens the bright tail of speckle less than it does the spread
_LOBE_CELLS = 1.3
_FEATHER_CELLS = 0.4


def surroundings(level: Floats, speckle: Speckle) -> Floats:
    """The level without its narrow bright features, and with bright areas a little enlarged."""
    without_narrow = extreme(np.minimum, level, *speckle.pixels(_NARROW_CELLS))
    return extreme(np.maximum, without_narrow, *speckle.pixels(_NARROW_CELLS + _BORDER_CELLS))


def restore_reflectors(nepers: Floats, level: Floats, around: Floats, speckle: Speckle) -> Floats:
    """`level`, with the original's whole main lobe wherever a peak stands far above `around`."""
    scale = speckle.spread**_EXCESS_POWER
    certainty = ramp(nepers - around, *(scale * excess for excess in _EXCESS_NEPERS))
    share = blur(
        extreme(np.maximum, certainty, *speckle.pixels(_LOBE_CELLS)),
        _FEATHER_CELLS * speckle.cell_rows,
        _FEATHER_CELLS * speckle.cell_columns,
    )
    # The floor keeps the nulls of the speckle beside a reflector from coming back with it.
    restored = np.maximum(nepers, np.minimum(around, level))
    restored -= level
    restored *= share
    restored += level
    return restored
