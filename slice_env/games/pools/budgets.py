"""The SCPA game when a slice has one budget for each pool: its share of the pool's cells.

A slice's utility is a sum over its users, and no weight crosses from one pool to another. So its
best response, and an equilibrium, are those of each pool by itself. `pool_of` has shape (cells,).
"""

from collections.abc import Callable

import numpy as np

from slice_env._jit.arrays import FloatArray, IntArray
from slice_env._jit.compiled import kernel
from slice_env.games.scpa.market import Market
from slice_env.games.scpa.response import best_bids, value_cells


def solve_by_pool(
    market: Market, pool_of: IntArray, solve: Callable[[Market], FloatArray]
) -> FloatArray:
    """The weight of each user, when `solve` gives the weights in each pool's own market."""
    weight, fraction = np.zeros(market.users), np.bincount(pool_of) / len(pool_of)
    pool_of_user = pool_of[market.cell]
    for pool in np.unique(pool_of_user):
        here = pool_of_user == pool
        cell = np.unique(market.cell[here], return_inverse=True)[1]
        users = market.slice[here], cell, market.peak_rate[here], market.priority[here]
        weight[here] = solve(Market(market.share * fraction[pool], market.alpha, *users))
    return weight


@kernel
def spend_by_pool(share: float, cell: IntArray, pool_of: IntArray, weight: FloatArray) -> None:
    """Scale one slice's weights so that in each pool they sum to its budget there."""
    cells = len(pool_of)
    budget, total = np.zeros(cells), np.zeros(cells)
    for pool in pool_of:
        budget[pool] += share / cells
    for user in range(len(weight)):
        total[pool_of[cell[user]]] += weight[user]
    for user in range(len(weight)):
        if weight[user] > 0:
            weight[user] *= budget[pool_of[cell[user]]] / total[pool_of[cell[user]]]


@kernel
def best_pooled_weights(
    share: float,
    alpha: float,
    cell: IntArray,
    peak_rate: FloatArray,
    priority: FloatArray,
    rival: FloatArray,
    pool_of: IntArray,
    reserve: float,
) -> FloatArray:
    """One slice's best response to the `rival` load at each cell. Nothing is checked."""
    cells = len(rival)
    position, end = _in_pool_order(pool_of)
    sorted_cell, sorted_rival = np.empty(len(cell), np.int64), np.empty(cells)
    for user in range(len(cell)):
        sorted_cell[user] = position[cell[user]]
    for index in range(cells):
        sorted_rival[position[index]] = rival[index]
    weight, log_value, bid = np.empty(len(cell)), np.empty(cells), np.zeros(cells)
    value_cells(alpha, sorted_cell, peak_rate, priority, weight, log_value)
    start = 0
    for stop in end:
        if stop > start:
            budget = share * (stop - start) / cells
            pool = log_value[start:stop], sorted_rival[start:stop]
            best_bids(budget, alpha, *pool, reserve, bid[start:stop])
        start = stop
    for user in range(len(cell)):
        weight[user] *= bid[sorted_cell[user]]
    return weight


@kernel
def _in_pool_order(pool_of: IntArray) -> tuple[IntArray, IntArray]:
    """The position of each cell when cells are sorted by pool, and where each pool ends."""
    position, end = np.empty(len(pool_of), np.int64), np.zeros(len(pool_of), np.int64)
    for pool in pool_of:
        end[pool] += 1
    start = 0
    for pool in range(len(end)):
        end[pool], start = start, start + end[pool]
    for cell, pool in enumerate(pool_of):
        position[cell] = end[pool]
        end[pool] += 1
    return position, end
