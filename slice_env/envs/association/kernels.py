"""The observations, masks and regret of `association`, for the copies from `first` up to `last`."""

from enum import IntEnum
from typing import NamedTuple

import numpy as np

from slice_env._jit.arrays import Float32Array, FloatArray, IntArray
from slice_env._jit.compiled import kernel
from slice_env.envs.observation import split_observation
from slice_env.envs.scpa.kernels import Slices, Value, rivals_of_all, shared_capacity
from slice_env.games.association.response import improved_reward

Column = IntEnum("Column", "ACTIVE CELL PRIORITY BACKLOG", start=0)
CandidateColumn = IntEnum("CandidateColumn", "CELL PEAK_RATE HELD OWN_LOAD RIVAL_LOAD", start=0)
"""These follow in each row, once for each candidate."""
PER_USER, PER_CANDIDATE = len(Column), len(CandidateColumn)


class ChoosingUsers(NamedTuple):
    priority: FloatArray
    """(envs, slices, slots)"""
    backlog: FloatArray
    """(envs, users), like `row` and `held`, which are those of `ServingLinks`."""
    row: IntArray
    held: IntArray
    candidate: IntArray
    """(envs, candidates, users): each user's strongest cells."""
    offered: FloatArray
    """(envs, candidates, users): its peak rates there."""


@kernel
def observe(
    first: int,
    last: int,
    tenants: Slices,
    users: ChoosingUsers,
    bandwidth_mhz: float,
    observation: Float32Array,
) -> None:
    """Write the observations. Their loads, which `bid` keeps, are those if no user moves."""
    share, alpha, isolated, bid = tenants.share, tenants.alpha, tenants.isolated, tenants.bid
    priority, backlog, row, held = users.priority, users.backlog, users.row, users.held
    candidate, offered = users.candidate, users.offered
    slices, cells = bid.shape[1:]
    slots, ranks, rival = priority.shape[2], candidate.shape[1], np.empty((slices, cells))
    per_cell, per_mhz, width = 1 / cells, 1 / bandwidth_mhz, PER_USER + ranks * PER_CANDIDATE
    for env in range(first, last):
        _sum_bids(share, priority[env], candidate[env], row[env], bid[env])
        rivals_of_all(bid[env], isolated, rival)
        for s in range(slices):
            table, values = split_observation(observation[env, s], slots, width)
            count = 0
            for slot in range(slots):
                count += priority[env, s, slot] > 0
            for slot in range(slots):
                user, part = s * slots + slot, priority[env, s, slot]
                table[slot, Column.ACTIVE] = part > 0
                table[slot, Column.CELL] = candidate[env, row[env, user], user] * per_cell
                table[slot, Column.PRIORITY] = part * count
                table[slot, Column.BACKLOG] = backlog[env, user] * (part > 0)
                for rank in range(ranks):
                    cell, reached = candidate[env, rank, user], offered[env, rank, user] > 0
                    others = bid[env, s, cell] - share[s] * part * (rank == row[env, user])
                    at = PER_USER + rank * PER_CANDIDATE
                    table[slot, at + CandidateColumn.CELL] = reached * cell * per_cell
                    table[slot, at + CandidateColumn.PEAK_RATE] = offered[env, rank, user] * per_mhz
                    table[slot, at + CandidateColumn.HELD] = reached & (cell == held[env, user])
                    table[slot, at + CandidateColumn.OWN_LOAD] = reached * cells * max(others, 0.0)
                    table[slot, at + CandidateColumn.RIVAL_LOAD] = reached * cells * rival[s, cell]
            values[Value.SHARE], values[Value.ALPHA] = share[s], alpha[s]
            values[Value.USERS] = count * per_cell


@kernel
def fill_mask(offered: FloatArray, mask: np.ndarray) -> None:
    """`mask` has shape (envs, users, candidates). The first is allowed even in an empty slot."""
    for env in range(len(mask)):
        for user in range(mask.shape[1]):
            for rank in range(mask.shape[2]):
                mask[env, user, rank] = (rank == 0) | (offered[env, rank, user] > 0)


@kernel
def fill_regret(
    first: int,
    last: int,
    tenants: Slices,
    users: ChoosingUsers,
    handover_cost: float,
    reward: FloatArray,
    regret: FloatArray,
) -> None:
    """What each slice gains by a local search from the rows played. An isolated one has none."""
    share, alpha, isolated, bid = tenants.share, tenants.alpha, tenants.isolated, tenants.bid
    priority, row, held = users.priority, users.row, users.held
    candidate, offered = users.candidate, users.offered
    (slices, cells), slots, ranks = bid.shape[1:], priority.shape[2], candidate.shape[1]
    rival, capacity = np.empty((slices, cells)), shared_capacity(share, isolated)
    cell, peak_rate = np.empty((ranks, slots), np.int64), np.empty((ranks, slots))
    for env in range(first, last):
        rivals_of_all(bid[env], isolated, rival)
        for s in range(slices):
            if isolated[s]:
                continue
            for rank in range(ranks):
                for slot in range(slots):
                    user = s * slots + slot
                    cell[rank, slot] = candidate[env, rank, user]
                    moves = held[env, user] >= 0 and held[env, user] != cell[rank, slot]
                    kept = capacity * (1 - handover_cost * moves)
                    peak_rate[rank, slot] = kept * offered[env, rank, user]
            choice = row[env, s * slots : (s + 1) * slots].copy()
            tenant = share[s], alpha[s], cell, peak_rate, priority[env, s]
            regret[env, s] = max(improved_reward(*tenant, rival[s], choice) - reward[env, s], 0.0)


@kernel
def _sum_bids(
    share: FloatArray, priority: FloatArray, candidate: IntArray, row: IntArray, bid: FloatArray
) -> None:
    slices, slots = priority.shape
    for s in range(slices):
        for cell in range(bid.shape[1]):
            bid[s, cell] = 0.0
        for slot in range(slots):
            user = s * slots + slot
            bid[s, candidate[row[user], user]] += share[s] * priority[s, slot]
