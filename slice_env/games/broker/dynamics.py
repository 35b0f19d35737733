"""Damped simultaneous updates of prices and values, which rest at an equilibrium."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from slice_env._io.progress import Progress
from slice_env._jit.arrays import FloatArray
from slice_env.games.broker import kernels
from slice_env.games.broker.average_reward import income
from slice_env.games.broker.response import greedy_prices
from slice_env.games.broker.states import States

_SETTLED = 1e-8
_VALUE_STEP = 0.95  # It is below 1 for the sake of periodic phases.


class Pace(NamedTuple):
    price_step: float
    sweeps: int
    """Of value iteration, in each round."""
    patience: int
    """It gives up if the unrest has not halved in this many sweeps times the longest stay."""


PACES = Pace(0.7, 6, 3), Pace(0.3, 1, 25)
"""The first takes a fraction of the rounds. The second comes to rest at smaller spreads too."""


def settle(
    states: States, pace: Pace, max_rounds: int, progress: Progress
) -> tuple[FloatArray, int]:
    """The prices at which the updates came nearest to rest, and the rounds that were played."""
    nearest, least, halved, halved_at = np.empty(states.table_shape), np.inf, np.inf, 0
    patience = pace.patience * max(*states.market.hold_steps, 40) / pace.sweeps
    for rounds, (price, unrest) in enumerate(_rounds(states, pace), 1):
        if unrest < least:
            nearest[:], least = price, unrest
        if unrest < halved / 2:
            halved, halved_at = unrest, rounds
        if least <= _SETTLED or rounds >= min(max_rounds, halved_at + patience):
            break
        progress("Equilibrium", max(math.log(least, _SETTLED), 0))
    progress("Equilibrium", 1.0)
    return nearest, rounds


def _rounds(states: States, pace: Pace) -> Iterator[tuple[FloatArray, float]]:
    """The prices after each round, and the unrest: the widest span of a Bellman residual.

    Only the first of several like providers is updated, and the others mirror it. Otherwise
    rounding errors would grow, and lead away from a symmetric equilibrium.
    """
    mirrors = states.mirrors()
    firsts = sorted({first for first, _ in mirrors})
    price = np.broadcast_to(states.value[:, None], states.table_shape).copy()
    weight, values = states.weights(price), np.zeros((len(firsts), *states.shape))
    while True:
        for provider, provider_values in zip(firsts, values, strict=True):
            best = greedy_prices(states, provider, weight, states.continuation(provider_values))
            price[provider] += pace.price_step * (best - price[provider])
        for provider, (first, image) in enumerate(mirrors):
            if image is not None:
                price[provider] = price[first].take(image, axis=-1)
            weight[provider] = states.weight(provider, price[provider])
        sale, unrest = states.sales(weight), 0.0
        for provider, provider_values in zip(firsts, values, strict=True):
            reward = income(sale[provider], price[provider])
            for sweep in range(pace.sweeps):
                later = states.continuation(provider_values)
                residual = (
                    kernels.expect_sales(sale, states.after, later) + reward - provider_values
                )
                provider_values += _VALUE_STEP * (residual - residual[0, 0])
                if sweep == 0:
                    unrest = max(unrest, np.ptp(residual) / states.scale)
        yield price, unrest
