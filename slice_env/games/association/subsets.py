"""The exact optimum of a small network, by dynamic programming over sets of users.

The network utility is a sum over cells: one that serves the set S adds Σ w log(w c) - L log L,
with L the weight of S. So the best way to serve a set with the first b cells follows from the best
ways with b - 1. That takes at most cells × 3^users steps, where enumeration takes cells^users.
"""

import math

import numpy as np

from slice_env._jit.arrays import BoolArray, FloatArray, IntArray
from slice_env._jit.compiled import kernel
from slice_env.errors import InputError
from slice_env.games.association.network import Network

_MAX_USERS = 22
_MAX_STEPS = 1e9
_MAX_ENTRIES = 2**26


def best_choice(network: Network) -> IntArray:
    """The association of highest utility. Users in reach of one cell only add no work."""
    reached = network.peak_rate > 0
    free = reached.sum(axis=0) > 1
    cells = np.unique(network.candidates[reached & free])
    users = np.flatnonzero(free)
    if users.size > _MAX_USERS or cells.size << users.size > _MAX_ENTRIES:
        raise _too_large(users.size, cells.size)
    row, column = np.nonzero(reached[:, users])
    row_at = np.full((cells.size, users.size), -1)
    row_at[np.searchsorted(cells, network.candidates[row, users[column]]), column] = row
    reach = row_at >= 0
    reach_count = reach.cumsum(axis=0)
    last = reach & (reach_count == reach.sum(axis=0))
    if _count_steps(reach, reach_count) > _MAX_STEPS:
        raise _too_large(users.size, cells.size)

    weight, bits = network.weight[users], 1 << np.arange(users.size)
    user_value = weight * np.log(np.where(reach, network.peak_rate[row_at, users], 1.0))
    fixed = np.bincount(network.candidates[0, ~free], network.weight[~free], network.cells)
    best, taken = np.full(1 << users.size, -np.inf), []
    best[0] = 0.0
    for index, cell in enumerate(cells):
        masks = int(reach[index] @ bits), int(last[index] @ bits)
        best, served = _add_cell(best, weight, user_value[index].copy(), float(fixed[cell]), *masks)
        taken.append(served)

    choice, remaining = np.zeros(free.size, np.int64), best.size - 1
    for index in reversed(range(cells.size)):
        here = (taken[index][remaining] & bits) > 0
        choice[users[here]] = row_at[index, here]
        remaining ^= taken[index][remaining]
    return choice


def _count_steps(reach: BoolArray, reach_count: IntArray) -> float:
    """The work of the dynamic programme: a user may be served before, by or after each cell."""
    before = reach_count - reach > 0
    after = reach_count < reach.sum(axis=0)
    return float((1.0 * before + reach + after).prod(axis=1).sum())


def _too_large(users: int, cells: int) -> InputError:
    return InputError(
        f"{users} users with a choice among {cells} cells are too many for the exact method, which "
        f"takes 15 users on 57 cells, or {_MAX_USERS} on 2. Use centralized, which comes with an "
        "upper bound on the optimum."
    )


@kernel
def _add_cell(
    before: FloatArray,
    weight: FloatArray,
    user_value: FloatArray,
    fixed_load: float,
    reach: int,
    last: int,
) -> tuple[FloatArray, np.ndarray]:
    """The best utility of each set of users with one more cell, and whom that cell then serves.

    Sets are bit masks: `reach` can use this cell, and `last` can use no later one.
    """
    value = np.zeros(before.size)
    for served in range(before.size):
        if served & ~reach == 0:
            load = fixed_load
            for user in range(weight.size):
                if served >> user & 1:
                    load += weight[user]
                    value[served] += user_value[user]
            value[served] -= load * math.log(load) if load > 0 else 0.0
    best, taken = np.full(before.size, -np.inf), np.zeros(before.size, np.int32)
    for done in range(before.size):
        if before[done] == -np.inf:
            continue
        optional = extra = reach & ~last & ~done
        while True:
            served = extra | (last & ~done)
            if before[done] + value[served] > best[done | served]:
                best[done | served], taken[done | served] = before[done] + value[served], served
            if extra == 0:
                break
            extra = (extra - 1) & optional
    return best, taken
