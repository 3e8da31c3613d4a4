"""Puts back, untouched, the echoes that are too bright to be speckle."""

from functools import partial

import numpy as np

from unspeckle._arrays import Floats
from unspeckle._extremes import extreme
from unspeckle._filters.context import Context
from unspeckle._filters.detail.tissue_level import TissueLevel
from unspeckle._filters.scale.blurs import blur, blur_reach_px, ramp
from unspeckle._filters.scale.speckle import Speckle
from unspeckle._filters.strips import locally

_NARROW_CELLS = 1.5
_BORDER_CELLS = 0.5
# The excess over the surroundings, in bright tails, at which restoring starts and is whole.
# For fully developed speckle these are about 11.5 and 13.5 dB over its mean.
_EXCESS_TAILS = (1.8, 2.1)
# Finer speckle has more cells, and so more chances of a peak: the threshold is higher.
_CELL_AREAS_PX, _BAR_FOR_AREA = (1.0, 3.0, 5.0, 20.0), (1.15, 1.05, 1.0, 0.95)
_LOBE_CELLS = 1.0
_FEATHER_CELLS = 0.3


def restore_reflectors(
    nepers: Floats, tissue: TissueLevel, speckle: Speckle, context: Context
) -> Floats:
    """The tissue's level, with the original's whole main lobe wherever a peak stands out."""
    cell = speckle.cell
    windows_cells = (_NARROW_CELLS, _NARROW_CELLS + _BORDER_CELLS, _LOBE_CELLS)
    reach_rows = sum(cell.pixels(cells)[0] for cells in windows_cells)
    reach_rows += blur_reach_px(cell.rows * _FEATHER_CELLS)
    return locally(partial(_with_reflectors, speckle), reach_rows, context, nepers, *tissue)


def _with_reflectors(speckle: Speckle, nepers: Floats, level: Floats, untrimmed: Floats) -> Floats:
    cell = speckle.cell
    # Narrow bright features are no part of their surroundings, but the rim of a bright area is.
    without_narrow = extreme(np.minimum, untrimmed, *cell.pixels(_NARROW_CELLS))
    around = extreme(np.maximum, without_narrow, *cell.pixels(_NARROW_CELLS + _BORDER_CELLS))
    bar = speckle.bright_tail * np.interp(cell.rows * cell.columns, _CELL_AREAS_PX, _BAR_FOR_AREA)
    certainty = ramp(nepers - around, *(bar * tails for tails in _EXCESS_TAILS))
    lobes = extreme(np.maximum, certainty, *cell.pixels(_LOBE_CELLS))
    # The floor keeps the nulls of the speckle beside a reflector from coming back with it.
    restored = np.maximum(nepers, np.minimum(around, level))
    restored -= level
    restored *= blur(lobes, *cell.times(_FEATHER_CELLS))
    restored += level
    return restored
