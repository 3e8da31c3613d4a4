"""The wide layers of row_pairs.py in 16-bit integers, which x86 multiplies two at a time.

Sums are exact, in 32 bits. Rounding the features and weights moves a result by about 0.01 dB.
Integers travel in float32 arrays and lanes, two to a place, as plain bits.
"""

from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from unspeckle._arrays import Array, Floats
from unspeckle._filters.kernels.padded_arrays import BUFFER, address_of, load, store
from unspeckle._filters.kernels.simd import (
    INDICES,
    LANES,
    VECTOR,
    broadcast,
    in_every_lane,
    lanes_type,
    maximum,
    minimum,
    mul_add,
)
from unspeckle._filters.structure.blocks import block_of, for_each_pixel
from unspeckle._filters.structure.convolution import Features
from unspeckle._filters.structure.row_pairs import ROW_MIXES
from unspeckle._runtime.jit import inline, kernel
from unspeckle._runtime.scratch import scratch_array

_FEATURE_STEPS, _WEIGHT_STEPS = 256.0, 2048.0  # to a unit; trained weights are all under 16
_LARGEST = 32767.0
_ROUNDER = 1.5 * 2**23  # adding this leaves the nearest whole number in a float32's low bits
_SHORTS, _PAIRS, _WIDENED = (
    ir.VectorType(ir.IntType(bits), count)
    for bits, count in ((16, LANES), (16, 2 * LANES), (32, 2 * LANES))
)


class IntegerLayer(NamedTuple):
    """A 16-bit layer. `weights` has a vector for each mix, group of outputs and pair of inputs."""

    weights: Floats
    bias: Floats

    @classmethod
    def of(cls, weights: Array, bias: Array) -> "IntegerLayer":
        mixed = np.einsum("mr,oirc->moci", ROW_MIXES, weights.astype(np.float64))
        steps = np.rint(mixed * _WEIGHT_STEPS).astype(np.int16)
        grouped = steps.reshape(len(mixed), len(bias) // LANES, LANES, -1, 2).swapaxes(2, 3)
        aligned = scratch_array(grouped.shape, np.int16)
        aligned[:] = grouped
        return cls(aligned.reshape(-1, 2 * LANES).view(np.float32), bias[None].astype(np.float32))


def rectified_integers(
    layer: IntegerLayer, source: Features, target: Features, rows: slice, lifted_by: int = 0
) -> None:
    """As `row_pairs.rectified`."""
    room = scratch_array((2, len(ROW_MIXES), source.buffer.shape[1]))
    span = rows.start, rows.stop, lifted_by
    _pairs(source.buffer, *layer, target.buffer, span, source.columns, source.depth, *room)


@intrinsic
def _store_low_halves(_typing: Any, _buffer: Any, _row: Any, _place: Any, _values: Any) -> Any:
    def build(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        shorts = builder.trunc(builder.bitcast(arguments[3], INDICES), _SHORTS)
        builder.store(shorts, address_of(context, builder, BUFFER, arguments, _SHORTS), align=4)
        return context.get_dummy_value()

    return types.none(BUFFER, types.intp, types.intp, lanes_type), build


@intrinsic
def _plus_pair_products(
    _typing: Any, sums: Any, _buffer: Any, _row: Any, _place: Any, _step: Any, _weights: Any
) -> Any:
    """Add each pixel's two features times their weights. LLVM makes it PMADDWD or VPDPWSSD."""

    def emit(builder: Any, own: Any, address: Any, weights: Any) -> Any:
        factors = weights, in_every_lane(builder, builder.load(address))
        products = builder.mul(
            *(builder.sext(builder.bitcast(f, _PAIRS), _WIDENED) for f in factors)
        )
        even, odd = (
            builder.shuffle_vector(products, products, INDICES(list(range(first, 2 * LANES, 2))))
            for first in (0, 1)
        )
        total = builder.add(builder.bitcast(own, INDICES), builder.add(even, odd))
        return builder.bitcast(total, VECTOR)

    return for_each_pixel(sums, ir.IntType(32), emit, lanes_type)


@intrinsic
def _store_as_floats(
    _typing: Any, sums: Any, _buffer: Any, _row: Any, _place: Any, _step: Any
) -> Any:
    def emit(builder: Any, own: Any, address: Any) -> Any:
        builder.store(builder.sitofp(builder.bitcast(own, INDICES), VECTOR), address, align=4)
        return own

    return for_each_pixel(sums, VECTOR, emit)


@inline
def _store_rounded(buffer: Floats, row: int, place: int, values: Any) -> None:
    limit = _LARGEST / _FEATURE_STEPS
    rounded = mul_add(maximum(minimum(values, limit), -limit), _FEATURE_STEPS, _ROUNDER)
    _store_low_halves(buffer, row, place // 2, rounded)


@kernel
def _pairs(
    source: Floats,
    weights: Floats,
    bias: Floats,
    target: Floats,
    span: tuple[int, int, int],
    columns: int,
    depth: int,
    mixes: Floats,
    products: Floats,
) -> None:
    start, stop, lifted_by = span
    step, unit = depth // 2, 1 / (_FEATURE_STEPS * _WEIGHT_STEPS)
    for row in range(start, stop, 2):
        fourth, out = min(row + 3, len(source) - 1), row + 1 - lifted_by
        for x in range(0, source.shape[1], LANES):
            second, third = load(source, row + 1, x), load(source, row + 2, x)
            _store_rounded(mixes, 0, x, load(source, row, x) - third)
            _store_rounded(mixes, 1, x, second + third)
            _store_rounded(mixes, 2, x, third - second)
            _store_rounded(mixes, 3, x, second - load(source, fourth, x))
        for mix in range(len(mixes)):
            for group in range(0, depth, LANES):
                sums = block_of(broadcast(0))
                for column in range(0, columns, len(sums)):
                    sums, tap = block_of(broadcast(0)), (mix * depth + group) * 3 * step
                    for place in range(column * step, (column + 3) * step):
                        sums = _plus_pair_products(
                            sums, mixes, mix, place, step, load(weights, 0, tap)
                        )
                        tap += LANES
                    _store_as_floats(sums, products, mix, (column + 1) * depth + group, depth)
        for group in range(0, depth, LANES):
            offset = load(bias, 0, group)
            for x in range(depth + group, (columns + 1) * depth, depth):
                second, third = load(products, 1, x), load(products, 2, x)
                upper, lower = (
                    load(products, 0, x) + second + third,
                    second - third - load(products, 3, x),
                )
                store(target, out, x, maximum(upper * unit + offset, 0))
                if row + 1 < stop:
                    store(target, out + 1, x, maximum(lower * unit + offset, 0))
