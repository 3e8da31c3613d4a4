"""The exponential diffusivity 2^-t, for t from 0 up, to within 6e-5.

Its eighth root is a cubic that falls through zero. With t scaled and shifted, the cubic has no
square term and a leading factor of one, so it takes two instructions, and the whole half as many
as `exp2`.
"""

from unspeckle._filters.kernels.simd import Lanes, at_least, mul_add
from unspeckle._runtime.jit import inline

_CUBED, _SQUARED, _LINEAR = -8.54054195e-05, 3.68932760e-03, -8.66000022e-02
SCALE = (-_CUBED) ** (1 / 3)
SHIFT = -_SQUARED / (3 * SCALE**2)
_SLOPE = -_LINEAR / SCALE - 3 * SHIFT**2
_INTERCEPT = 1 + SHIFT**3 + _SLOPE * SHIFT
_LEAST_ROOT = 0.01  # its eighth power is as good as zero, yet clear of slow subnormal numbers


@inline
def eighth_root(shifted: Lanes) -> Lanes:
    """The eighth root of 2^-t, given SCALE x t + SHIFT."""
    cubic = mul_add(mul_add(shifted, shifted, _SLOPE), 0 - shifted, _INTERCEPT)
    return at_least(cubic, _LEAST_ROOT)


@inline
def eighth_power(root: Lanes) -> Lanes:
    square = root * root
    fourth = square * square
    return fourth * fourth


@inline
def falloff(t: Lanes) -> Lanes:
    return eighth_power(eighth_root(mul_add(t, SCALE, SHIFT)))
