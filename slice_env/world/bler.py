"""BLER curves: a code block fails with the probability Φ((midpoint - SINR) / spread), all in dB."""

import math

import numpy as np

from slice_env._jit.arrays import FloatArray
from slice_env.world.mcs import Mcs

SHORT_BITS, LONG_BITS = 124, 2024
FITTED: dict[tuple[int, float], tuple[float, float, float, float]] = {
    (2, 251): (-3.11, 0.58, -3.12, 0.17),
    (2, 308): (-2.35, 0.92, -2.98, 0.42),
    (2, 379): (-1.13, 0.80, -1.32, 0.18),
    (2, 449): (-0.20, 0.83, -0.64, 0.87),
    (2, 526): (0.75, 0.94, 0.47, 0.19),
    (2, 602): (1.86, 0.69, 1.66, 0.54),
    (2, 679): (2.55, 0.99, 2.25, 0.17),
    (4, 340): (2.69, 1.05, 2.36, 0.38),
    (4, 378): (3.60, 0.81, 3.91, 0.21),
    (4, 434): (4.46, 1.08, 4.10, 0.31),
    (4, 490): (5.54, 0.75, 5.73, 0.19),
    (4, 553): (6.26, 1.07, 5.87, 0.28),
    (4, 616): (7.59, 0.74, 7.59, 0.17),
    (4, 658): (8.01, 1.08, 7.61, 0.20),
    (6, 438): (8.51, 1.06, 7.87, 0.67),
    (6, 466): (9.30, 0.81, 9.37, 0.29),
    (6, 517): (9.84, 1.16, 9.51, 0.41),
    (6, 567): (11.14, 0.81, 11.21, 0.28),
    (6, 616): (11.87, 1.12, 11.42, 0.63),
    (6, 666): (13.04, 1.05, 13.01, 0.28),
    (6, 719): (13.81, 1.20, 13.29, 0.79),
    (6, 772): (14.83, 1.08, 14.75, 0.17),
    (6, 822): (16.24, 1.08, 15.29, 0.96),
    (6, 873): (17.00, 1.29, 16.61, 0.32),
    (6, 910): (18.30, 1.26, 17.34, 0.81),
    (6, 948): (18.29, 1.39, 18.45, 0.41),
    (8, 682.5): (17.87, 1.20, 17.53, 0.77),
    (8, 711): (17.89, 1.23, 18.59, 0.23),
    (8, 754): (19.77, 1.24, 19.02, 0.61),
    (8, 797): (19.87, 1.27, 20.42, 0.30),
    (8, 841): (21.06, 1.31, 21.30, 0.64),
    (8, 885): (22.43, 1.36, 22.18, 0.60),
    (8, 916.5): (24.25, 1.72, 23.53, 0.28),
    (8, 948): (24.44, 1.98, 24.00, 0.96),
}
"""For an order and a rate: the midpoint and the spread of a short code block, and of a long one.

They are fitted to the interpolated PDSCH curves of NVIDIA's Sionna 2.2 (Apache-2.0).
`python -m slice_env.eval.studies.air.reference` prints them.
"""
_GAP_DB, _SHORT_SPREAD_DB, _LONG_SPREAD_DB = 0.9, 0.85, 0.3
"""Sionna has no curves below QPSK at 251/1024. They get a like gap to Shannon's limit."""


def bler_curve(mcs: Mcs, bits: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The midpoints and the spreads, for code blocks of so many `bits`.

    Both are linear in 1/√bits, as in the normal approximation of short codes.
    """
    unfitted = 10 * math.log10(2**mcs.efficiency - 1) + _GAP_DB
    default = unfitted, _SHORT_SPREAD_DB, unfitted, _LONG_SPREAD_DB
    short_midpoint, short_spread, midpoint, spread = FITTED.get(mcs, default)
    shortness = np.clip(bits, 24, LONG_BITS) ** -0.5 - LONG_BITS**-0.5
    shortness /= SHORT_BITS**-0.5 - LONG_BITS**-0.5
    return (
        midpoint + (short_midpoint - midpoint) * np.minimum(shortness, 1),
        spread + (short_spread - spread) * shortness,
    )
