"""Distributed Greedy and Greedy Largest Gain: users move to the cell that serves them best.

From Caballero et al., "Multi-Tenant Radio Access Network Slicing", section III-B. Where no user
wants to move, the network utility is within log e of the optimum. Nobody has proved that this
point is always reached, so both kernels stop after `max_moves`. They change `choice` in place,
and return the number of moves and whether it is an equilibrium.
"""

import numpy as np

from slice_env._jit.arrays import FloatArray, IntArray
from slice_env._jit.compiled import inline, kernel
from slice_env.games.association.allocation import MIN_GAIN, NO_CELL, sum_loads


@inline
def default_max_moves(users: int) -> int:
    """Far more moves than convergence takes, which is usually under one per user."""
    return 1000 + 100 * users


@kernel
def run_greedy(
    cell: IntArray,
    peak_rate: FloatArray,
    weight: FloatArray,
    choice: IntArray,
    cells: int,
    max_moves: int,
) -> tuple[int, bool]:
    """Distributed Greedy: sweep over the users in order until none moves."""
    load = np.empty(cells)
    moves, before = 0, -1
    while moves > before:
        before = moves
        # Recomputed, so that the last sweep has no rounding drift.
        sum_loads(cell, weight, choice, load)
        for user in range(choice.size):
            row, _ = _best_move(cell, peak_rate, weight, choice, load, user)
            if row != choice[user]:
                if moves == max_moves:
                    return moves, False
                load[cell[choice[user], user]] -= weight[user]
                load[cell[row, user]] += weight[user]
                choice[user] = row
                moves += 1
    return moves, True


@kernel
def run_largest_gain(
    cell: IntArray,
    peak_rate: FloatArray,
    weight: FloatArray,
    choice: IntArray,
    cells: int,
    max_moves: int,
) -> tuple[int, bool]:
    """Greedy Largest Gain: always move the user whose rate would grow by the largest factor.

    A move changes the gains only of users in reach of two cells. A tournament tree tracks the
    largest gain.
    """
    users = choice.size
    load, gain, winner = np.empty(cells), np.zeros(users), np.zeros(2 * users, np.int64)
    sum_loads(cell, weight, choice, load)
    first, in_reach = _users_in_reach(cell, peak_rate, choice, cells)
    for user in range(users):
        gain[user] = _best_move(cell, peak_rate, weight, choice, load, user)[1]
        _update_tree(winner, gain, user)
    moves = 0
    while users > 0 and gain[winner[1]] > 1.0:
        if moves == max_moves:
            return moves, False
        mover = winner[1]
        row = _best_move(cell, peak_rate, weight, choice, load, mover)[0]
        changed = cell[choice[mover], mover], cell[row, mover]
        choice[mover] = row
        moves += 1
        for changed_cell in changed:
            load[changed_cell] = 0.0
            for user in in_reach[first[changed_cell] : first[changed_cell + 1]]:
                if cell[choice[user], user] == changed_cell:
                    load[changed_cell] += weight[user]
        for changed_cell in changed:
            for user in in_reach[first[changed_cell] : first[changed_cell + 1]]:
                latest = _best_move(cell, peak_rate, weight, choice, load, user)[1]
                if latest != gain[user]:
                    gain[user] = latest
                    _update_tree(winner, gain, user)
    return moves, True


@inline
def _best_move(
    cell: IntArray,
    peak_rate: FloatArray,
    weight: FloatArray,
    choice: IntArray,
    load: FloatArray,
    user: int,
) -> tuple[int, float]:
    """The row that gives `user` the highest rate, and the factor it gains: 1 if it stays."""
    best = choice[user]
    if best == NO_CELL:
        return best, 1.0
    current_rate = peak_rate[best, user] / load[cell[best, user]]
    best_rate = current_rate * (1 + MIN_GAIN)
    for row in range(cell.shape[0]):
        # Its own cell counts the user twice here, and so never wins.
        rate = peak_rate[row, user] / (load[cell[row, user]] + weight[user])
        if rate > best_rate:
            best, best_rate = row, rate
    return best, 1.0 if best == choice[user] else best_rate / current_rate


@inline
def _update_tree(winner: IntArray, gain: FloatArray, user: int) -> None:
    """Update the tournament tree from the leaf of `user` up to the root, `winner[1]`."""
    node = gain.size + user
    winner[node] = user
    while node > 1:
        node //= 2
        left, right = winner[2 * node], winner[2 * node + 1]
        winner[node] = left if gain[left] >= gain[right] else right


@kernel
def _users_in_reach(
    cell: IntArray, peak_rate: FloatArray, choice: IntArray, cells: int
) -> tuple[IntArray, IntArray]:
    """The users present in reach of cell b are `in_reach[first[b] : first[b + 1]]`."""
    first, in_reach = np.zeros(cells + 2, np.int64), np.zeros(cell.size, np.int64)
    for user in range(choice.size):
        for row in range(cell.shape[0]):
            if choice[user] != NO_CELL and peak_rate[row, user] > 0:
                first[cell[row, user] + 2] += 1
    for index in range(cells):
        first[index + 2] += first[index + 1]
    for user in range(choice.size):
        for row in range(cell.shape[0]):
            if choice[user] != NO_CELL and peak_rate[row, user] > 0:
                in_reach[first[cell[row, user] + 1]] = user
                first[cell[row, user] + 1] += 1
    return first, in_reach
