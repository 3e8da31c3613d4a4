"""An image or pyramid layer for the diffusion kernels, with the pixels to change and to measure."""

from typing import NamedTuple

import numpy as np

from unspeckle._arrays import Array, Floats, Mask
from unspeckle._filters.context import Context
from unspeckle._filters.kernels.padded_arrays import empty_padded, flags_set, to_padded
from unspeckle._filters.kernels.simd import LANES
from unspeckle._runtime.jit import kernel

_MARGIN_PX = 8
_SMOOTHING_REACH_PX = 2
_EVERY_PIXEL = np.empty((0, 0), np.bool_)


class DiffusionLayer(NamedTuple):
    """A padded image, with its padded `measured` mask of `measured_count` pixels.

    A sector fills little more than half of its box, and only the tissue and a margin round it are
    worth diffusing. So each row of `spans` has the start and stop of the columns to change, then of
    those to smooth, which cover the spans of the rows that read this one. Each starts a group of
    lanes.
    """

    buffer: Floats
    columns: int
    measured: Mask
    measured_count: int
    spans: Array

    @classmethod
    def on(cls, buffer: Floats, columns: int, context: Context, step: int = 1) -> "DiffusionLayer":
        """Wrap a padded image, with every `step`-th row and column of the context's masks."""
        flags, spans = empty_padded(len(buffer), columns, np.bool_), np.empty((len(buffer), 4), int)
        tissue, measured = (
            _EVERY_PIXEL if mask is None else np.ascontiguousarray(mask)
            for mask in (context.tissue, context.measured)
        )
        count = _fit(tissue, measured, step, columns, spans, flags)
        return cls(buffer, columns, flags, count, spans)

    @classmethod
    def of(cls, image: Floats, context: Context) -> "DiffusionLayer":
        return cls.on(to_padded(image), image.shape[1], context)

    @property
    def pixels(self) -> Floats:
        """A view without the padding, which after a write no longer repeats the last column."""
        return self.buffer[:, : self.columns]

    @property
    def measured_pixels(self) -> Mask:
        return self.measured[:, : self.columns]


@kernel
def _fit(tissue: Mask, measured: Mask, step: int, columns: int, spans: Array, flags: Mask) -> int:
    """Fill `spans` and `flags`, and count the flags that are set."""
    rows, count = len(flags), 0
    firsts, lasts = np.empty(rows, np.int64), np.empty(rows, np.int64)
    for row in range(rows):
        source = row * step
        if not measured.size:
            for x in range(columns):
                flags[row, x] = True
        elif step == 1:  # apart, since only a constant step vectorises
            for x in range(columns):
                flags[row, x] = measured[source, x]
        else:
            for x in range(columns):
                flags[row, x] = measured[source, np.uintp(x * step)]
        for x in range(columns, flags.shape[1]):
            flags[row, np.uintp(x)] = False
        for x in range(0, columns, LANES):
            count += flags_set(flags, row, x)
        first, last = 0, columns - 1
        if tissue.size:
            first, end = 0, tissue.shape[1]
            while first + LANES <= end and not flags_set(tissue, source, first):
                first += LANES
            while end - LANES > first and not flags_set(tissue, source, end - LANES):
                end -= LANES
            first, last = first // step, (end - 1) // step
            while first < columns and not tissue[source, first * step]:
                first += 1
            while last > first and not tissue[source, last * step]:
                last -= 1
        firsts[row], lasts[row] = first, last if first < columns else -1
    for row in range(rows):
        for pair in range(2):
            reach = _MARGIN_PX + pair * _SMOOTHING_REACH_PX if tissue.size else 0
            first, last = columns, -1
            for near in range(max(row - reach, 0), min(row + reach + 1, rows)):
                first, last = min(first, firsts[np.uintp(near)]), max(last, lasts[np.uintp(near)])
            start = max(first - _MARGIN_PX, 0) // LANES * LANES
            stop = min(((last + _MARGIN_PX) // LANES + 1) * LANES, columns)
            spans[row, 2 * pair], spans[row, 2 * pair + 1] = (start, stop) if last >= 0 else (0, 0)
    return count
