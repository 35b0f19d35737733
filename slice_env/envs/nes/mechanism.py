"""What follows from the slices' choices in one step: who is kept, with what weight and rate."""

from typing import NamedTuple

import numpy as np

from slice_env._jit.arrays import BoolArray, FloatArray, IntArray
from slice_env._jit.compiled import kernel
from slice_env.games.nes.equilibrium import TOLERANCE, Auction, play_round
from slice_env.games.nes.response import Bidders
from slice_env.games.scpa.allocation import add_load, log_equivalent_rate, split_cells

_MIN_UTILITY = -30.0  # A starved elastic user would otherwise make the reward infinite.


class UserBatch(NamedTuple):
    """The users of some copies of the game. Each array has shape (envs, slices, slots)."""

    cell: IntArray
    peak_rate: FloatArray
    priority: FloatArray
    """Sums to 1 over a slice's users, and is 0 in an empty slot."""
    need: FloatArray
    """The fraction of its cell that gives a user its minimum rate."""

    def of(self, envs: BoolArray) -> "UserBatch":
        return UserBatch(
            self.cell[envs], self.peak_rate[envs], self.priority[envs], self.need[envs]
        )


class Allocation(NamedTuple):
    """`utility` has shape (envs, slices), and the others (envs, slices, slots)."""

    kept: BoolArray
    weight: FloatArray
    rate: FloatArray
    utility: FloatArray
    """The log equivalent rate of the users kept."""


class Mechanism:
    """Slices that bid for `cells` in `rounds` of best responses."""

    def __init__(self, share: FloatArray, alpha: FloatArray, cells: int, rounds: int) -> None:
        self._share, self._alpha, self._cells, self._rounds = share, alpha, cells, rounds
        self.isolated = np.zeros(len(share), np.bool_)
        """Slices that own their share of every cell, as in static slicing, and bid for nothing."""

    @property
    def capacity(self) -> FloatArray:
        """(slices,): the fraction of every cell that is open to each slice."""
        return np.where(self.isolated, self._share, self._share[~self.isolated].sum())

    def settle(self, batch: UserBatch, admitted: BoolArray, rank: FloatArray) -> Allocation:
        """Play the rounds among the `admitted`, from the split by priority."""
        weight, rate = np.zeros((2, *admitted.shape))
        allocation = Allocation(np.zeros_like(admitted), weight, rate, np.zeros(admitted.shape[:2]))
        # An isolated slice plays the same game, but alone and on its own part of every cell.
        for players in (~self.isolated, *np.diag(self.isolated)[self.isolated]):
            if players.any():
                terms = self._share, self._alpha, self._cells, self._rounds
                capacity = self.capacity[players][0]
                _settle(*terms, capacity, batch, admitted & players[:, None], rank, allocation)
        return allocation


@kernel
def _settle(
    share: FloatArray,
    alpha: FloatArray,
    cells: int,
    rounds: int,
    capacity: float,
    batch: UserBatch,
    admitted: BoolArray,
    rank: FloatArray,
    out: Allocation,
) -> None:
    """Pack each copy's admitted users, play the rounds, and write the outcome into their slots."""
    envs, slices, slots = admitted.shape
    size, start = slices * slots, np.zeros(slices + 1, np.int64)
    slot_of, cell, kept = (
        np.empty(size, np.int64),
        np.empty(size, np.int64),
        np.empty(size, np.bool_),
    )
    work = np.empty((6, size))
    peak_rate, priority, need, user_rank, weight = work[0], work[1], work[2], work[3], work[4]
    bidders, rate = Bidders(cell, peak_rate, priority, need, user_rank), work[5]
    for env in range(envs):
        for s in range(slices):
            queue = slot_of[start[s] :]
            count = _queue(admitted[env, s], batch.need[env, s], rank[env, s], queue)
            start[s + 1] = start[s] + count
            for index in range(count):
                user, slot = start[s] + index, np.uint64(queue[index])
                cell[user], peak_rate[user] = (
                    batch.cell[env, s, slot],
                    batch.peak_rate[env, s, slot],
                )
                priority[user], need[user] = batch.priority[env, s, slot], batch.need[env, s, slot]
                user_rank[user] = rank[env, s, slot] if need[user] > 0 else np.inf
                need[user] /= capacity
                weight[user] = share[s] * priority[user]
        users = start[slices]
        auction = Auction(share, alpha, start, bidders, cells)
        for _ in range(rounds):
            if play_round(auction, 1.0, kept[:users], weight[:users]) <= TOLERANCE:
                break
        load = np.zeros(cells)
        add_load(cell[:users], weight, load)
        split_cells(cell[:users], peak_rate, weight, load, capacity, rate)
        for s in range(slices):
            members = slice(start[s], start[s + 1])
            out.utility[env, s] += _utility(
                alpha[s], priority[members], kept[members], rate[members]
            )
            for user in range(start[s], start[s + 1]):
                slot = np.uint64(slot_of[user])
                out.kept[env, s, slot], out.weight[env, s, slot] = kept[user], weight[user]
                out.rate[env, s, slot] = rate[user]


@kernel
def _queue(admitted: BoolArray, need: FloatArray, rank: FloatArray, queue: IntArray) -> int:
    """List the admitted slots as `select` wants them, and count them.

    Elastic users always fit, so they come first, and only the others need sorting (by Shellsort).
    """
    first = 0
    for slot in range(len(need)):
        queue[np.uint64(first)] = slot
        first += admitted[slot] & (need[slot] == 0)
    end = first
    for slot in range(len(need)):
        if admitted[slot] & (need[slot] != 0):
            queue[end], end = slot, end + 1
    gap = end - first
    while gap > 1:
        gap = gap // 4 | 1
        for index in range(first + gap, end):
            slot, place = queue[index], index
            while place >= first + gap:
                other = queue[place - gap]
                cheaper = (need[slot] < need[other]) | (need[slot] == need[other]) & (slot < other)
                if not (rank[slot] > rank[other]) | (rank[slot] == rank[other]) & cheaper:
                    break
                queue[place], place = other, place - gap
            queue[place] = slot
    return end


@kernel
def _utility(alpha: float, priority: FloatArray, kept: BoolArray, rate: FloatArray) -> float:
    total, among = 0.0, np.empty(len(kept))
    for user in range(len(kept)):
        total += priority[user] * kept[user]
    for user in range(len(kept)):
        among[user] = priority[user] / total if kept[user] else 0.0
    return max(log_equivalent_rate(rate, among, alpha), _MIN_UTILITY)
