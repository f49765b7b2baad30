"""The arctangent and the logarithm on SIMD vectors, to a few units in the last place.

Each reduces its argument with one division, and then takes an odd Chebyshev polynomial.
"""

import math
from typing import Any

from llvmlite import ir
from numba.extending import intrinsic

from . import _simd as simd
from ._jit import inlined
from ._simd import LANES, _lane_wise

_BITS = ir.VectorType(ir.IntType(64), LANES)


def _each(number: int) -> Any:
    return ir.Constant(_BITS, [number] * LANES)


@intrinsic
def _exponent(_: Any, value: Any) -> Any:
    """Of a positive normal number, plus 2^52 + 1023: AVX2 cannot convert 64-bit integers."""

    def emit(builder: Any, vector: Any) -> Any:
        field = builder.lshr(builder.bitcast(vector, _BITS), _each(52))
        return builder.bitcast(builder.or_(field, _each(0x433 << 52)), vector.type)

    return _lane_wise((value,), emit)


@intrinsic
def _mantissa(_: Any, value: Any) -> Any:
    """From 1 to 2."""

    def emit(builder: Any, vector: Any) -> Any:
        field = builder.and_(builder.bitcast(vector, _BITS), _each((1 << 52) - 1))
        return builder.bitcast(builder.or_(field, _each(0x3FF << 52)), vector.type)

    return _lane_wise((value,), emit)


@inlined
def angle(sine: Any, cosine: Any) -> Any:
    """atan2, for a sine that is not negative."""
    size = simd.absolute(cosine)
    is_steep = sine > size
    low, high = simd.where(is_steep, size, sine), simd.where(is_steep, sine, size)
    is_wide = low > 0.41421356 * high
    z = simd.where(is_wide, low - high, low) / simd.where(is_wide, low + high, high)
    s = z * z
    t = s * s
    even = -0.09090852547824972 + t * (-0.0664961191062573 + t * -0.04483298567335964)
    even = -0.3333333333333325 + t * (-0.14285714266092164 + t * even)
    odd = 0.07691054989450075 + t * (0.05736321222805488 + t * 0.02275003360256879)
    odd = 0.19999999999898382 + t * (0.11111109636245158 + t * odd)
    turn = z + z * s * (even + s * odd) + simd.where(is_wide, math.pi / 4, 0.0)
    turn = simd.where(is_steep, math.pi / 2 - turn, turn)
    return simd.where(cosine < 0.0, math.pi - turn, turn)


@inlined
def log(value: Any, excess: Any) -> Any:
    """The logarithm, given also value − 1 with all its digits. NaN outside the normal numbers."""
    mantissa = _mantissa(value)
    is_high = mantissa > 1.4142135623730951
    mantissa = simd.where(is_high, 0.5 * mantissa, mantissa)
    power = _exponent(value) - simd.where(is_high, 2.0**52 + 1022, 2.0**52 + 1023)
    z = simd.where(power == 0.0, excess, mantissa - 1.0) / (mantissa + 1.0)
    s = z * z
    t = s * s
    even = 0.1428571431299928 + t * (0.0909144469983886 + t * 0.07308281211052323)
    odd = 0.19999999999949727 + t * (0.1111110556551426 + t * 0.07665856239690651)
    found = 2.0 * (z + z * s * (0.3333333333333335 + t * even + s * odd))
    is_normal = (value > 2.3e-308) & (value < math.inf)
    return simd.where(is_normal, found + power * 0.6931471805599453, math.nan)
