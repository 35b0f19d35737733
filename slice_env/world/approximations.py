"""log2, exp2 and a bearing in float32, as polynomials that the compiler can vectorise.

Each is exact at Chebyshev nodes. Together they change a received power by less than 0.01 dB.
"""

from collections.abc import Callable

import numpy as np
from numpy import float32, int32

from slice_env._jit.arrays import FloatArray
from slice_env._jit.compiled import inline


def polynomial_fit(
    function: Callable[[FloatArray], FloatArray], low: float, high: float, degree: int
) -> tuple[float32, ...]:
    series = np.polynomial.Chebyshev.interpolate(function, degree, (low, high))
    return tuple(series.convert(kind=np.polynomial.Polynomial).coef.astype(float32))


_LOG2 = polynomial_fit(np.log2, 1.0, 2.0, 4)
_EXP2 = polynomial_fit(np.exp2, -0.5, 0.5, 3)
_ATAN = polynomial_fit(
    lambda square: np.arctan(square**0.5) / square**0.5 / (2 * np.pi), 0.0, 1.0, 4
)
ROUNDER = float32(1.5 * 2**23)
"""Adding it leaves the nearest integer in the low bits."""


@inline
def log2(x: float32) -> float32:
    """For a positive x that is not subnormal."""
    bits, c = float32(x).view(int32), _LOG2
    m = int32((bits & 0x007FFFFF) | 0x3F800000).view(float32)
    return float32(int32((bits >> 23) - 127)) + (
        c[0] + m * (c[1] + m * (c[2] + m * (c[3] + m * c[4])))
    )


@inline
def exp2(x: float32) -> float32:
    """For x between -126 and 127."""
    shifted, c = float32(x + ROUNDER), _EXP2
    r = x - (shifted - ROUNDER)
    series = float32(c[0] + r * (c[1] + r * (c[2] + r * c[3])))
    return int32(series.view(int32) + (shifted.view(int32) << 23)).view(float32)


@inline
def bearing(east: float32, north: float32) -> float32:
    """The direction in turns, clockwise from north, from -0.5 to 0.5."""
    across, along, c = abs(east), abs(north), _ATAN
    ratio = fast_min(across, along) / fast_max(fast_max(across, along), float32(1e-9))
    s = ratio * ratio
    turns = ratio * (c[0] + s * (c[1] + s * (c[2] + s * (c[3] + s * c[4]))))
    turns = float32(0.25) - turns if across > along else turns
    turns = float32(0.5) - turns if north < 0 else turns
    return -turns if east < 0 else turns


@inline
def fast_max(a: float32, b: float32) -> float32:
    """Compiles to one instruction, whereas `max` also checks for NaN."""
    return a if a > b else b


@inline
def fast_min(a: float32, b: float32) -> float32:
    return a if a < b else b
