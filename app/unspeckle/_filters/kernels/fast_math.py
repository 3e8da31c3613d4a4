"""An exponential and a logarithm for kernels. Numba's own take a pixel at a time."""

import math
from functools import partial
from typing import Any

import numpy as np
from llvmlite import ir
from numba import config, types
from numba.extending import intrinsic

from unspeckle._filters.kernels.simd import LANES, lanes_type

LOG2_E = 1.4426950408889634

# 2^f for f in [-0.5, 0.5], highest power first; exactly 1 at 0, and within 3e-6 elsewhere.
_POLYNOMIAL = (0.009582853, 0.055906426, 0.24024099, 0.69312419, 1.0)
_ROUNDER = 1.5 * 2**23  # adding this leaves the nearest whole number in a float32's low bits
_MANTISSA_BITS = 23
_LOWEST_EXPONENT = -60.0  # as good as zero, yet products stay clear of slow subnormal numbers
_IN_ORDER = ["contract"]  # Numba lets LLVM reorder any instruction that has no flag of its own

_ATANH_SERIES = (2 / 9, 2 / 7, 2 / 5, 2 / 3, 2.0)  # of 2 atanh(s) / s in s², highest power first
_ROOT_HALF_BITS = int(np.float32(0.5**0.5).view(np.int32))
_LEAST_NORMAL = 2.0**-126
_EXACTLY = ["nsz"]  # not even fused, so that equal pixels stay equal wherever a loop takes them


@intrinsic
def exp2(_typing_context: Any, exponent_type: Any) -> Any:
    """2 to the power of a float32 (or SIMD vector) below 127, to a relative 3e-6. For kernels only.

    It is written as machine instructions so that fast-math cannot fold the rounding away.
    """
    number = lanes_type if exponent_type == lanes_type else types.float32

    def build(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        real, whole = ir.FloatType(), ir.IntType(32)
        if number == lanes_type:
            real, whole = ir.VectorType(real, LANES), ir.VectorType(whole, LANES)
        lowest = real(_LOWEST_EXPONENT)
        exponent = arguments[0]
        exponent = builder.select(builder.fcmp_ordered(">", exponent, lowest), exponent, lowest)
        shifted = builder.fadd(exponent, real(_ROUNDER), flags=_IN_ORDER)
        rounded = builder.fsub(shifted, real(_ROUNDER), flags=_IN_ORDER)
        fraction = builder.fsub(exponent, rounded, flags=_IN_ORDER)
        power = real(float(np.float32(_POLYNOMIAL[0])))
        for coefficient in _POLYNOMIAL[1:]:
            product = builder.fmul(power, fraction, flags=_IN_ORDER)
            power = builder.fadd(product, real(float(np.float32(coefficient))), flags=_IN_ORDER)
        octaves = builder.shl(builder.bitcast(shifted, whole), whole(_MANTISSA_BITS))
        return builder.bitcast(builder.add(builder.bitcast(power, whole), octaves), real)

    return number(number), build


@intrinsic
def logarithm(_typing_context: Any, _value_type: Any) -> Any:
    """ln of a float32, to its last digit or two; -infinity from zero down. For kernels only."""

    def build(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        real, whole, value = ir.FloatType(), ir.IntType(32), arguments[0]
        add, times, over = (
            partial(operation, flags=_EXACTLY)
            for operation in (builder.fadd, builder.fmul, builder.fdiv)
        )
        is_tiny = builder.fcmp_ordered("<", value, real(_LEAST_NORMAL))
        normal = times(value, builder.select(is_tiny, real(2.0**_MANTISSA_BITS), real(1)))
        bits = builder.bitcast(normal, whole)
        octaves = builder.ashr(builder.sub(bits, whole(_ROOT_HALF_BITS)), whole(_MANTISSA_BITS))
        rest = builder.bitcast(builder.sub(bits, builder.shl(octaves, whole(_MANTISSA_BITS))), real)
        octaves = builder.sub(octaves, builder.select(is_tiny, whole(_MANTISSA_BITS), whole(0)))
        ratio = over(add(rest, real(-1)), add(rest, real(1)))  # ln(rest) = 2 atanh(ratio)
        square, series = times(ratio, ratio), real(_ATANH_SERIES[0])
        for coefficient in _ATANH_SERIES[1:]:
            series = add(times(series, square), real(coefficient))
        found = add(times(builder.sitofp(octaves, real), real(math.log(2))), times(series, ratio))
        found = builder.select(builder.fcmp_ordered("<", value, real(math.inf)), found, value)
        return builder.select(builder.fcmp_ordered("<=", value, real(0)), real(-math.inf), found)

    return types.float32(types.float32), build


if config.DISABLE_JIT:  # plain forms, so that the scalar kernels can be stepped through

    def exp2(exponent: float) -> np.float32:
        return np.exp2(np.float32(max(exponent, _LOWEST_EXPONENT)))

    def logarithm(value: float) -> np.float32:
        return np.float32(-math.inf) if value <= 0 else np.log(np.float32(value))
