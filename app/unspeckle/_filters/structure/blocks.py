"""The sums of a block of pixels, held in registers: as many as keep this CPU busy.

Each operation takes the sums, and where the first pixel's data is: a buffer, a row and a place. The
other pixels' follow at a `step`.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.registry import cpu_target
from numba.extending import intrinsic

from unspeckle._filters.kernels.padded_arrays import BUFFER, address_of
from unspeckle._filters.kernels.simd import VECTOR, in_every_lane, lanes_type

# Six fill twelve of AVX2's sixteen registers. With AVX-512, each would wait for its last product.
_FEWEST_PIXELS, MOST_PIXELS = 6, 12


def compiles_for(cpu_feature: str) -> bool:
    return f"+{cpu_feature}" in cpu_target.target_context.codegen().magic_tuple()[2].split(",")


@intrinsic
def block_of(_typing: Any, _lanes: Any) -> Any:
    block = types.UniTuple(lanes_type, MOST_PIXELS if compiles_for("avx512f") else _FEWEST_PIXELS)

    def build(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        return cgutils.pack_array(builder, [*arguments] * block.count)

    return block(lanes_type), build


def for_each_pixel(block: Any, pointee: Any, emit: Callable[..., Any], *others: Any) -> Any:
    """An intrinsic that makes each sum into `emit(builder, sum, address, *others)`."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        sums, buffer, row, place, step, *rest = arguments
        results = []
        for pixel, own in enumerate(cgutils.unpack_tuple(builder, sums)):
            at = builder.add(place, builder.mul(step, step.type(pixel)))
            address = address_of(context, builder, BUFFER, (buffer, row, at), pointee)
            results.append(emit(builder, own, address, *rest))
        return cgutils.pack_array(builder, results)

    return block(block, BUFFER, types.intp, types.intp, types.intp, *others), build


@intrinsic
def plus_stored(_typing: Any, sums: Any, _buffer: Any, _row: Any, _place: Any, _step: Any) -> Any:
    return for_each_pixel(
        sums, VECTOR, lambda b, own, address: b.fadd(own, b.load(address, align=4))
    )


@intrinsic
def plus_products(
    _typing: Any, sums: Any, _buffer: Any, _row: Any, _place: Any, _step: Any, _weights: Any
) -> Any:
    """Add the weights times one number for each pixel."""

    def emit(builder: Any, own: Any, address: Any, weights: Any) -> Any:
        number = in_every_lane(builder, builder.load(address))
        return builder.fadd(own, builder.fmul(weights, number))

    return for_each_pixel(sums, ir.FloatType(), emit, lanes_type)


@intrinsic
def store_block(
    _typing: Any, sums: Any, _buffer: Any, _row: Any, _place: Any, _step: Any, _lowest: Any
) -> Any:
    def emit(builder: Any, own: Any, address: Any, lowest: Any) -> Any:
        kept = builder.select(builder.fcmp_ordered(">", own, lowest), own, lowest)
        builder.store(kept, address, align=4)
        return kept

    return for_each_pixel(sums, VECTOR, emit, lanes_type)
