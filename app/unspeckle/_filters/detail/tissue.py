"""The speckle-free level of the tissue, with its borders where they belong."""

import math

import numpy as np

from unspeckle._arrays import Floats, Mask
from unspeckle._filters.detail.speckle import Speckle
from unspeckle._filters.detail.windows import blur, mirrored, ramp

_FILL_SIGMA_CELLS = 0.33
_LARGEST_EXPONENT = 60.0  # keeps float32 finite and clear of subnormal numbers
_SPILL_CELLS = 0.45
_EDGE_SPREADS = (0.1, 0.35)  # the drop over one spill at which trimming starts, and is whole
_LARGEST_RATIO_NEPERS = 1.4  # a brighter pixel is a reflector, which says nothing of the bias
_BIAS_STEP_PX = 2


def fill_nulls(nepers: Floats, speckle: Speckle) -> Floats:
    """A slight blur of the intensity, where the nulls that dominate a logarithm count for little."""
    power = min(2.0, _LARGEST_EXPONENT / max(float(nepers.max()), -float(nepers.min())))
    sigmas_px = _FILL_SIGMA_CELLS * speckle.cell_rows, _FILL_SIGMA_CELLS * speckle.cell_columns
    filled = np.log(blur(np.exp(nepers * np.float32(power)), *sigmas_px))
    filled *= np.float32(1 / power)
    return filled


def trim_spill(level: Floats, speckle: Speckle) -> Floats:
    """Move each clear edge back towards its bright side, by the distance that echoes spill over.

    Power that spills from bright tissue swamps the dark tissue beside it, so cysts and lumens look
    smaller than they are. No pixel falls below its neighbours, so there is no halo.
    """
    spills_px = _SPILL_CELLS * speckle.cell_rows, _SPILL_CELLS * speckle.cell_columns
    rows, columns = math.ceil(spills_px[0]), math.ceil(spills_px[1])
    padded = mirrored(level, rows, columns)
    down, across = padded[:, columns:-columns], padded[rows:-rows]
    drop_down = level - np.minimum(np.minimum(down[: -2 * rows], down[2 * rows :]), level)
    drop_across = level - np.minimum(
        np.minimum(across[:, : -2 * columns], across[:, 2 * columns :]), level
    )
    drop = np.square(drop_down * np.float32(spills_px[0] / rows))
    drop += np.square(drop_across * np.float32(spills_px[1] / columns))
    np.minimum(np.sqrt(drop, out=drop), np.maximum(drop_down, drop_across), out=drop)
    drop *= ramp(drop, *(speckle.spread * spreads for spreads in _EDGE_SPREADS))
    return level - drop


def bias_nepers(nepers: Floats, level: Floats, measured: Mask | None) -> float:
    """What to add to `level` so that the envelope divided by it has a mean of 1."""
    sparse = np.s_[::_BIAS_STEP_PX, ::_BIAS_STEP_PX]
    removed = nepers[sparse] - level[sparse]
    removed = removed if measured is None else removed[measured[sparse]]
    if removed.size == 0:
        return 0.0
    return math.log(np.exp(np.clip(removed, -_LARGEST_EXPONENT, _LARGEST_RATIO_NEPERS)).mean())
