"""The four services, the utility of a rate to each, and whether users accept its price.

Source: Akgül, Malanchini and Capone, "Dynamic Resource Trading in Sliced Mobile Networks", section
II-A, Table II and equation (8). Rates are in bit/s/Hz.
"""

from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from slice_env._jit.arrays import FloatArray, IntArray
from slice_env._jit.compiled import kernel
from slice_env.checks import MAX_MAGNITUDE, checked
from slice_env.errors import InputError
from slice_env.settings import suggest

SERVICES = ("elastic", "inelastic", "m2m", "background")
ELASTIC = SERVICES.index("elastic")

# By service. Utility is U1 below the rate R1, where it jumps to 0. It then rises through U2 at R2
# to 1 at R3, and stays there. Elastic utility never stops rising.
MIN_RATE = np.array([0.0, 0.1, 0.01, 0.05])
STANDARD_RATE = np.array([1.083, 0.225, 0.075, 0.07])
FULL_RATE = np.array([np.inf, 0.55, 0.4, 0.07])
UNSERVED_UTILITY = np.array([0.0, -0.5, -1.0, 0.0])
FIRST_SLOPE = np.array([1.0, 0.7, 0.7, 1.0]) / (STANDARD_RATE - MIN_RATE)
SECOND_SLOPE = np.array([1 / 1.083, 0.3 / 0.325, 0.3 / 0.325, 0.0])

REACHED = 1 - 1e-9
"""A rate of this fraction of R1 counts as R1, so that rounding cannot undo the jump."""


@kernel
def service_utility(service: int, rate: float) -> float:
    """The utility of a mean rate to the service with that index."""
    if rate < MIN_RATE[service] * REACHED:
        return UNSERVED_UTILITY[service]
    first = max(0.0, min(rate, STANDARD_RATE[service]) - MIN_RATE[service])
    second = max(0.0, min(rate, FULL_RATE[service]) - STANDARD_RATE[service])
    return first * FIRST_SLOPE[service] + second * SECOND_SLOPE[service]


def service_indices(names: Iterable[str]) -> IntArray:
    """The index of each name in `SERVICES`."""
    names = list(names)
    for index, name in enumerate(names):
        if name not in SERVICES:
            raise InputError(
                f"service[{index}] is {name!r}, which is not a known service. "
                + suggest(str(name), SERVICES)
            )
    return np.array([SERVICES.index(name) for name in names], dtype=np.int64)


def utility(service: str, rate: ArrayLike) -> FloatArray:
    """The utility to `service` of each mean `rate`."""
    index = service_indices([service])[0]
    return np.vectorize(lambda one: service_utility(index, one), "d")(checked("rate", rate))


def acceptance_probability(
    price: ArrayLike,
    utility: ArrayLike,
    *,
    scale: float = 0.05,
    price_sensitivity: float = 4.0,
    utility_sensitivity: float = 2.0,
) -> FloatArray:
    """The probability 1 - exp(-C p^-ε U^μ) that a user accepts a service. It is 0 for U <= 0.

    C is `scale`, ε `price_sensitivity` and μ `utility_sensitivity`. Which of two offers is the more
    acceptable, the paper's test (10), does not depend on C.
    """
    small = 1 / MAX_MAGNITUDE
    positive_utility = np.maximum(checked("utility", utility, low=-MAX_MAGNITUDE), 0.0)
    with np.errstate(divide="ignore", over="ignore"):
        exponent = np.exp(
            np.log(checked("scale", scale, (), low=small))
            + checked("utility_sensitivity", utility_sensitivity, (), low=small)
            * np.log(positive_utility)
            - checked("price_sensitivity", price_sensitivity, ())
            * np.log(checked("price", price, low=small))
        )
    return -np.expm1(-exponent)
