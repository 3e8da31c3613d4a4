"""The kernels that take a frame's levels to nepers about their mean, and back.

Levels are grey levels, dB or the logarithm of an envelope: anything that is linear in nepers.
"""

import numpy as np

from unspeckle._arrays import Floats, Mask
from unspeckle._filters.kernels.fast_math import LOG2_E, exp2, logarithm
from unspeckle._runtime.jit import kernel

_LARGEST_NEPERS = 1e6  # keeps float32 arithmetic finite, whatever the input


@kernel
def survey(levels: Floats, tissue: Mask, is_envelope: bool) -> tuple[float, float, float, int]:
    """The min, max, sum and count of the echoes in `tissue`, from which it clears NaN and +inf.

    An envelope is first replaced by its logarithm, which is -infinity where there is no echo.
    """
    rows, columns = levels.shape
    zero, infinity = np.float32(0), np.float32(np.inf)
    # One running value a column, since a single running minimum does not vectorise.
    least, greatest = np.empty(columns, np.float32), np.empty(columns, np.float32)
    for column in range(columns):
        least[column], greatest[column] = infinity, -infinity
    total, count = np.float64(0), 0
    for row in range(rows):
        for column in range(columns if is_envelope else 0):
            levels[row, column] = logarithm(levels[row, column])
        for column in range(columns):
            level, low, high = levels[row, column], least[column], greatest[column]
            usable = tissue[row, column] & (level < infinity)
            tissue[row, column] = usable
            echo = usable & (level > -infinity)
            least[column] = level if echo & (level < low) else low
            greatest[column] = level if echo & (level > high) else high
            total += level if echo else zero
            count += echo
    darkest, brightest = infinity, -infinity
    for column in range(columns):
        darkest, brightest = min(darkest, least[column]), max(brightest, greatest[column])
    return float(darkest), float(brightest), float(total), count


@kernel
def centre(
    levels: Floats,
    tissue: Mask,
    floor: np.float32,
    black: np.float32,
    mean: np.float32,
    unit: np.float32,
    lit: Mask,
) -> tuple[int, int]:
    """Mark in `lit` the tissue that is above `black`, and turn levels into nepers about `mean`.

    Gives the number of pixels that are tissue, and that are lit.
    """
    largest, tissue_count, lit_count = np.float32(_LARGEST_NEPERS), 0, 0
    for row in range(levels.shape[0]):
        in_tissue = in_lit = np.int32(0)
        for column in range(levels.shape[1]):
            level, is_tissue = levels[row, column], tissue[row, column]
            lit[row, column] = is_lit = is_tissue & (level > black)
            levels[row, column] = min(max((max(level, floor) - mean) * unit, -largest), largest)
            in_tissue, in_lit = np.int32(in_tissue + is_tissue), np.int32(in_lit + is_lit)
        tissue_count, lit_count = tissue_count + int(in_tissue), lit_count + int(in_lit)
    return tissue_count, lit_count


@kernel
def restore(
    nepers: Floats,
    tissue: Mask,
    output: Floats,
    corner: tuple[int, int],
    as_envelope: bool,
    mean: np.float32,
    unit: np.float32,
    lowest: np.float32,
    highest: np.float32,
) -> None:
    """Undo `centre`, and write the tissue into `output` from its `corner` (row, column)."""
    rows, columns = nepers.shape
    top, left = corner[0], max(corner[1], 0)  # an index known not to be negative vectorises
    line, merged = np.empty(columns, np.float32), np.empty(columns, np.float32)
    for row in range(rows):
        if as_envelope:
            gain = np.float32(np.exp(np.float64(mean)))
            for x in range(columns):
                line[x] = gain * exp2(min(nepers[row, x] * np.float32(LOG2_E), np.float32(126)))
        else:
            for x in range(columns):
                line[x] = nepers[row, x] / unit + mean
        for x in range(columns):
            restored, original = min(max(line[x], lowest), highest), output[top + row, left + x]
            merged[x] = restored if tissue[row, x] else original
        for x in range(columns):  # choosing in place would make a masked store, slow on AMD
            output[top + row, left + x] = merged[x]
