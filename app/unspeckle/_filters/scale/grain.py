"""The part of the removed speckle that is given back, so that a picture looks like ultrasound."""

import numpy as np

from unspeckle._arrays import Floats
from unspeckle._filters.context import Context
from unspeckle._filters.scale.blurs import blur, blur_reach_px
from unspeckle._filters.scale.speckle import Speckle
from unspeckle._filters.strips import locally

COARSEST_CELLS = 1.2
_LIMIT_TAILS = 1.6


def evened(removed: Floats, speckle: Speckle) -> Floats:
    """The removed speckle without its deep nulls and chance peaks, which would look like spots."""
    if speckle.processed == 1:
        return removed
    softness = np.float32((1 - speckle.processed) / (_LIMIT_TAILS * speckle.bright_tail) ** 2)
    return removed / np.sqrt(removed * removed * softness + 1)


def fine_grain(removed: Floats, speckle: Speckle, context: Context) -> Floats:
    """The evened speckle without mottle larger than a cell, so that adding it changes no level."""
    sigmas_px = speckle.cell.times(COARSEST_CELLS)

    def finest(part: Floats) -> Floats:
        even = evened(part, speckle)
        return even - blur(even, *sigmas_px)

    return locally(finest, blur_reach_px(sigmas_px[0]), context, removed)
