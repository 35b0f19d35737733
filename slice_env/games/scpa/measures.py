"""Regret, price of anarchy and envy of a profile of weights (Caballero 2018, section 4.5).

All are in units of log equivalent rate, where 0.01 is about 1% of rate.
"""

import numpy as np
from numpy.typing import ArrayLike

from slice_env._jit.arrays import FloatArray
from slice_env.games.scpa.allocation import (
    allocate,
    loads_of_rivals,
    rates_under,
    rewards,
)
from slice_env.games.scpa.cells import CellValues
from slice_env.games.scpa.market import Market
from slice_env.games.scpa.references import social_optimum
from slice_env.games.scpa.response import RESERVE, best_weights


def best_responses(market: Market, weight: ArrayLike) -> tuple[FloatArray, FloatArray]:
    """Weights and rates of each slice's users if that slice alone moved to its best response."""
    rival, response = loads_of_rivals(market, weight), np.empty(market.users)
    for index, users in enumerate(market.members):
        rows = market.cell[users], market.peak_rate[users], market.priority[users]
        share, alpha = market.share[index], market.alpha[index]
        response[users] = best_weights(share, alpha, *rows, rival[index], RESERVE)
    return response, rates_under(market, response, market.bids(response) + rival)


def regret(market: Market, weight: ArrayLike) -> FloatArray:
    """What each slice would gain by its best response. Starving a user at α ≥ 1 costs inf."""
    _, best = best_responses(market, weight)
    return np.maximum(rewards(market, best) - rewards(market, allocate(market, weight)), 0.0)


def nash_conv(market: Market, weight: ArrayLike) -> float:
    """The sum of the regrets, which is 0 at a Nash equilibrium and nowhere else."""
    return float(regret(market, weight).sum())


def price_of_anarchy(market: Market, weight: ArrayLike) -> float:
    """The share-weighted reward that `weight` loses against the social optimum.

    At an equilibrium of slices with α = 1 it is at most 1 (Theorem 11).
    """
    best, actual = (rewards(market, allocate(market, w)) for w in (social_optimum(market), weight))
    return float(np.average(best - actual, weights=market.share))


def envy(market: Market, weight: ArrayLike) -> FloatArray:
    """Entry [i, j] is what slice i would gain by swapping its bid at every cell with slice j's.

    At an equilibrium it is at most 0.060 if i has α = 1 and the same share as j (Theorem 12).
    """
    values, bid = CellValues.of(market), market.bids(market.weights(weight))
    load = np.broadcast_to(bid.sum(axis=0), bid.shape)
    swapped = np.empty((market.slices, market.slices))
    for other in range(market.slices):
        rate = rates_under(market, values.split * bid[other, market.cell], load)
        swapped[:, other] = rewards(market, rate)
    gain = swapped - rewards(market, allocate(market, weight))[:, None]
    np.fill_diagonal(gain, 0.0)
    return gain
