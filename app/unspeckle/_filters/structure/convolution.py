"""The network's layers. All are one kernel: weights times runs of neighbouring features.

A pixel's features lie side by side, so a row of a window is one run in memory.
"""

from typing import NamedTuple

import numpy as np

from unspeckle._arrays import Array, Floats
from unspeckle._filters.kernels.padded_arrays import load
from unspeckle._filters.kernels.simd import LANES, broadcast
from unspeckle._filters.structure.blocks import (
    MOST_PIXELS,
    block_of,
    plus_products,
    plus_stored,
    store_block,
)
from unspeckle._runtime.jit import kernel
from unspeckle._runtime.scratch import scratch_array

_SLACK = 2 * MOST_PIXELS  # columns that the last block of a row may run into


class Features(NamedTuple):
    """A feature map. `cells` is (rows, columns, depth), with a zero border and then some slack."""

    cells: Floats
    rows: int
    columns: int

    @classmethod
    def empty(cls, shape: tuple[int, ...], depth: int) -> "Features":
        rows, columns = shape
        cells = scratch_array((rows + 2, columns + 2 + _SLACK, depth))
        _clear_border(cells.reshape(rows + 2, -1), depth, (columns + 1) * depth)
        return cls(cells, rows, columns)

    def from_row(self, row: int) -> "Features":
        return Features(self.cells[row:], self.rows - row, self.columns)

    @property
    def inner(self) -> Floats:
        return self.cells[1:-1, 1 : self.columns + 1]

    @property
    def depth(self) -> int:
        return self.cells.shape[2]

    @property
    def buffer(self) -> Floats:
        return self.cells.reshape(self.rows + 2, -1)


class ConvolutionLayer(NamedTuple):
    """A convolution. `weights` has a vector for each group of outputs, window row and input."""

    weights: Floats
    bias: Floats
    side: int

    @classmethod
    def of(cls, weights: Array, bias: Array | None = None) -> "ConvolutionLayer":
        """Build a layer from weights shaped (outputs, inputs, rows, columns)."""
        spare = -len(weights) % LANES
        padded = np.pad(weights.astype(np.float32), ((0, spare), (0, 0), (0, 0), (0, 0)))
        grouped = padded.reshape(-1, LANES, *weights.shape[1:]).transpose(0, 3, 4, 2, 1)
        offsets = np.zeros((1, len(padded)), np.float32)
        offsets[0, : len(weights)] = 0 if bias is None else bias
        aligned = scratch_array(grouped.shape)
        aligned[:] = grouped
        return cls(aligned.reshape(-1, LANES), offsets, weights.shape[2])

    @property
    def depth(self) -> int:
        return self.bias.shape[1]


def convolve(
    layer: ConvolutionLayer,
    source: Features,
    target: Features,
    rows: slice,
    *,
    adds: bool = False,
    rectifies: bool = False,
) -> None:
    """Fill these rows of `target`, or add to them. A side of 2 halves the size; 1 and 3 keep it."""
    stride, corner = (2, 1) if layer.side == 2 else (1, 1 - layer.side // 2)
    reading = (stride * rows.start + corner, stride, corner * source.depth, stride * source.depth)
    writing = (rows.start + 1, 1, target.depth, target.depth)
    sizes = (rows.stop - rows.start, target.columns, layer.side, layer.side * source.depth)
    lowest = np.float32(0 if rectifies else -np.inf)
    multiply(source.buffer, reading, *layer[:2], target.buffer, writing, sizes, adds, lowest)


def add_doubled(
    halves: tuple[ConvolutionLayer, ...], source: Features, target: Features, rows: slice
) -> None:
    """Add a strip, which holds these rows, to a target twice the size: even rows, then odd."""
    reading = (1, 1, source.depth, source.depth)
    sizes = (rows.stop - rows.start, source.columns, 1, source.depth)
    for parity, layer in enumerate(halves):
        writing = (2 * rows.start + 1 + parity, 2, target.depth, layer.depth)
        lowest = np.float32(-np.inf)
        multiply(source.buffer, reading, *layer[:2], target.buffer, writing, sizes, True, lowest)


@kernel
def _clear_border(buffer: Floats, start: int, stop: int) -> None:
    for row in range(buffer.shape[0]):
        is_inner = 0 < row < buffer.shape[0] - 1
        for place in range(start if is_inner else stop):
            buffer[row, place] = 0
        for place in range(stop, buffer.shape[1]):
            buffer[row, np.uintp(place)] = 0


@kernel
def multiply(
    source: Floats,
    reading: tuple[int, int, int, int],
    weights: Floats,
    bias: Floats,
    target: Floats,
    writing: tuple[int, int, int, int],
    sizes: tuple[int, int, int, int],
    adds: bool,
    lowest: np.float32,
) -> None:
    """The convolution kernel. `reading` and `writing` are (first row, step, first place, step)."""
    rows, columns, window_rows, run = sizes
    step, depth = reading[3], writing[3]
    for row in range(rows):
        top, out = reading[0] + row * reading[1], writing[0] + row * writing[1]
        for group in range(0, depth, LANES):
            sums = block_of(load(bias, 0, group))
            for column in range(0, columns, len(sums)):
                at, first = writing[2] + column * depth + group, reading[2] + column * step
                sums = block_of(load(bias, 0, group))
                if adds:
                    sums = plus_stored(sums, target, out, at, depth)
                tap = group * window_rows * run
                for line in range(top, top + window_rows):
                    for place in range(first, first + run):
                        sums = plus_products(sums, source, line, place, step, load(weights, 0, tap))
                        tap += LANES
                store_block(sums, target, out, at, depth, broadcast(lowest))
        for spare in range(writing[2] + columns * depth, target.shape[1]):
            target[out, np.uintp(spare)] = 0
