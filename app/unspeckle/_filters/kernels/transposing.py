"""Transposes squares of pixels in registers, so that SIMD vectors can run down the columns."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

SQUARE_PX = 8

_BUFFER = types.Array(types.float32, 2, "C")
_ROW = ir.VectorType(ir.FloatType(), SQUARE_PX)
_ORDER = ir.VectorType(ir.IntType(32), SQUARE_PX)
# Each round mixes rows so far apart, by shuffles that are one instruction each.
_ROUNDS = (
    (1, (0, 8, 1, 9, 4, 12, 5, 13), (2, 10, 3, 11, 6, 14, 7, 15)),
    (2, (0, 1, 8, 9, 4, 5, 12, 13), (2, 3, 10, 11, 6, 7, 14, 15)),
    (4, (0, 1, 2, 3, 8, 9, 10, 11), (4, 5, 6, 7, 12, 13, 14, 15)),
)
_COLUMNS_AFTER_ROUNDS = (0, 2, 1, 3, 4, 6, 5, 7)


def _rows_of_square(context: Any, builder: Any, array: Any, top: Any, left: Any) -> list[Any]:
    buffer = context.make_array(_BUFFER)(context, builder, array)
    width = builder.extract_value(buffer.shape, 1)
    starts = (builder.mul(builder.add(top, top.type(row)), width) for row in range(SQUARE_PX))
    pixels = (builder.gep(buffer.data, [builder.add(start, left)]) for start in starts)
    return [builder.bitcast(pixel, _ROW.as_pointer()) for pixel in pixels]


@intrinsic
def transpose_square(
    _typing: Any, _source: Any, _top: Any, _left: Any, _out: Any, _out_top: Any, _out_left: Any
) -> Any:
    """Copy the square whose corner is at (top, left), transposed. It is not bounds-checked."""

    def build(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        sources = _rows_of_square(context, builder, *arguments[:3])
        rows = [builder.load(address, align=4) for address in sources]
        for gap, *orders in _ROUNDS:
            for first in (row for row in range(SQUARE_PX) if not row & gap):
                rows[first], rows[first + gap] = [
                    builder.shuffle_vector(rows[first], rows[first + gap], _ORDER(list(order)))
                    for order in orders
                ]
        targets = _rows_of_square(context, builder, *arguments[3:])
        for row, column in zip(rows, _COLUMNS_AFTER_ROUNDS, strict=True):
            builder.store(row, targets[column], align=4)
        return context.get_dummy_value()

    corner = (_BUFFER, types.intp, types.intp)
    return types.none(*corner, *corner), build
