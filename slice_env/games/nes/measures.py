"""Best responses of a whole market, and how far a profile of weights is from them."""

import numpy as np
from numpy.typing import ArrayLike

from slice_env._jit.arrays import BoolArray, FloatArray
from slice_env.games.nes.market import Market
from slice_env.games.nes.response import best_weights, bidders_of
from slice_env.games.nes.selection import select
from slice_env.games.scpa.allocation import (
    allocate,
    loads_of_rivals,
    rates_under,
    rewards_by,
)


def best_responses(market: Market, weight: ArrayLike) -> tuple[FloatArray, FloatArray]:
    """Weights and rates of each slice's users if that slice alone moved to its best response.

    A user whom the slice cannot serve gets neither.
    """
    rival = loads_of_rivals(market, weight)
    return _best_responses_for(market, rival, _selected(market, rival))


def rewards(market: Market, rate: ArrayLike) -> FloatArray:
    """The log equivalent rate of each slice's served users, which is 0 if it serves none."""
    rate = market.per_user("rate", rate)
    return rewards_among(market, rate, market.served(rate))


def regret(market: Market, weight: ArrayLike) -> FloatArray:
    """Each slice's regret, which is 0 for all of them only at an equilibrium.

    A slice first wants to serve many users, then to serve them well. So its regret is the number
    of further users that it could serve, plus the log equivalent rate that better weights would
    add for those it serves now.
    """
    rival, rate = loads_of_rivals(market, weight), allocate(market, weight)
    served = market.served(rate)
    extra_users = np.bincount(market.slice, 1.0 * _selected(market, rival) - served, market.slices)
    _, best = _best_responses_for(market, rival, served)
    gain = rewards_among(market, best, served) - rewards_among(market, rate, served)
    return np.maximum(extra_users, 0.0) + np.maximum(gain, 0.0)


def priorities_among(market: Market, users: BoolArray) -> FloatArray:
    """Priorities scaled to sum to 1 over each slice's chosen `users`, and 0 for the others."""
    priority = market.priority * users
    total = np.bincount(market.slice, priority, market.slices)[market.slice]
    return priority / np.where(total > 0, total, 1.0)


def rewards_among(market: Market, rate: FloatArray, users: BoolArray) -> FloatArray:
    """The log equivalent rate of each slice's chosen `users`."""
    return rewards_by(market, rate, priorities_among(market, users))


def _selected(market: Market, rival: FloatArray) -> BoolArray:
    kept = np.empty(market.users, bool)
    for index, users in enumerate(market.queues):
        chosen = np.empty(len(users), bool)
        rows = market.cell[users], market.need[users], market.rank[users]
        select(market.share[index], *rows, rival[index], chosen)
        kept[users] = chosen
    return kept


def _best_responses_for(
    market: Market, rival: FloatArray, kept: BoolArray
) -> tuple[FloatArray, FloatArray]:
    weight = np.empty(market.users)
    for index, users in enumerate(market.members):
        share, alpha = market.share[index], market.alpha[index]
        best = np.zeros(len(users))
        best_weights(share, alpha, bidders_of(market, users), kept[users], rival[index], best)
        weight[users] = best
    return weight, rates_under(market, weight, market.bids(weight) + rival)
