"""`exp`, `log` and a sum in float64, written so that the loops of a kernel vectorise.

The C library's versions are calls, which keep a loop scalar and several times slower. These are
branch-free series, accurate to a few units in the last place.
"""

import math

import numpy as np

from slice_env._jit.arrays import FloatArray
from slice_env._jit.compiled import inline, kernel

_LN2_HIGH = 0.6931471803691238  # 32 bits of ln 2, so that its integer multiples are exact
_LN2_LOW = 1.9082149292705877e-10
_ROUNDER = 1.5 * 2.0**52  # adding it leaves the nearest integer in the low bits
_ONE_BITS = 0x3FF0000000000000
_SQRT_HALF_BITS = 0x3FE6A09E667F3BCD
_EXP_SERIES = tuple(1 / math.factorial(power) for power in range(13))
_ATANH_SERIES = tuple(2 / (2 * power + 1) for power in range(10))


@inline
def exp(x: float) -> float:
    """e^x. It is 0 below x = -708 and saturates at x = 709."""
    bounded = min(max(x, -708.0), 709.0)
    shifted = bounded * (1 / math.log(2)) + _ROUNDER
    exponent = shifted - _ROUNDER
    r = (bounded - exponent * _LN2_HIGH) - exponent * _LN2_LOW
    c, r2 = _EXP_SERIES, r * r
    r4 = r2 * r2
    low = (c[2] + c[3] * r) + (c[4] + c[5] * r) * r2
    middle = (c[6] + c[7] * r) + (c[8] + c[9] * r) * r2
    high = (c[10] + c[11] * r) + c[12] * r2
    series = 1.0 + (r + r2 * (low + (middle + high * r4) * r4))
    scale = np.int64((np.float64(shifted).view(np.int64) << 52) + _ONE_BITS).view(np.float64)
    return series * scale if x > -708.0 else 0.0


@inline
def log(x: float) -> float:
    """Natural logarithm of a finite x. It is -inf at and below 0, and about -709 for subnormals."""
    bits = np.float64(x).view(np.int64)
    exponent = (bits - _SQRT_HALF_BITS) >> 52
    mantissa = np.int64(bits - (exponent << 52)).view(np.float64)
    s = (mantissa - 1.0) / (mantissa + 1.0)
    c, s2 = _ATANH_SERIES, s * s
    s4 = s2 * s2
    s8 = s4 * s4
    low = (c[0] + c[1] * s2) + (c[2] + c[3] * s2) * s4
    middle = (c[4] + c[5] * s2) + (c[6] + c[7] * s2) * s4
    series = s * (low + (middle + (c[8] + c[9] * s2) * s8) * s8)
    return float(np.int32(exponent)) * math.log(2) + series if x > 0.0 else -np.inf


@kernel
def vector_sum(values: FloatArray) -> float:
    """The sum, in a fixed order. Four accumulators break the dependency chain of the additions."""
    a = b = c = d = 0.0
    for group in range(len(values) // 4):
        a, b = a + values[4 * group], b + values[4 * group + 1]
        c, d = c + values[4 * group + 2], d + values[4 * group + 3]
    for index in range(len(values) & ~3, len(values)):
        a += values[index]
    return (a + b) + (c + d)
