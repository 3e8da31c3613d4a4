"""The kernels between a frame's pixels and the network's features, which lie at half its size."""

import numpy as np

from unspeckle._arrays import Floats
from unspeckle._filters.kernels.fast_math import LOG2_E, exp2, logarithm
from unspeckle._runtime.jit import kernel

FINEST_BANDS = 5  # the four pixels under a feature, and their mean
_KNEE_NEPERS = np.float32(0.7)  # below it, a pixel is read as an amplitude: nulls count little
_GAIN, _OFFSET = np.float32(3), np.float32(1.2)
_OCTAVES_A_NEPER, _MOST_OCTAVES = np.float32(LOG2_E), np.float32(80)
_ONE = np.float32(1)


@kernel
def root_mean_squares(nepers: Floats, envelopes: Floats) -> None:
    """The root mean square of the envelopes of each 2 x 2 pixels."""
    powers = np.empty(nepers.shape[1], np.float32)
    twice, quarter = _OCTAVES_A_NEPER + _OCTAVES_A_NEPER, np.float32(0.25)
    for row in range(envelopes.shape[0]):
        upper, lower = nepers[2 * row], nepers[2 * row + 1]
        for x in range(powers.size):
            powers[x] = exp2(twice * upper[x]) + exp2(twice * lower[x])
        for x in range(envelopes.shape[1]):
            envelopes[row, x] = np.sqrt(quarter * (powers[2 * x] + powers[2 * x + 1]))


@kernel
def finest_bands(nepers: Floats, means: Floats, around: Floats, cells: Floats) -> None:
    """How far the pixels and their means stand over what is `around`, inside the border."""
    columns = around.shape[1]
    line = np.empty(2 * columns, np.float32)
    for row in range(around.shape[0]):
        for odd in range(2):
            for x in range(columns):
                line[2 * x] = line[2 * x + 1] = around[row, x] + _KNEE_NEPERS
            for x in range(line.size):
                octaves = min(
                    (nepers[2 * row + odd, x] - line[x]) * _OCTAVES_A_NEPER, _MOST_OCTAVES
                )
                line[x] = _GAIN * logarithm(_ONE + exp2(octaves)) - _OFFSET
            first = np.uintp(2 * odd)
            for x in range(columns):
                cells[row + 1, x + 1, first] = line[2 * x]
                cells[row + 1, x + 1, first + np.uintp(1)] = line[2 * x + 1]
        for x in range(columns):
            cells[row + 1, x + 1, FINEST_BANDS - 1] = means[row, x] - around[row, x]


@kernel
def interleave(outputs: Floats, corrections: Floats, gates: Floats) -> None:
    """Spread features 2 to 5, and 6 to 9, over the four pixels under each."""
    for row in range(gates.shape[0]):
        cells, first = outputs[row // 2 + 1], np.uintp(2 + 2 * (row % 2))
        for x in range(gates.shape[1] // 2):
            corrections[row, 2 * x] = cells[x + 1, first]
            corrections[row, 2 * x + 1] = cells[x + 1, first + np.uintp(1)]
            gates[row, 2 * x] = cells[x + 1, first + np.uintp(4)]
            gates[row, 2 * x + 1] = cells[x + 1, first + np.uintp(5)]


@kernel
def open_gates(smooth: Floats, own: Floats, gates: Floats) -> None:
    """Turn each gate into a share from 0 to 1, and move `smooth` that far towards `own`."""
    for row in range(gates.shape[0]):
        for x in range(gates.shape[1]):
            gates[row, x] = _ONE / (
                _ONE + exp2(min(-gates[row, x] * _OCTAVES_A_NEPER, _MOST_OCTAVES))
            )
        for x in range(gates.shape[1]):
            smooth[row, x] += gates[row, x] * (own[row, x] - smooth[row, x])
