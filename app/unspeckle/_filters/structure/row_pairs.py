"""The wide layers, two rows at a time: four products in place of six (Winograd's F(2, 3))."""

from typing import NamedTuple

import numpy as np

from unspeckle._arrays import Array, Floats
from unspeckle._filters.kernels.padded_arrays import load, store
from unspeckle._filters.kernels.simd import LANES, maximum
from unspeckle._filters.structure.convolution import ConvolutionLayer, Features, multiply
from unspeckle._runtime.jit import kernel
from unspeckle._runtime.scratch import scratch_array

ROW_MIXES = np.array([[1, 0, 0], [0.5, 0.5, 0.5], [0.5, -0.5, 0.5], [0, 0, 1]])


class PairLayer(NamedTuple):
    """A 3 x 3 layer as four of one row each. The second, which is in both sums, has the bias."""

    weights: tuple[Floats, ...]
    biases: tuple[Floats, ...]

    @classmethod
    def of(cls, weights: Array, bias: Array) -> "PairLayer":
        mixed = np.einsum("mr,oirc->moic", ROW_MIXES, weights)[:, :, :, None]
        layers = [
            ConvolutionLayer.of(each, bias if mix == 1 else None) for mix, each in enumerate(mixed)
        ]
        return cls(tuple(each.weights for each in layers), tuple(each.bias for each in layers))


def rectified(
    layer: PairLayer, source: Features, target: Features, rows: slice, lifted_by: int = 0
) -> None:
    """Fill these rows of a target as deep as the source. They must start at an even one.

    `lifted_by` writes each row that much higher, for a target that holds one strip.
    """
    room = scratch_array((2, len(ROW_MIXES), source.buffer.shape[1]))
    span = rows.start, rows.stop, lifted_by
    _pairs(source.buffer, *layer, target.buffer, span, source.columns, source.depth, *room)


@kernel
def _pairs(
    source: Floats,
    weights: tuple[Floats, ...],
    biases: tuple[Floats, ...],
    target: Floats,
    span: tuple[int, int, int],
    columns: int,
    depth: int,
    mixes: Floats,
    products: Floats,
) -> None:
    start, stop, lifted_by = span
    none, one = 0 * depth, 0 * depth + 1  # Numba would compile the callee afresh for constants
    sizes, adds, lowest = (one, columns, one, 3 * depth), depth < 0, np.float32(-np.inf)
    for row in range(start, stop, 2):
        fourth, out = min(row + 3, len(source) - 1), row + 1 - lifted_by
        for x in range(0, source.shape[1], LANES):
            second, third = load(source, row + 1, x), load(source, row + 2, x)
            store(mixes, 0, x, load(source, row, x) - third)
            store(mixes, 1, x, second + third)
            store(mixes, 2, x, third - second)
            store(mixes, 3, x, second - load(source, fourth, x))
        for mix in range(len(mixes)):
            reading, writing = (mix, one, none, depth), (mix, one, depth, depth)
            layer = weights[mix], biases[mix]
            multiply(mixes, reading, layer[0], layer[1], products, writing, sizes, adds, lowest)
        for x in range(depth, (columns + 1) * depth, LANES):
            second, third = load(products, 1, x), load(products, 2, x)
            store(target, out, x, maximum(load(products, 0, x) + second + third, 0))
            if row + 1 < stop:
                store(target, out + 1, x, maximum(second - third - load(products, 3, x), 0))
