"""A slice's exact best response under minimum rates (Caballero 2018, section 5.5.2).

At the optimum some users are pinned to their need, and the others share what is left as elastic
users would. If the pinned users hold the fraction M of a cell, the rest of it is an SCPA cell with
peak rates c (1 - M) and rival load a / (1 - M), bought with the share less Σ a M / (1 - M). So we
solve that elastic game, pin whoever falls short, and repeat. Pinning only makes weight dearer for
the others, so nobody needs releasing, and the loop ends at the exact optimum.
"""

import numpy as np

from slice_env.arrays import Flags, Floats, Ints
from slice_env.compiled import kernel
from slice_env.games.nes.selection import ROUNDING, total_weight_needed
from slice_env.games.scpa.allocation import add_load
from slice_env.games.scpa.response import RESERVE, best_bids, value_cells


@kernel
def best_weights(
    share: float,
    alpha: float,
    cell: Ints,
    peak_rate: Floats,
    priority: Floats,
    need: Floats,
    kept: Flags,
    rival: Floats,
    weight: Floats,
) -> None:
    """Replace `weight` with the best that meets the needs of the `kept` users, who must fit.

    The old weights seed the search.
    """
    users, cells = len(cell), len(rival)
    held, bid, free, rate = np.zeros(cells), np.zeros(cells), np.empty(users), np.empty(users)
    room, load, log_value = np.empty(cells), np.empty(cells), np.empty(cells)
    add_load(cell, weight, bid)
    loose, least_load = np.empty(users, np.bool_), RESERVE * share / max(cells, 1)
    for user in range(users):
        loose[user] = kept[user]

    settled = False
    while not settled:
        for place in range(cells):
            room[place] = max(1 - held[place], ROUNDING)
            load[place] = rival[place] / room[place]
        for user in range(users):
            rate[user] = peak_rate[user] * room[cell[user]]
            free[user] = priority[user] * loose[user]
        budget = max(share - total_weight_needed(rival, held), RESERVE * share)
        value_cells(alpha, cell, rate, free, weight, log_value)
        best_bids(budget, alpha, log_value, load, RESERVE, bid)
        for place in range(cells):
            # Where all are pinned and rivals bid nothing, some weight must still be bid.
            load[place] = max(load[place] + bid[place], 0.0 if bid[place] > 0 else least_load)

        settled = True
        for user in range(users):
            place = cell[user]
            least = need[user] * load[place] * kept[user]
            weight[user] *= bid[place] * room[place]
            if loose[user] and weight[user] < least:
                loose[user] = settled = False
                held[place] += need[user]
            weight[user] = max(weight[user], least)
    _cap(share, weight)


@kernel
def _cap(share: float, weight: Floats) -> None:
    """Take back what the least bids overspend when the needs use up the whole share."""
    spent = 0.0
    for user in range(len(weight)):
        spent += weight[user]
    if spent > share:
        for user in range(len(weight)):
            weight[user] *= share / spent
