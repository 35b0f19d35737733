"""A lower bound on the time that downloads take, for a scheduler that knows the future.

A user's schedule gives it a fraction of its cell in each step, until its file is through or the
horizon is reached. The configuration LP lets each user mix schedules, so that no cell is used more
than fully in any step. Its Lagrangian dual puts a price on each cell and step, and each user then
finds its cheapest schedule alone. Any prices give a bound, and subgradient ascent improves them.

As in the environment, a user who finishes within a step stops waiting, but holds its fraction x to
the end of that step. With a part z of the step's capacity still to send, it pays z / x + p x. At
the best x that is concave in z, so the cheapest schedule has z = 1, or only whole steps before.
"""

import numpy as np

from slice_env.arrays import FloatArray, IntArray
from slice_env.compiled import inline, kernel


def least_waiting(
    arrival: IntArray, cell: IntArray, progress: FloatArray, iterations: int = 400
) -> float:
    """A lower bound on the steps that all users wait in total.

    `arrival` has each user's first step. `cell` and `progress` have shape (users, steps), and
    `progress` is the fraction of its file that a user would get from the whole cell in that step.
    """
    if not len(arrival):
        return 0.0
    price = np.zeros((cell.max() + 1, cell.shape[1]))
    usage, direction, best = np.empty_like(price), np.zeros_like(price), 0.0
    for iteration in range(iterations):
        best = max(best, _cheapest_schedules(arrival, cell, progress, price, usage) - price.sum())
        direction += 0.3 * (usage - 1 - direction)
        step_size = 0.15 * 0.02 ** (iteration / iterations)
        price = np.maximum(price + step_size * (1 + price) * direction.clip(-1, 1), 0.0)
    return float(best)


@inline
def _last_step(part: float, price: float) -> tuple[float, float]:
    """The least cost of sending this part of a step's capacity, and the fraction that gives it."""
    fraction = min(max(np.sqrt(part / max(price, 1e-300)), part), 1.0)
    return part / fraction + price * fraction, fraction


@kernel
def _cheapest_schedules(
    arrival: IntArray, cell: IntArray, progress: FloatArray, price: FloatArray, usage: FloatArray
) -> float:
    """The sum of the users' least costs. `usage` gets the sum of their fractions."""
    steps, total = cell.shape[1], 0.0
    order, unit = np.empty(steps, np.int64), np.empty(steps)
    taken, fractions = np.empty(steps, np.int64), np.empty(steps)
    usage[:] = 0.0
    for user in range(len(arrival)):
        best, count, rate = float(steps - arrival[user]), 0, progress[user]
        for last in range(arrival[user], steps):
            waited, toll = last - arrival[user], price[cell[user, last], last]
            if waited >= best:
                break
            # `order` holds the earlier steps, cheapest for a bit first. `whole` of them are bought.
            left, paid = 1.0, float(waited)
            for whole in range(waited + 1):
                if left <= 0 or paid >= best:
                    break
                extra, cost, fraction = 0.0, np.inf, 1.0
                if left <= rate[last]:
                    cost, fraction = _last_step(left / rate[last], toll)
                elif whole < waited and left - rate[last] <= rate[order[whole]]:
                    extra = (left - rate[last]) / rate[order[whole]]
                    cost = (left - rate[last]) * unit[whole] + 1 + toll
                if paid + cost < best:
                    best, count = paid + cost, whole + 2
                    for at in range(whole):
                        taken[at], fractions[at] = order[at], 1.0
                    taken[whole], fractions[whole] = order[whole] if extra else last, extra
                    taken[whole + 1], fractions[whole + 1] = last, fraction
                if whole < waited:
                    left -= rate[order[whole]]
                    paid += rate[order[whole]] * unit[whole]
            at = waited
            while at and unit[at - 1] > toll / rate[last]:
                order[at], unit[at] = order[at - 1], unit[at - 1]
                at -= 1
            order[at], unit[at] = last, toll / rate[last]
        total += best
        for at in range(count):
            usage[cell[user, taken[at]], taken[at]] += fractions[at]
    return total
