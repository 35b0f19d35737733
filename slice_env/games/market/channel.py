"""Rayleigh-faded rates (6)-(7), and the channel-aware filter of section III-D."""

import numpy as np
from numpy.typing import ArrayLike

from slice_env._jit.arrays import FloatArray
from slice_env.checks import checked


def faded_rate(mean_sinr: FloatArray, quantile: FloatArray) -> FloatArray:
    """The `quantile` (below 1) of the rate of a Rayleigh-faded channel, in bit/s/Hz."""
    return np.log2(1 - mean_sinr * np.log1p(-quantile))


def channel_priority(
    quantile: ArrayLike, *, slope: float = 10.0, midpoint: float = 0.5, power: float = 3.0
) -> FloatArray:
    """The scheduler's priority β = sigmoid(a1 (Pr - a2))^p for a user in a slot.

    Pr is `quantile`, the CDF of the user's channel: the probability that another of its slots is no
    better than this one. a1 is `slope`, a2 `midpoint` and p `power`.
    """
    above = checked("quantile", quantile, high=1) - checked("midpoint", midpoint, (), high=1)
    odds_against = np.exp(-checked("slope", slope, (), high=500) * above)
    return (1 + odds_against) ** -checked("power", power, ())
