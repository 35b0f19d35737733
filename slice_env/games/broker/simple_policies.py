"""The best members of two simple families: constant prices, and admission by thresholds."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize_scalar

from slice_env._io.progress import Progress, silent
from slice_env._jit.arrays import BoolArray, FloatArray, IntArray
from slice_env.errors import InputError
from slice_env.games.broker import kernels
from slice_env.games.broker.average_reward import evaluate, income, stationary_distribution
from slice_env.games.broker.market import MAX_MULTIPLE, MIN_MULTIPLE, Market
from slice_env.games.broker.states import States, states_of

_MAX_ROUNDS = 40
_SETTLED = 1e-3  # of a price's logarithm. The revenue that is left goes with its square.
_SEARCH_TOLERANCE = 1e-6
_MAX_LEVELS = 24


@dataclass(frozen=True)
class Thresholds:
    price: FloatArray
    """(classes,)"""
    max_load: FloatArray
    """(classes,): a request is declined if it would take some resource's load above this."""


def best_constants(market: Market, progress: Progress = silent) -> FloatArray:
    """(providers, classes): constant prices, each provider's the best against the others'.

    It is a local optimum, where the exact policy gradient of each provider's revenue vanishes.
    """
    states = states_of(market)
    start = np.tile(states.value, (market.providers, 1))
    return _ascend(states, start, np.ones((market.classes, states.shape[1]), np.bool_), progress)


def best_thresholds(market: Market, progress: Progress = silent) -> Thresholds:
    """Trunk reservation for a lone provider: a price and a threshold of load for each class.

    It improves the thresholds one at a time and then the prices, until no threshold moves.
    """
    if market.providers != 1:
        raise InputError("Thresholds are found for one provider. Give a market with one capacity.")
    states = states_of(market)
    slices = states.occupancies[0].slices
    load = np.stack([load_after_sale(market, 0, slices, at) for at in range(market.classes)])
    price, max_load = states.value[None], np.ones(market.classes)
    for rounds in range(_MAX_ROUNDS):
        before = max_load.copy()
        for class_ in range(market.classes):
            max_load[class_] = _best_threshold(states, price, load, max_load, class_)
        if rounds and (max_load == before).all():
            break
        price = _ascend(states, price, load <= max_load[:, None], progress)
    return Thresholds(price[0], max_load)


def load_after_sale(
    market: Market, provider: int, slices: IntArray, class_: int | IntArray
) -> FloatArray:
    """The highest load that one more slice would leave among the resources that it needs."""
    need = np.array(market.need)
    load = (slices @ need + need[class_]) / np.maximum(market.capacity[provider], 0.5)
    return np.where(need[class_] > 0, load, 0).max(axis=-1)


def _table(states: States, price: FloatArray, admitted: BoolArray) -> FloatArray:
    return np.where(admitted, states.table(price), states.price_range[1])


def _best_threshold(
    states: States, price: FloatArray, load: FloatArray, max_load: FloatArray, class_: int
) -> float:
    """It lowers the threshold from 1 for as long as that pays."""
    levels = np.unique(load[class_][load[class_] <= 1])[::-1]
    trial, best, most, values = max_load.copy(), 1.0, -np.inf, None
    for level in levels[:: len(levels) // _MAX_LEVELS + 1]:
        trial[class_] = level
        table = _table(states, price, load <= trial[:, None])
        sale = states.sales(states.weights(table))
        gain, values = evaluate(states, sale, income(sale[0], table[0]), values, _SEARCH_TOLERANCE)
        if gain > most:
            best, most = float(level), gain
        elif gain < most - 1e-3 * states.scale:
            break
    return best


def _ascend(
    states: States, price: FloatArray, admitted: BoolArray, progress: Progress
) -> FloatArray:
    """Move each price towards its best under the present values and distribution of states.

    A price's step is halved when it overshoots, and grows again while it does not.
    """
    step, last_move = np.full(price.shape, 0.5), np.zeros(price.shape)
    values: list[FloatArray | None] = [None] * len(price)
    for rounds in range(_MAX_ROUNDS):
        progress("Constant prices", rounds / _MAX_ROUNDS)
        table = _table(states, price, admitted)
        weight = states.weights(table)
        sale, move = states.sales(weight), np.zeros(price.shape)
        visits = stationary_distribution(states, sale)[:, None] * states.request[..., None]
        for provider in range(len(price)):
            reward = income(sale[provider], table[provider])
            solved = evaluate(states, sale, reward, values[provider], _SEARCH_TOLERANCE).values
            values[provider], later = solved, states.continuation(solved)
            cost, others = kernels.opportunity_costs(provider, weight, states.after, later)
            offers = visits * (admitted & states.has_room(provider))
            for class_ in np.flatnonzero(offers.any(axis=(0, 2))):
                relative_cost = cost[:, class_] / states.value[class_]
                best = _best_multiple(
                    offers[:, class_], relative_cost, others[:, class_], states.market.spread
                )
                move[provider, class_] = np.log(
                    best * states.value[class_] / price[provider, class_]
                )
        if np.abs(move).max() < _SETTLED:
            break
        step = np.where(move * last_move < 0, step / 2, np.minimum(1.2 * step, 1))
        price, last_move = price * np.exp(step * move), move
    progress("Constant prices", 1.0)
    return price


def _best_multiple(
    offers: FloatArray, cost: FloatArray, others: FloatArray, spread: float
) -> float:
    """The one price that maximises the margin over all `offers`, in units of the class's value."""

    def loss(multiple: float) -> float:
        weight = np.exp((1 - multiple) / spread)
        return -float(np.sum(offers * (multiple - cost) * (weight / (weight + others))))

    # The margin is flat at 0 wherever nobody buys, so a grid must find its peak first.
    grid = np.geomspace(MIN_MULTIPLE, MAX_MULTIPLE, 17)
    peak = int(np.argmin([loss(multiple) for multiple in grid]))
    bounds = grid[max(peak - 1, 0)], grid[min(peak + 1, len(grid) - 1)]
    return float(minimize_scalar(loss, bounds=bounds, options={"xatol": 1e-5}).x)
