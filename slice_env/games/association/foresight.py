"""An upper bound on the utility of association over many steps, with the cost of handovers.

It is the dual of the relaxation in `relaxation.py`, with a price for each cell and step. At those
prices each user finds its best path through the cells alone, by dynamic programming. Any prices
give a bound, and they are moved towards the loads of those paths.
"""

import numpy as np

from slice_env.arrays import FloatArray, IntArray
from slice_env.compiled import kernel


def most_utility(
    weight: FloatArray,
    cell: IntArray,
    peak_rate: FloatArray,
    handover_cost: float,
    iterations: int = 120,
) -> float:
    """An upper bound on Σ w log r over users and steps, for a planner that knows the future.

    `weight` has shape (users,), and the others (users, steps, candidates). A peak rate of 0 is out
    of reach. A user who changes its cell loses the fraction `handover_cost` of that step's rate.
    """
    with np.errstate(divide="ignore"):
        log_rate = np.log(peak_rate)
    price = np.full((cell.shape[1], cell.max() + 1), weight.sum() / (cell.max() + 1))
    demand, best, penalty = np.empty_like(price), np.inf, float(np.log1p(-handover_cost))
    for iteration in range(iterations):
        prices = price, np.log(price)
        surplus = _best_paths(weight, cell, log_rate, penalty, *prices, demand)
        best = min(best, surplus + price.sum())
        price *= 1 + 0.4 * 0.02 ** (iteration / iterations) * (np.minimum(demand, 3) - 1)
    return float(best)


@kernel
def _best_paths(
    weight: FloatArray,
    cell: IntArray,
    log_rate: FloatArray,
    penalty: float,
    price: FloatArray,
    log_price: FloatArray,
    demand: FloatArray,
) -> float:
    """The sum of the users' surpluses. `demand` gets the fractions that they buy of each cell."""
    steps, ranks = cell.shape[1:]
    value, source = np.zeros((steps, ranks)), np.zeros((steps, ranks), np.int64)
    demand[:], total = 0.0, 0.0
    for user in range(len(weight)):
        own, log_own = weight[user], np.log(weight[user])
        for step in range(steps):
            for rank in range(ranks):
                at, before = cell[user, step, rank], -np.inf if step else 0.0
                for old in range(ranks if step else 0):
                    found = value[step - 1, old] + own * penalty * (cell[user, step - 1, old] != at)
                    if found > before:
                        before, source[step, rank] = found, old
                log_fraction = min(log_own - log_price[step, at], 0.0)
                utility = own * (log_fraction + log_rate[user, step, rank])
                value[step, rank] = before + utility - min(own, price[step, at])
        rank = value[steps - 1].argmax()
        total += value[steps - 1, rank]
        for step in range(steps - 1, -1, -1):
            at = cell[user, step, rank]
            demand[step, at] += min(own / price[step, at], 1.0)
            rank = source[step, rank]
    return total
