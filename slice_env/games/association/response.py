"""Local search for a better association of one slice. The exact best response is NP-hard."""

import math

import numpy as np

from slice_env._jit.arrays import FloatArray, IntArray
from slice_env._jit.compiled import inline, kernel
from slice_env.games.association.allocation import MIN_GAIN
from slice_env.games.scpa.allocation import log_equivalent_rate

_MAX_SWEEPS = 200


@kernel
def improved_reward(
    share: float,
    alpha: float,
    cell: IntArray,
    peak_rate: FloatArray,
    priority: FloatArray,
    rival: FloatArray,
    choice: IntArray,
) -> float:
    """Move single users in `choice` while that raises the slice's reward, and return the reward.

    The rivals' users stay where they are. `cell` and `peak_rate` are the slice's candidate lists,
    and `rival` the load of the others at each cell. The priorities sum to 1, and one of 0 marks an
    absent user.
    """
    users, cells, power = len(choice), len(rival), 1 - alpha
    rate, term = np.zeros(users), np.zeros(users)
    load, cell_term, touched = np.empty(cells), np.empty(cells), np.empty(cells, np.bool_)
    for _ in range(_MAX_SWEEPS):
        for index in range(cells):
            load[index], cell_term[index], touched[index] = rival[index], 0.0, False
        for user in range(users):
            load[cell[choice[user], user]] += share * priority[user]
        for user in range(users):
            if priority[user] > 0:
                fraction = share * priority[user] / load[cell[choice[user], user]]
                rate[user] = peak_rate[choice[user], user] * fraction
        reward = log_equivalent_rate(rate, priority, alpha)
        # `term` is each user's fraction of the slice's utility. The terms sum to 1, so none
        # overflows.
        for user in range(users):
            if priority[user] > 0:
                term[user] = priority[user] * math.exp(power * (math.log(rate[user]) - reward))
                cell_term[cell[choice[user], user]] += term[user]
        # Gains add up only among moves that share no cell, so a sweep touches each cell once.
        moves = 0
        for user in range(users):
            old, weight = cell[choice[user], user], share * priority[user]
            best, best_gain = -1, MIN_GAIN
            for row in range(len(cell) if weight > 0 and not touched[old] else 0):
                new = cell[row, user]
                if new != old and peak_rate[row, user] > 0 and not touched[new]:
                    new_rate = peak_rate[row, user] * weight / (load[new] + weight)
                    gain = _utility_change(term[user], new_rate / rate[user], power)
                    gain += _utility_change(cell_term[new], load[new] / (load[new] + weight), power)
                    gain += _utility_change(
                        cell_term[old] - term[user], load[old] / (load[old] - weight), power
                    )
                    if gain > best_gain:
                        best, best_gain = row, gain
            if best >= 0:
                choice[user], touched[old], touched[cell[best, user]] = best, True, True
                moves += 1
        if moves == 0:
            break
    return reward


@inline
def _utility_change(term: float, factor: float, power: float) -> float:
    """The change in utility when users whose terms sum to `term` gain `factor` in rate."""
    if term <= 0:
        return 0.0
    log_factor = math.log(factor)
    return term * (math.expm1(power * log_factor) / power if power else log_factor)
