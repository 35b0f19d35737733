"""The Markov perfect equilibrium, the myopic one, and the prices of a perfect cartel."""

import math
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy.optimize import brentq
from scipy.special import expit, wrightomega

from slice_env._io.progress import Progress, silent
from slice_env._jit.arrays import FloatArray
from slice_env.checks import integer
from slice_env.games.broker.average_reward import optimise
from slice_env.games.broker.dynamics import PACES, settle
from slice_env.games.broker.market import MAX_MULTIPLE, MIN_MULTIPLE, Market
from slice_env.games.broker.response import best_responses, revenues
from slice_env.games.broker.states import States, states_of

MAX_ROUNDS = 10_000
CERTIFIED = 1e-7
"""An equilibrium has converged if its NashConv is below this fraction of `States.scale`."""
_MAX_MARGIN_ITERATIONS = 50


@dataclass(frozen=True)
class Equilibrium:
    price: FloatArray
    """A table, as `States` describes it."""
    revenue: FloatArray
    regret: FloatArray
    """(providers,): the certificate, from an exact best response to `price`."""
    rounds: int
    converged: bool


@dataclass(frozen=True)
class Optimum:
    price: FloatArray
    revenue: FloatArray
    """(providers,)"""


def nash(market: Market, max_rounds: int = MAX_ROUNDS, progress: Progress = silent) -> Equilibrium:
    """A Markov perfect equilibrium, by damped simultaneous updates of prices and values.

    One in pure prices need not exist, and the updates may cycle where `spread` is small. The result
    is then the nearest that they came to rest, and `converged` is false. Like providers get like
    prices. There may be other equilibria.
    """
    states, max_rounds = states_of(market), integer("max_rounds", max_rounds, low=1)

    def certified(price: FloatArray, rounds: int) -> Equilibrium:
        responses = best_responses(market, price, progress=progress)
        converged = bool(responses.regret.sum() <= CERTIFIED * states.scale)
        return Equilibrium(price, responses.revenue, responses.regret, rounds, converged)

    if market.providers == 1:
        return certified(joint_optimum(market, progress).price, 1)
    attempts, rounds = [], 0
    for pace in PACES:
        price, played = settle(states, pace, max_rounds - rounds, progress)
        attempts.append(certified(price, rounds := rounds + played))
        if attempts[-1].converged or rounds == max_rounds:
            break
    return replace(min(attempts, key=lambda attempt: attempt.regret.sum()), rounds=rounds)


def joint_optimum(market: Market, progress: Progress = silent) -> Optimum:
    """The prices that maximise the providers' total revenue, as if one firm owned them all."""
    states, report = states_of(market), partial(progress, "Joint optimum")
    price = np.empty(states.table_shape)
    optimise(states, partial(_collude, states, price), report=report)
    revenue = revenues(market, price)
    report(1.0)
    return Optimum(price, revenue)


def myopic_multiples(market: Market) -> FloatArray:
    """The equilibrium of one request alone, as multiples of its value, by the rivals with room.

    A provider that ignores what a sale costs it later charges spread / (1 - its chance to win).
    """

    def excess(multiple: float, sellers: int) -> float:
        chance = expit((1 - multiple) / market.spread + math.log(sellers)) / sellers
        return multiple * (1 - chance) - market.spread

    sellers = range(1, market.providers + 1)
    roots = [brentq(excess, 0, 2 + 2 * market.spread, args=(count,)) for count in sellers]
    return np.clip(roots, MIN_MULTIPLE, MAX_MULTIPLE)


def _collude(
    states: States, price: FloatArray, continuation: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Policy improvement for the cartel, which writes `price`.

    Under logit choice, each best price is its opportunity cost, plus the scale, plus the best
    expected margin of the request, and is then clipped to its range. Without the clipping, that
    margin is a Wright omega function. With it, Dinkelbach's iteration finds the margin from there.
    """
    worth = states.value[:, None]
    scale = states.market.spread * worth
    cost = np.stack([continuation[:, None] - continuation[:, after] for after in states.after])
    has_room = np.stack([states.has_room(provider) for provider in range(len(price))])[:, None]
    utility = np.where(has_room, (worth - cost) / scale - 1, -np.inf)
    margin = scale * wrightomega(np.logaddexp.reduce(utility))
    for _ in range(_MAX_MARGIN_ITERATIONS):
        np.clip(cost + scale + margin, *states.price_range, out=price)
        weight = states.weights(price)
        before, margin = margin, (weight * (price - cost)).sum(axis=0) / (1 + weight.sum(axis=0))
        if np.abs((margin - before) / scale).max() < 1e-7:
            break
    sale = states.sales(weight)
    return sale, np.einsum("ipko,ipko->po", sale, price)
