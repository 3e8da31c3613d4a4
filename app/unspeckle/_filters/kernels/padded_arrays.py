"""Padded buffers, whose rows are aligned for SIMD vectors, and their loads and stores.

Loads and stores are not bounds-checked, so kernels keep to whole vectors, or use padded buffers.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from unspeckle._arrays import Array
from unspeckle._filters.kernels.simd import INDICES, LANES, VECTOR, in_every_lane, lanes_type
from unspeckle._runtime.scratch import scratch_array


def empty_padded(rows: int, columns: int, dtype: type = np.float32) -> Array:
    """An uninitialised buffer whose rows start on a cache line, and end in a whole spare vector."""
    return scratch_array((rows, -(-columns // LANES) * LANES + LANES), dtype)


def zeros_padded(rows: int, columns: int) -> Array:
    buffer = empty_padded(rows, columns)
    buffer.fill(0)
    return buffer


def to_padded(image: Array) -> Array:
    """A padded copy. A mask is padded with False, and a float32 image with its last column."""
    rows, columns = image.shape
    buffer = empty_padded(rows, columns, image.dtype.type)
    buffer[:, :columns] = image
    buffer[:, columns:] = False if image.dtype == np.bool_ else image[:, -1:]
    return buffer


def address_of(context: Any, builder: Any, kind: Any, arguments: Any, vector: Any) -> Any:
    """The address of the vector at (buffer, row, column), the first three arguments."""
    buffer = context.make_array(kind)(context, builder, arguments[0])
    width = builder.extract_value(buffer.shape, 1)
    offset = builder.add(builder.mul(arguments[1], width), arguments[2])
    return builder.bitcast(builder.gep(buffer.data, [offset]), vector.as_pointer())


BUFFER = types.Array(types.float32, 2, "C")
_MASK_BUFFER = types.Array(types.boolean, 2, "C")


@intrinsic
def load(_typing: Any, _buffer: Any, _row: Any, _column: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(
            address_of(context, builder, signature.args[0], arguments, VECTOR), align=4
        )

    return lanes_type(BUFFER, types.intp, types.intp), build


@intrinsic
def load_one(_typing: Any, _buffer: Any, _row: Any, _column: Any) -> Any:
    """Load one number, without the checks that indexing makes."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(
            address_of(context, builder, signature.args[0], arguments, ir.FloatType())
        )

    return types.float32(BUFFER, types.intp, types.intp), build


@intrinsic
def store(_typing: Any, _buffer: Any, _row: Any, _column: Any, _values: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address = address_of(context, builder, signature.args[0], arguments, VECTOR)
        builder.store(arguments[3], address, align=4)
        return context.get_dummy_value()

    return types.none(BUFFER, types.intp, types.intp, lanes_type), build


def _inside(context: Any, builder: Any, signature: Any, arguments: Any) -> tuple[Any, Any]:
    """Whether the whole group at (array, row, column) is inside the row, and which lanes are."""
    array = context.make_array(signature.args[0])(context, builder, arguments[0])
    left = builder.sub(builder.extract_value(array.shape, 1), arguments[2])
    counts = in_every_lane(builder, builder.trunc(left, ir.IntType(32)))
    lanes = builder.icmp_signed("<", INDICES(list(range(LANES))), counts)
    return builder.icmp_signed(">=", left, left.type(LANES)), lanes


def _masked(builder: Any, name: str, result: Any, *values: Any) -> Any:
    kind = ir.FunctionType(result, [value.type for value in values])
    name = f"llvm.masked.{name}.v{LANES}f32.p0"
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), values)


@intrinsic
def load_inside(_typing: Any, _array: Any, _row: Any, _column: Any) -> Any:
    """`load`, for an array with no padding. Lanes beyond the row are zero."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address = address_of(context, builder, signature.args[0], arguments, VECTOR)
        _, lanes = _inside(context, builder, signature, arguments)
        return _masked(builder, "load", VECTOR, address, ir.IntType(32)(4), lanes, VECTOR(None))

    return lanes_type(BUFFER, types.intp, types.intp), build


@intrinsic
def store_inside(_typing: Any, _array: Any, _row: Any, _column: Any, _values: Any) -> Any:
    """`store`, for an array with no padding. Lanes beyond the row are dropped."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address = address_of(context, builder, signature.args[0], arguments, VECTOR)
        is_whole, lanes = _inside(context, builder, signature, arguments)
        with builder.if_else(is_whole, likely=True) as (whole, in_part):
            with whole:  # a masked store is slow on AMD
                builder.store(arguments[3], address, align=4)
            with in_part:
                alignment = ir.IntType(32)(4)
                _masked(builder, "store", ir.VoidType(), arguments[3], address, alignment, lanes)
        return context.get_dummy_value()

    return types.none(BUFFER, types.intp, types.intp, lanes_type), build


@intrinsic
def prefetch(_typing: Any, _buffer: Any, _row: Any, _column: Any) -> Any:
    """Start fetching a vector into the cache. Any address is safe, even one beyond the buffer."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address = address_of(context, builder, signature.args[0], arguments, ir.IntType(8))
        flag = ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [address.type, flag, flag, flag])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [address, flag(0), flag(2), flag(1)])  # to read, from L2, as data
        return context.get_dummy_value()

    return types.none(BUFFER, types.intp, types.intp), build


def _flags(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    octets = ir.VectorType(ir.IntType(8), LANES)
    mask = builder.load(address_of(context, builder, signature.args[0], arguments, octets), align=1)
    return builder.icmp_unsigned("!=", mask, octets(None))


@intrinsic
def flags_set(_typing: Any, _mask_buffer: Any, _row: Any, _column: Any) -> Any:
    """How many of a group's flags are set."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        bits = builder.bitcast(_flags(context, builder, signature, arguments), ir.IntType(LANES))
        return builder.zext(builder.ctpop(bits), ir.IntType(64))

    return types.int64(_MASK_BUFFER, types.intp, types.intp), build


@intrinsic
def set_or(_typing: Any, _mask: Any, _row: Any, _column: Any, _values: Any, _others: Any) -> Any:
    """The values where the mask is set, and the others elsewhere."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.select(_flags(context, builder, signature, arguments), *arguments[3:])

    return lanes_type(_MASK_BUFFER, types.intp, types.intp, lanes_type, lanes_type), build


@intrinsic
def where_set(_typing: Any, _mask_buffer: Any, _row: Any, _column: Any, _values: Any) -> Any:
    """The values where the mask is set, and zero elsewhere."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        is_set = _flags(context, builder, signature, arguments)
        return builder.select(is_set, arguments[3], VECTOR(None))

    return lanes_type(_MASK_BUFFER, types.intp, types.intp, lanes_type), build
