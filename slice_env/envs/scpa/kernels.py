"""One step of the `scpa` environment, for the copies from `first` up to `last`.

Where `pool_of` is None, the code for pools is not compiled.
"""

from enum import IntEnum
from typing import NamedTuple

import numpy as np

from slice_env._jit.arrays import BoolArray, Float32Array, FloatArray, IntArray
from slice_env._jit.compiled import kernel, vector_kernel
from slice_env._jit.elementary import exp, vector_sum
from slice_env.envs.exponents import exponent_of
from slice_env.envs.observation import split_observation
from slice_env.games.pools.budgets import best_pooled_weights, spend_by_pool
from slice_env.games.scpa.allocation import (
    add_load,
    log_equivalent_rate,
    rival_loads,
    split_cells,
    utility_of,
)
from slice_env.games.scpa.response import RESERVE, best_weights
from slice_env.world.users import Users

Column = IntEnum(
    "Column", "ACTIVE CELL PEAK_RATE PRIORITY WEIGHT OWN_LOAD RIVAL_LOAD BACKLOG", start=0
)
Value = IntEnum("Value", "SHARE ALPHA USERS", start=0)
Info = IntEnum("Info", "UTILITY MEAN_RATE USERS COMPLETED", start=0)


class Slices(NamedTuple):
    share: FloatArray
    """(slices,), like `alpha` and `isolated`."""
    alpha: FloatArray
    isolated: BoolArray
    bid: FloatArray
    """(envs, slices, cells): the sum of each slice's weights in each cell."""


class SliceUsers(NamedTuple):
    """Each has shape (envs, slices, slots).

    An empty slot has priority 0 and cell 0, so that it needs no branch.
    """

    cell: IntArray
    peak_rate: FloatArray
    priority: FloatArray
    weight: FloatArray
    rate: FloatArray
    backlog: FloatArray


@kernel
def play(
    first: int,
    last: int,
    action: Float32Array,
    tenants: Slices,
    users: SliceUsers,
    pool_of: IntArray | None,
    reward: FloatArray,
    info: FloatArray,
) -> None:
    """Turn actions into weights, and those into rates and rewards."""
    share, alpha, isolated, bid = tenants.share, tenants.alpha, tenants.isolated, tenants.bid
    cell, peak_rate, priority = users.cell, users.peak_rate, users.priority
    weight, rate = users.weight, users.rate
    slices, cells = bid.shape[1:]
    load, shared = np.empty(cells), shared_capacity(share, isolated)
    for env in range(first, last):
        for place in range(cells):
            load[place] = 0.0
        for s in range(slices):
            _weigh(action[env, s], priority[env, s], share[s], weight[env, s])
            if pool_of is not None:
                spend_by_pool(share[s], cell[env, s], pool_of[env], weight[env, s])
            _sum_by_cell(cell[env, s], weight[env, s], bid[env, s])
            for place in range(cells):
                load[place] += 0.0 if isolated[s] else bid[env, s, place]
        for s in range(slices):
            among, capacity = (bid[env, s], share[s]) if isolated[s] else (load, shared)
            user_rate = rate[env, s]
            split_cells(cell[env, s], peak_rate[env, s], weight[env, s], among, capacity, user_rate)
            reward[env, s] = log_equivalent_rate(user_rate, priority[env, s], alpha[s])
            count, total = _count_and_mark(priority[env, s], user_rate)
            info[env, s, Info.UTILITY] = utility_of(reward[env, s], alpha[s]) if count else 0.0
            info[env, s, Info.MEAN_RATE] = total / max(count, 1)
            info[env, s, Info.USERS] = count


@kernel
def fill_regret(
    first: int,
    last: int,
    tenants: Slices,
    users: SliceUsers,
    pool_of: IntArray | None,
    reward: FloatArray,
    info: FloatArray,
    regret: FloatArray,
) -> None:
    """The regret of what `play` has just played. An isolated slice has none."""
    share, alpha, isolated, bid = tenants.share, tenants.alpha, tenants.isolated, tenants.bid
    cell, peak_rate, priority = users.cell, users.peak_rate, users.priority
    slices, cells = bid.shape[1:]
    rival, log_capacity = np.empty((slices, cells)), np.log(shared_capacity(share, isolated))
    for env in range(first, last):
        rivals_of_all(bid[env], isolated, rival)
        for s in range(slices):
            if not isolated[s]:
                tenant = share[s], alpha[s], cell[env, s], peak_rate[env, s], priority[env, s]
                if pool_of is None:
                    weight = best_weights(*tenant, rival[s], RESERVE)
                else:
                    weight = best_pooled_weights(*tenant, rival[s], pool_of[env], RESERVE)
                best = _reward_against(*tenant[1:], weight, rival[s]) + log_capacity
                gain = max(best - reward[env, s], 0.0)
                regret[env, s] = gain if info[env, s, Info.USERS] else 0.0


@kernel
def normalise_priorities(
    first: int, last: int, share: FloatArray, world: Users, users: SliceUsers
) -> None:
    """Scale priorities to the users who are present, and give new users their part as weight."""
    active, fresh, drawn, slots = world.active, world.fresh, world.priority, world.slots
    priority, weight = users.priority, users.weight
    for env in range(first, last):
        for s in range(len(share)):
            total = 0.0
            for user in range(s * slots, (s + 1) * slots):
                total += drawn[env, user] if active[env, user] else 0.0
            for slot in range(slots):
                user = s * slots + slot
                part = drawn[env, user] / total if active[env, user] else 0.0
                priority[env, s, slot] = part
                if fresh[env, user] or not active[env, user]:
                    weight[env, s, slot] = share[s] * part


@kernel
def observe(
    first: int,
    last: int,
    tenants: Slices,
    users: SliceUsers,
    bandwidth_mhz: float,
    width: int,
    observation: Float32Array,
) -> None:
    """Write each `Column` in rows of `width` numbers, and then each `Value`.

    Loads are the last weights, summed where users are now.
    """
    share, alpha, isolated, bid = tenants.share, tenants.alpha, tenants.isolated, tenants.bid
    cell, peak_rate, priority = users.cell, users.peak_rate, users.priority
    weight, backlog = users.weight, users.backlog
    slices, cells = bid.shape[1:]
    slots = cell.shape[2]
    rival, per_cell, per_mhz = np.empty((slices, cells)), 1 / cells, 1 / bandwidth_mhz
    for env in range(first, last):
        for s in range(slices):
            _sum_by_cell(cell[env, s], weight[env, s], bid[env, s])
        rivals_of_all(bid[env], isolated, rival)
        for s in range(slices):
            table, values = split_observation(observation[env, s], slots, width)
            count = 0
            for slot in range(slots):
                count += priority[env, s, slot] > 0
            per_share = count / share[s]
            for slot in range(slots):
                place = np.uint64(cell[env, s, slot])
                present = 1.0 if priority[env, s, slot] > 0 else 0.0
                table[slot, Column.ACTIVE] = present
                table[slot, Column.CELL] = cell[env, s, slot] * per_cell
                table[slot, Column.PEAK_RATE] = peak_rate[env, s, slot] * per_mhz
                table[slot, Column.PRIORITY] = priority[env, s, slot] * count
                table[slot, Column.WEIGHT] = weight[env, s, slot] * per_share
                table[slot, Column.OWN_LOAD] = present * cells * bid[env, s, place]
                table[slot, Column.RIVAL_LOAD] = present * cells * rival[s, place]
                table[slot, Column.BACKLOG] = present * backlog[env, s, slot]
            values[Value.SHARE], values[Value.ALPHA] = share[s], alpha[s]
            values[Value.USERS] = count * per_cell


@kernel
def shared_capacity(share: FloatArray, isolated: BoolArray) -> float:
    """The fraction of each cell that is left to bid for."""
    capacity = 0.0
    for s in range(len(share)):
        capacity += 0.0 if isolated[s] else share[s]
    return capacity


@vector_kernel
def _weigh(action: Float32Array, priority: FloatArray, share: float, weight: FloatArray) -> None:
    for slot in range(len(weight)):
        weight[slot] = priority[slot] * exp(exponent_of(np.float64(action[slot])))
    total = vector_sum(weight)
    scale = share / total if total > 0 else 0.0
    for slot in range(len(weight)):
        weight[slot] *= scale


@kernel
def _sum_by_cell(cell: IntArray, weight: FloatArray, bid: FloatArray) -> None:
    for place in range(len(bid)):
        bid[place] = 0.0
    add_load(cell, weight, bid)


@kernel
def _reward_against(
    alpha: float,
    cell: IntArray,
    peak_rate: FloatArray,
    priority: FloatArray,
    weight: FloatArray,
    rival: FloatArray,
) -> float:
    load, rate = rival.copy(), np.empty(len(cell))
    add_load(cell, weight, load)
    split_cells(cell, peak_rate, weight, load, 1.0, rate)
    return log_equivalent_rate(rate, priority, alpha)


@kernel
def rivals_of_all(bid: FloatArray, isolated: BoolArray, rival: FloatArray) -> None:
    """Fill `rival` with the load that each slice meets. Isolated slices add to nobody's."""
    contesting = bid.copy()
    for s in range(len(bid)):
        if isolated[s]:
            for place in range(bid.shape[1]):
                contesting[s, place] = 0.0
    rival_loads(contesting, rival)


@kernel
def _count_and_mark(priority: FloatArray, rate: FloatArray) -> tuple[int, float]:
    """The number of users and the sum of their rates. Empty slots get the rate NaN."""
    users, total = 0, 0.0
    for slot in range(len(rate)):
        users += priority[slot] > 0
        total += rate[slot]
        rate[slot] = rate[slot] if priority[slot] > 0 else np.nan
    return users, total
