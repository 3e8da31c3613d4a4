"""The part of each row that is worth diffusing: the tissue, and a margin round it.

A sector fills little more than half of its box. The rest holds a smooth continuation of the tissue,
which barely changes and is thrown away afterwards.
"""

import numpy as np

from unspeckle._arrays import Array, Mask
from unspeckle._filters.lanes import LANES
from unspeckle._jit import kernel

_MARGIN_PX = 8
_SMOOTHING_REACH_PX = 2


def row_spans(shape: tuple[int, ...], tissue: Mask | None) -> Array:
    """For each row, the start and stop of the columns to change, then of those to smooth.

    The second pair covers the spans of the rows that read this one. Each starts a group of lanes.
    """
    spans = np.tile(np.array([0, shape[1]], np.int64), (shape[0], 2))
    if tissue is not None:
        _fit_spans(tissue, spans)
    return spans


@kernel
def _fit_spans(tissue: Mask, spans: Array) -> None:
    rows, columns = tissue.shape
    firsts, lasts = np.empty(rows, np.int64), np.empty(rows, np.int64)
    for row in range(rows):
        first, last = 0, columns - 1
        while first < columns and not tissue[row, first]:
            first += 1
        while last > first and not tissue[row, last]:
            last -= 1
        firsts[row], lasts[row] = first, last if first < columns else -1
    for row in range(rows):
        for pair in range(2):
            reach = _MARGIN_PX + pair * _SMOOTHING_REACH_PX
            first, last = columns, -1
            for near in range(max(row - reach, 0), min(row + reach + 1, rows)):
                first, last = min(first, firsts[near]), max(last, lasts[near])
            start = max(first - _MARGIN_PX, 0) // LANES * LANES
            stop = min(((last + _MARGIN_PX) // LANES + 1) * LANES, columns)
            spans[row, 2 * pair], spans[row, 2 * pair + 1] = (start, stop) if last >= 0 else (0, 0)
