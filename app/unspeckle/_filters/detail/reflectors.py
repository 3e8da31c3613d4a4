"""Puts back, untouched, the echoes that are too bright to be speckle."""

import numpy as np

from unspeckle._arrays import Floats
from unspeckle._extremes import extreme
from unspeckle._filters.detail.speckle import Speckle
from unspeckle._filters.detail.tissue import Tissue
from unspeckle._filters.detail.windows import blur, ramp

_NARROW_CELLS = 1.5
_BORDER_CELLS = 0.5
# The excess over the surroundings, in bright tails, at which restoring starts and is whole.
# For fully developed speckle these are about 11.5 and 13.5 dB over its mean.
_EXCESS_TAILS = (1.8, 2.1)
# Finer speckle has more cells in which to throw up a peak by chance, so the bar is higher.
_CELL_AREAS_PX, _BAR_FOR_AREA = (1.0, 3.0, 5.0, 20.0), (1.15, 1.05, 1.0, 0.95)
_LOBE_CELLS = 1.0
_FEATHER_CELLS = 0.3


def restore_reflectors(nepers: Floats, tissue: Tissue, speckle: Speckle) -> Floats:
    """The tissue's level, with the original's whole main lobe wherever a peak stands out."""
    cell = speckle.cell
    # Narrow bright features are no part of their surroundings, but the rim of a bright area is.
    without_narrow = extreme(np.minimum, tissue.untrimmed, *cell.pixels(_NARROW_CELLS))
    around = extreme(np.maximum, without_narrow, *cell.pixels(_NARROW_CELLS + _BORDER_CELLS))
    bar = speckle.bright_tail * np.interp(cell.rows * cell.columns, _CELL_AREAS_PX, _BAR_FOR_AREA)
    certainty = ramp(nepers - around, *(bar * tails for tails in _EXCESS_TAILS))
    lobes = extreme(np.maximum, certainty, *cell.pixels(_LOBE_CELLS))
    # The floor keeps the nulls of the speckle beside a reflector from coming back with it.
    restored = np.maximum(nepers, np.minimum(around, tissue.level))
    restored -= tissue.level
    restored *= blur(lobes, *cell.times(_FEATHER_CELLS))
    restored += tissue.level
    return restored
