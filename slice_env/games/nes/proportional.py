"""The best response under minimum rates at α = 1, where it needs no logarithms.

It is the active-set method of `response`. A cell's value B is then the sum of its unpinned users'
priorities, and the bid d that has the marginal utility 1 / t² solves d (a + d) = a B t².
"""

import numpy as np

from slice_env._jit.arrays import BoolArray, FloatArray, IntArray
from slice_env._jit.compiled import kernel, vector_kernel
from slice_env._jit.elementary import vector_sum
from slice_env.games.nes.selection import ROUNDING
from slice_env.games.scpa.response import RESERVE


@kernel
def proportional_weights(
    share: float,
    cell: IntArray,
    priority: FloatArray,
    need: FloatArray,
    kept: BoolArray,
    rival: FloatArray,
    weight: FloatArray,
) -> None:
    """Fill `weight` with the best that meets the needs of the `kept` users, who must fit."""
    users, cells = len(cell), len(rival)
    work, unpinned, count = np.zeros((8, cells)), np.empty(users, np.int64), 0
    elastic, held, value, load, bid = work[0], work[1], work[2], work[3], work[4]
    per_priority, term, slope = work[5], work[6], work[7]
    # Only users with a need can be pinned, so a pass leaves the elastic ones out.
    for user in range(users):
        elastic[np.uint64(cell[user])] += priority[user] * (kept[user] & (need[user] == 0))
        unpinned[np.uint64(count)] = user
        count += kept[user] & (need[user] != 0)

    before, min_load = -1, RESERVE * share / max(cells, 1)
    while count != before:
        for index in range(cells):
            value[index] = elastic[index]
            load[index] = rival[index] / max(1 - held[index], ROUNDING)
            term[index] = load[index] * held[index]
        for index in range(count):
            user = unpinned[index]
            value[np.uint64(cell[user])] += priority[user]
        _bid(max(share - vector_sum(term), RESERVE * share), value, load, bid, term, slope)
        for index in range(cells):
            # Where all are pinned and rivals bid nothing, some weight must still be bid.
            load[index] = max(load[index] + bid[index], 0.0 if bid[index] > 0 else min_load)
            free = max(1 - held[index], ROUNDING)
            per_priority[index] = bid[index] * free / max(value[index], 1e-300)
        before, count = count, 0
        for index in range(before):
            user = unpinned[index]
            place = np.uint64(cell[user])
            short = priority[user] * per_priority[place] < need[user] * load[place]
            held[place] += need[user] * short
            unpinned[np.uint64(count)] = user
            count += not short

    for user in range(users):
        place = np.uint64(cell[user])
        pinned, free = need[user] * load[place], priority[user] * per_priority[place]
        weight[user] = (pinned if need[user] != 0 else free) * kept[user]
    for index in range(count):
        user = unpinned[index]
        weight[user] = priority[user] * per_priority[np.uint64(cell[user])]


@vector_kernel
def _bid(
    budget: float,
    value: FloatArray,
    rival: FloatArray,
    bid: FloatArray,
    term: FloatArray,
    slope: FloatArray,
) -> None:
    """`scpa.response.best_bids` at α = 1. `term` and `slope` are scratch space."""
    cells, uncontested = len(bid), 0
    for cell in range(cells):
        contested = (value[cell] > 0) & (rival[cell] > 0)
        uncontested += (value[cell] > 0) & (not contested)
        term[cell], slope[cell] = value[cell] * contested, rival[cell] * contested
    min_bid, all_value, all_load = RESERVE * budget / cells, vector_sum(term), vector_sum(slope)
    if all_value == 0:
        for cell in range(cells):
            bid[cell] = budget / uncontested if value[cell] > 0 else 0.0
        return

    # The sum of the bids is convex in t, so Newton's method converges from any start. This start is
    # the solution if the contested cells are pooled.
    budget -= uncontested * min_bid
    t, step = np.sqrt(budget * (all_load + budget) / all_value) / np.sqrt(all_load), 0.0
    for _ in range(200):
        for cell in range(cells):
            a, product = rival[cell], rival[cell] * value[cell] * t * t
            root = max(np.sqrt(a * a + 4 * product), 1e-150)
            twice = 2 * product / ((a + root) * root)
            bid[cell], slope[cell] = twice * root, twice * (a + root)
        step = (budget - vector_sum(bid)) / vector_sum(slope)
        if abs(step) < 1e-7:  # convergence is quadratic, so the last step squares this error
            break
        t += t * step
    for cell in range(cells):
        contested = (value[cell] > 0) & (rival[cell] > 0)
        term[cell] = max(bid[cell] + step * slope[cell], min_bid) * contested
    scale = budget / vector_sum(term)
    for cell in range(cells):
        bid[cell] = term[cell] * scale if rival[cell] > 0 else min_bid * (value[cell] > 0)
