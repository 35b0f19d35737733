"""A slice's exact best response under minimum rates (Caballero 2018, section 5.5.2).

At the optimum some users are pinned to their need (their rate constraint is active), and the others
share what is left as elastic users would. If the pinned users hold the fraction M of a cell, the
rest of it is an SCPA cell with peak rates c (1 - M) and rival load a / (1 - M), bought with the
share less Σ a M / (1 - M). This gives an active-set method: solve that elastic game, pin the users
who fall short, and repeat. Pinning only raises the price of weight for the others, so no user has
to be released, and the loop ends at the exact optimum.
"""

from typing import NamedTuple

import numpy as np

from slice_env._jit.arrays import BoolArray, FloatArray, IntArray
from slice_env._jit.compiled import inline, kernel
from slice_env._jit.elementary import vector_sum
from slice_env.games.nes.market import Market
from slice_env.games.nes.proportional import proportional_weights
from slice_env.games.nes.selection import ROUNDING, total_weight_needed
from slice_env.games.scpa.allocation import add_load
from slice_env.games.scpa.response import RESERVE, best_bids, value_cells


class Bidders(NamedTuple):
    """The columns of a `Market` for some of its users. Each has shape (users,)."""

    cell: IntArray
    peak_rate: FloatArray
    priority: FloatArray
    need: FloatArray
    rank: FloatArray


def bidders_of(market: Market, users: IntArray) -> Bidders:
    return Bidders(*(getattr(market, column)[users] for column in Bidders._fields))


@inline
def bidders_between(bidders: Bidders, start: int, end: int) -> Bidders:
    """Views of the users from `start` up to `end`."""
    return Bidders(
        bidders.cell[start:end],
        bidders.peak_rate[start:end],
        bidders.priority[start:end],
        bidders.need[start:end],
        bidders.rank[start:end],
    )


@kernel
def best_weights(
    share: float,
    alpha: float,
    bidders: Bidders,
    kept: BoolArray,
    rival: FloatArray,
    weight: FloatArray,
) -> None:
    """Replace `weight` with the best that meets the needs of the `kept` users, who must fit."""
    if alpha == 1:
        cell, priority, need = bidders.cell, bidders.priority, bidders.need
        proportional_weights(share, cell, priority, need, kept, rival, weight)
    else:
        alpha_fair_weights(share, alpha, bidders, kept, rival, weight)
    # Minimum bids exceed the share if the needs use it all.
    spent = vector_sum(weight)
    if spent > share:
        for user in range(len(weight)):
            weight[user] *= share / spent


@kernel
def alpha_fair_weights(
    share: float,
    alpha: float,
    bidders: Bidders,
    kept: BoolArray,
    rival: FloatArray,
    weight: FloatArray,
) -> None:
    """The active-set method for any α. The old weights warm-start the search."""
    cell, peak_rate = bidders.cell, bidders.peak_rate
    priority, need = bidders.priority, bidders.need
    users, cells = len(cell), len(rival)
    held, bid = np.zeros(cells), np.zeros(cells)
    free, load, log_value = np.empty(cells), np.empty(cells), np.empty(cells)
    add_load(cell, weight, bid)
    # The users not pinned are packed together, so that passes get cheaper as they get fewer.
    unpinned, user_cell, count = np.empty(users, np.int64), np.empty(users, np.int64), 0
    rate, user_priority, split = np.empty(users), np.empty(users), np.empty(users)
    for user in range(users):
        unpinned[count] = user
        count += kept[user]

    before, min_load = -1, RESERVE * share / max(cells, 1)
    while count != before:
        for cell_index in range(cells):
            free[cell_index] = max(1 - held[cell_index], ROUNDING)
            load[cell_index] = rival[cell_index] / free[cell_index]
        for index in range(count):
            user = unpinned[index]
            user_cell[index], user_priority[index] = cell[user], priority[user]
            rate[index] = peak_rate[user] * free[cell[user]]
        budget = max(share - total_weight_needed(rival, held), RESERVE * share)
        value_cells(
            alpha,
            user_cell[:count],
            rate[:count],
            user_priority[:count],
            split[:count],
            log_value,
        )
        best_bids(budget, alpha, log_value, load, RESERVE, bid)
        for cell_index in range(cells):
            # Where all are pinned and rivals bid nothing, some weight must still be bid.
            load[cell_index] = max(
                load[cell_index] + bid[cell_index], 0.0 if bid[cell_index] > 0 else min_load
            )

        before, count = count, 0
        for index in range(before):
            user, cell_index = unpinned[index], user_cell[index]
            split[index] *= bid[cell_index] * free[cell_index]
            short = split[index] < need[user] * load[cell_index]
            held[cell_index] += need[user] * short
            unpinned[count] = user
            count += not short

    for user in range(users):
        weight[user] = need[user] * load[cell[user]] * kept[user]
    for index in range(count):
        weight[unpinned[index]] = split[index]
