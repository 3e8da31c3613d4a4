"""The grain that `texture` returns: fine, even, and without the dark cracks of speckle's nulls."""

from typing import NamedTuple

import numpy as np

from unspeckle._arrays import Floats
from unspeckle._filters.kernels.fast_math import LOG2_E, exp2
from unspeckle._filters.scale.blurs import blur, blur_reach_px
from unspeckle._filters.scale.speckle import Speckle, SpeckleCell
from unspeckle._runtime.jit import inline, kernel

HIGHEST_PEAK_NEPERS = 1.2  # a brighter pixel is a reflector, and would leave a dark ring
LEAST_SIGMA_PX = 0.2  # a finer blur does nothing


class Grain(NamedTuple):
    """How the removed speckle is returned.

    It is read as an envelope to the power `exponent`, in which nulls are shallow. What lies between
    the two sizes is softly limited to `limit_nepers` of standard speckle, and added times `share`.
    """

    share: float
    exponent: float
    finest_cells: float
    coarsest_cells: float
    limit_nepers: float

    def reach_rows(self, cell: SpeckleCell) -> int:
        sizes_cells = self.finest_cells, self.coarsest_cells
        return sum(blur_reach_px(cells * cell.rows) for cells in sizes_cells)


def with_grain(image: Floats, level: Floats, speckle: Speckle, gain: float, grain: Grain) -> Floats:
    """Add grain to a level. `gain` makes the speckle as strong as raw echoes'."""
    fine, grey_map = np.empty_like(image), tuple(map(np.float32, (*speckle.compression, gain)))
    _envelope(image, level, grey_map, np.float32(grain.exponent), fine)
    if max(finest_px := speckle.cell.times(grain.finest_cells)) > LEAST_SIGMA_PX:
        fine = blur(fine, *finest_px)
    result = blur(fine, *speckle.cell.times(grain.coarsest_cells))
    _add_band(
        level, fine, grey_map, np.float32(grain.share), np.float32(grain.limit_nepers), result
    )
    return result


def limited_grain(
    image: Floats, level: Floats, speckle: Speckle, gain: float, grain: Grain
) -> Floats:
    """The whole of the grain, of every size, for a caller that picks its band and its share."""
    envelope, grey_map = np.empty_like(image), tuple(map(np.float32, (*speckle.compression, gain)))
    _envelope(image, level, grey_map, np.float32(grain.exponent), envelope)
    result = np.full_like(image, 1 / grain.exponent)
    _add_band(level, envelope, grey_map, np.float32(1), np.float32(grain.limit_nepers), result)
    return result - level


@inline
def _speckle_scale(level: np.float32, grey_map: tuple[np.float32, ...]) -> np.float32:
    """How strong speckle is at this level, against raw echoes'."""
    black, rate, gain = grey_map
    return (np.float32(1) + max(level - black, np.float32(0)) * rate) / gain


@kernel
def _envelope(
    image: Floats,
    level: Floats,
    grey_map: tuple[np.float32, ...],
    exponent: np.float32,
    out: Floats,
) -> None:
    octaves, highest = exponent * np.float32(LOG2_E), np.float32(HIGHEST_PEAK_NEPERS)
    for row in range(image.shape[0]):
        for x in range(image.shape[1]):
            excess = (image[row, x] - level[row, x]) / _speckle_scale(level[row, x], grey_map)
            out[row, x] = exp2(octaves * min(excess, highest)) / exponent


@kernel
def _add_band(
    level: Floats,
    fine: Floats,
    grey_map: tuple[np.float32, ...],
    share: np.float32,
    limit: np.float32,
    coarse: Floats,
) -> None:
    """Add the limited band of grain between `fine` and `coarse`, overwriting `coarse`."""
    for row in range(level.shape[0]):
        for x in range(level.shape[1]):
            own, band = level[row, x], fine[row, x] - coarse[row, x]
            limited = band * limit / np.sqrt(band * band + limit * limit)
            coarse[row, x] = own + share * limited * _speckle_scale(own, grey_map)
