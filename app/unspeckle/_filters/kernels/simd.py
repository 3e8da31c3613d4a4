"""SIMD vectors of sixteen neighbouring float32 pixels, for the innermost loops of kernels.

A `Lanes` value is one such vector, a lane is one of its elements, and a group is the sixteen pixels
of a row that it holds. Left to vectorise a stencil by itself, LLVM takes about twice the time. With
explicit vectors, a kernel works in aligned groups with no remainder, carries values from one group
to the next, and may find neighbours in registers with `shifted`. LLVM maps the sixteen lanes to the
CPU's own vectors.

Vectors take + - * / with each other and with numbers. padded_arrays.py loads and stores them.
"""

import operator
from collections.abc import Callable, Iterable
from typing import Any, TypeAlias

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

LANES = 16
Lanes: TypeAlias = Any  # exists in compiled code only

VECTOR = ir.VectorType(ir.FloatType(), LANES)
INDICES = ir.VectorType(ir.IntType(32), LANES)


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="Lanes")


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, VECTOR)


lanes_type = _LanesType()


def in_every_lane(builder: Any, number: Any) -> Any:
    """`broadcast`, for the code that builds an intrinsic."""
    empty = ir.VectorType(number.type, LANES)(None)
    first = builder.insert_element(empty, number, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, INDICES(None))


def _vectors(context: Any, builder: Any, signature: Any, arguments: Any) -> list[Any]:
    """The arguments as vectors, a number being repeated in every lane."""
    vectors = []
    for value, kind in zip(arguments, signature.args, strict=True):
        if kind != lanes_type:
            value = in_every_lane(builder, context.cast(builder, value, kind, types.float32))
        vectors.append(value)
    return vectors


def _define(operation: Callable[..., Any], emit: Callable[..., Any]) -> None:
    """Define a Python operator for Numba, on two vectors or on a vector and a number."""

    @type_callable(operation)
    def infer(_context: Any) -> Any:
        return lambda left, right: lanes_type if lanes_type in (left, right) else None

    @lower_builtin(operation, _LanesType, _LanesType)
    @lower_builtin(operation, _LanesType, types.Number)
    @lower_builtin(operation, types.Number, _LanesType)
    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return emit(builder, *_vectors(context, builder, signature, arguments))


_define(operator.add, ir.IRBuilder.fadd)
_define(operator.sub, ir.IRBuilder.fsub)
_define(operator.mul, ir.IRBuilder.fmul)
_define(operator.truediv, ir.IRBuilder.fdiv)


def _call(builder: Any, name: str, result: Any, *values: Any) -> Any:
    signature = ir.FunctionType(result, [value.type for value in values])
    function = cgutils.get_or_insert_function(builder.module, signature, f"llvm.{name}.v{LANES}f32")
    return builder.call(function, values)


def _lanewise(emit: Callable[..., Any], *kinds: Any) -> Any:
    """The signature and code of an element-wise intrinsic on vectors or numbers."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return emit(builder, *_vectors(context, builder, signature, arguments))

    return lanes_type(*kinds), build


@intrinsic
def broadcast(_typing: Any, number: Any) -> Any:
    return _lanewise(lambda _builder, value: value, number)


@intrinsic
def mul_add(_typing: Any, left: Any, right: Any, added: Any) -> Any:
    """left x right + added, which LLVM is not free to rearrange into more instructions."""
    return _lanewise(lambda b, *values: _call(b, "fmuladd", VECTOR, *values), left, right, added)


@intrinsic
def at_least(_typing: Any, values: Any, positive: Any) -> Any:
    """`maximum` for a bound above zero, on the CPU's integer units, which are less busy."""

    def emit(builder: Any, *pair: Any) -> Any:
        x, y = (builder.bitcast(each, INDICES) for each in pair)
        return builder.bitcast(builder.select(builder.icmp_signed(">", x, y), x, y), VECTOR)

    return _lanewise(emit, values, positive)


@intrinsic
def minimum(_typing: Any, left: Any, right: Any) -> Any:
    return _lanewise(lambda b, x, y: b.select(b.fcmp_ordered("<", x, y), x, y), left, right)


@intrinsic
def maximum(_typing: Any, left: Any, right: Any) -> Any:
    return _lanewise(lambda b, x, y: b.select(b.fcmp_ordered(">", x, y), x, y), left, right)


@intrinsic
def where_less(_typing: Any, left: Any, right: Any, if_less: Any, otherwise: Any) -> Any:
    def emit(builder: Any, x: Any, y: Any, chosen: Any, other: Any) -> Any:
        return builder.select(builder.fcmp_ordered("<", x, y), chosen, other)

    return _lanewise(emit, left, right, if_less, otherwise)


@intrinsic
def rounded_down(_typing: Any, values: Any) -> Any:
    return _lanewise(lambda builder, x: _call(builder, "floor", VECTOR, x), values)


@intrinsic
def magnitude(_typing: Any, values: Any) -> Any:
    return _lanewise(lambda builder, x: _call(builder, "fabs", VECTOR, x), values)


@intrinsic
def square_root(_typing: Any, values: Any) -> Any:
    return _lanewise(lambda builder, x: _call(builder, "sqrt", VECTOR, x), values)


@intrinsic
def times_sign(_typing: Any, values: Any, signs: Any) -> Any:
    """values x sign(signs), for values that are not below zero."""

    def emit(builder: Any, size: Any, sign: Any) -> Any:
        signed = _call(builder, "copysign", VECTOR, size, sign)
        zero = VECTOR(None)  # choosing `sign` itself would make a masked store, slow on AMD
        return builder.select(builder.fcmp_ordered("==", sign, zero), zero, signed)

    return _lanewise(emit, values, signs)


def _picking(lanes: Iterable[int]) -> Callable[..., Any]:
    return lambda builder, x, y, *_constant: builder.shuffle_vector(x, y, INDICES(list(lanes)))


@intrinsic(prefer_literal=True)
def shifted(_typing: Any, first: Any, second: Any, start: Any) -> Any:
    """Sixteen of the thirty-two pixels in two adjacent groups, from a constant `start`.

    With 1 and 2 they are the right-hand neighbours of `first`; with -1 and -2, the left-hand
    neighbours of `second`.
    """
    if not isinstance(start, types.IntegerLiteral):
        return None
    offset = start.literal_value % LANES
    return _lanewise(_picking(range(offset, offset + LANES)), first, second, start)


@intrinsic
def halfway(_typing: Any, values: Any, two_on: Any) -> Any:
    """The pixels one further on, given those two further on. It is cheaper than `shifted`."""
    lanes = [x + 1 if x % 4 < 2 else LANES + x - 1 for x in range(LANES)]

    def emit(builder: Any, *pair: Any) -> Any:  # fenced, or LLVM would turn it back into `shifted`
        fenced = (_call(builder, "arithmetic.fence", VECTOR, each) for each in pair)
        return _picking(lanes)(builder, *fenced)

    return _lanewise(emit, values, two_on)


@intrinsic(prefer_literal=True)
def every_second(_typing: Any, first: Any, second: Any, start: Any) -> Any:
    """The even pixels of two adjacent groups, with a constant `start` of 0, or the odd with 1."""
    if not isinstance(start, types.IntegerLiteral):
        return None
    return _lanewise(_picking(range(start.literal_value, 2 * LANES, 2)), first, second, start)


@intrinsic(prefer_literal=True)
def interleaved(_typing: Any, even: Any, odd: Any, group: Any) -> Any:
    """Undoes `every_second`, and gives the first of the two groups (0) or the second (1)."""
    if not isinstance(group, types.IntegerLiteral):
        return None
    pixels = range(group.literal_value * LANES, (group.literal_value + 1) * LANES)
    return _lanewise(_picking([x // 2 + x % 2 * LANES for x in pixels]), even, odd, group)


@intrinsic
def first_repeated(_typing: Any, values: Any) -> Any:
    """The first lane in every lane: what lies beyond a replicated left border."""
    return _lanewise(lambda builder, x: builder.shuffle_vector(x, x, INDICES(None)), values)


@intrinsic
def total(_typing: Any, values: Any) -> Any:
    def build(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        real = ir.FloatType()
        return _call(builder, "vector.reduce.fadd", real, real(0), arguments[0])

    return types.float32(values), build


@intrinsic
def bits_where_less(_typing: Any, left: Any, right: Any) -> Any:
    """A bit mask of the lanes where left < right, with the first lane's bit lowest."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        is_less = builder.fcmp_ordered("<", *_vectors(context, builder, signature, arguments))
        return builder.zext(builder.bitcast(is_less, ir.IntType(LANES)), ir.IntType(64))

    return types.uint64(left, right), build


@intrinsic
def popcount(_typing: Any, _bits: Any) -> Any:
    return types.intp(types.uint64), lambda _context, builder, _types, bits: builder.ctpop(*bits)
