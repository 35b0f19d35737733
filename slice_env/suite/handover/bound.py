"""An upper bound on the utility of association over many steps, with the cost of handovers.

It is the dual of the relaxation in `games.association.relaxation`, with a price for each cell and
step. At those prices each user finds its best path alone, by dynamic programming.
"""

from typing import TYPE_CHECKING, cast

import numpy as np

from slice_env._jit.arrays import FloatArray, IntArray
from slice_env._jit.compiled import kernel
from slice_env.envs.make import make_core
from slice_env.envs.on_world import WorldCore
from slice_env.suite.bounds import dual_ascent, future_of

if TYPE_CHECKING:
    from slice_env.task import Task


def return_bound(task: "Task", seeds: range) -> FloatArray:
    """For proportionally fair slices whose users stay for the whole episode."""
    core, bounds = cast(WorldCore, make_core(task)), []
    for seed in seeds:
        future = future_of(core, seed)
        weight = future.priority / np.bincount(future.slice, future.priority)[future.slice]
        links = future.cell, future.peak_rate, task.scenario.handover_cost
        bounds.append(dual_bound(weight / len(core.agents), *links))
    return np.array(bounds)


def dual_bound(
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
    penalty = float(np.log1p(-handover_cost))

    def cost(price: FloatArray, demand: FloatArray) -> float:
        return -_best_paths(weight, cell, log_rate, penalty, price, np.log(price), demand)

    return -dual_ascent(cost, price, iterations, step_size=0.4, max_subgradient=2.0)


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
        w, log_w = weight[user], np.log(weight[user])
        for step in range(steps):
            for rank in range(ranks):
                at, before = cell[user, step, rank], -np.inf if step else 0.0
                for old in range(ranks if step else 0):
                    via_old = value[step - 1, old] + w * penalty * (cell[user, step - 1, old] != at)
                    if via_old > before:
                        before, source[step, rank] = via_old, old
                log_fraction = min(log_w - log_price[step, at], 0.0)
                utility = w * (log_fraction + log_rate[user, step, rank])
                value[step, rank] = before + utility - min(w, price[step, at])
        rank = value[steps - 1].argmax()
        total += value[steps - 1, rank]
        for step in range(steps - 1, -1, -1):
            at = cell[user, step, rank]
            demand[step, at] += min(w / price[step, at], 1.0)
            rank = source[step, rank]
    return total
