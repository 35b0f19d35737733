"""Revenues, best responses and NashConv of any table of prices."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from slice_env._io.progress import Progress, silent
from slice_env._jit.arrays import FloatArray
from slice_env.checks import indices
from slice_env.games.broker import kernels
from slice_env.games.broker.average_reward import evaluate, income, optimise
from slice_env.games.broker.market import Market
from slice_env.games.broker.states import States, states_of


@dataclass(frozen=True)
class Responses:
    """Each has a first axis for the providers that were asked about."""

    revenue: FloatArray
    """The long-run mean of a step, under the given prices."""
    regret: FloatArray
    """What the best response would add to that."""
    price: FloatArray
    """The best response's part of a table: (phases, classes, occupancies) for each."""


def revenues(market: Market, price: ArrayLike) -> FloatArray:
    """Each provider's long-run mean revenue in a step.

    `price` is a table as `States` describes it, or has a constant for each provider and class.
    """
    states = states_of(market)
    table = states.table(price)
    sale = states.sales(states.weights(table))
    return np.array([evaluate(states, sale, reward).gain for reward in map(income, sale, table)])


def best_responses(
    market: Market,
    price: ArrayLike,
    providers: Sequence[int] | None = None,
    progress: Progress = silent,
) -> Responses:
    """The best whole policy of each of `providers`, by default all, while the others keep `price`.

    Against memoryless rivals a provider faces a Markov decision process. So no policy earns more in
    the long run, not even one that has memory or draws at random.
    """
    states = states_of(market)
    chosen = range(market.providers) if providers is None else providers
    asked = indices("providers", chosen, (None,), market.providers, "providers")
    table = states.table(price)
    weight = states.weights(table)
    sale = states.sales(weight)
    revenue, regret = np.zeros((2, len(asked)))
    best = np.empty((len(asked), *table.shape[1:]))

    def report(done_before: int, done: float) -> None:
        progress("Best responses", (done_before + done) / len(asked))

    for row, provider in enumerate(asked.tolist()):
        report(row, 0.0)
        revenue[row], values = evaluate(states, sale, income(sale[provider], table[provider]))
        improve = partial(_respond, states, provider, weight.copy(), best[row])
        regret[row] = optimise(states, improve, values, partial(report, row)).gain - revenue[row]
    report(len(asked), 0.0)
    return Responses(revenue.clip(min=0), regret.clip(min=0), best)


def nash_conv(market: Market, price: ArrayLike, progress: Progress = silent) -> float:
    """The sum of the providers' regrets, as in OpenSpiel. It is 0 at a Nash equilibrium alone."""
    states = states_of(market)
    table, mirrors = states.table(price), states.mirrors()
    firsts = [first for first, _ in mirrors]
    is_symmetric = all(
        image is not None and np.array_equal(table[provider], table[first].take(image, axis=-1))
        for provider, (first, image) in enumerate(mirrors)
    )
    # Like providers with mirrored prices have the same regret.
    asked, counts = np.unique(firsts if is_symmetric else range(len(table)), return_counts=True)
    return float(best_responses(market, table, asked.tolist(), progress).regret @ counts)


def greedy_prices(
    states: States, provider: int, weight: FloatArray, continuation: FloatArray
) -> FloatArray:
    """The provider's best price in every state, given what the next state is worth to it."""
    cost, others = kernels.opportunity_costs(provider, weight, states.after, continuation)
    return kernels.best_prices(cost, others, states.value, states.market.spread)


def _respond(
    states: States, provider: int, weight: FloatArray, price: FloatArray, continuation: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Policy improvement. It writes the provider's `price`, and its part of `weight`."""
    price[:] = greedy_prices(states, provider, weight, continuation)
    weight[provider] = states.weight(provider, price)
    sale = states.sales(weight)
    return sale, income(sale[provider], price)
