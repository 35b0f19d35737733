"""What follows from the slices' choices in one step: who is kept, with what weight and rate."""

from typing import NamedTuple

import numpy as np

from slice_env._jit.arrays import BoolArray, FloatArray, IntArray
from slice_env._jit.compiled import kernel
from slice_env.games.nes.equilibrium import TOLERANCE, Auction, play_round
from slice_env.games.nes.response import Bidders, bidders_between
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
        envs, slices, slots = admitted.shape
        queue = np.lexsort((batch.need, -rank, ~admitted))
        queue += slots * np.arange(envs * slices).reshape(envs, slices, 1)
        weight, rate = np.zeros((2, *admitted.shape))
        allocation = Allocation(np.zeros_like(admitted), weight, rate, np.zeros((envs, slices)))

        # An isolated slice plays the same game, but alone and on its own part of every cell.
        for players in (~self.isolated, *np.diag(self.isolated)[self.isolated]):
            if not players.any():
                continue
            count = admitted.sum(axis=2) * players
            users = queue[np.arange(slots) < count[..., None]]
            start = np.concatenate([[0], count.cumsum()])
            columns = {name: array.take(users) for name, array in batch._asdict().items()}
            bidders = Bidders(rank=rank.take(users), **columns)
            auctions = Auction(self._share, self._alpha, start, bidders, self._cells)
            size = len(users)
            packed = Allocation(
                np.empty(size, bool), np.empty(size), np.empty(size), allocation.utility
            )
            _settle(auctions, self._rounds, self.capacity[players][0], packed)
            for name in ("kept", "weight", "rate"):
                getattr(allocation, name).put(users, getattr(packed, name))
        return allocation


@kernel
def _settle(auctions: Auction, rounds: int, capacity: float, out: Allocation) -> None:
    """`auctions` holds all copies in turn, and `out` has its users packed in the same order."""
    share, alpha, cells = auctions.share, auctions.alpha, auctions.cells
    priority, need = auctions.users.priority, auctions.users.need
    kept, weight, rate, utility = out.kept, out.weight, out.rate, out.utility
    slices, offset = len(share), np.empty(len(share) + 1, np.int64)
    for env in range(len(utility)):
        bounds = auctions.start[env * slices : (env + 1) * slices + 1]
        for s in range(slices):
            offset[s], offset[s + 1] = bounds[s] - bounds[0], bounds[s + 1] - bounds[0]
            for user in range(bounds[s], bounds[s + 1]):
                weight[user] = share[s] * priority[user]
                need[user] /= capacity
        at = slice(bounds[0], bounds[slices])
        users = bidders_between(auctions.users, bounds[0], bounds[slices])
        auction = Auction(share, alpha, offset, users, cells)
        for _ in range(rounds):
            if play_round(auction, 1.0, kept[at], weight[at]) <= TOLERANCE:
                break
        load = np.zeros(cells)
        add_load(users.cell, weight[at], load)
        split_cells(users.cell, users.peak_rate, weight[at], load, capacity, rate[at])
        for s in range(slices):
            members = slice(bounds[s], bounds[s + 1])
            utility[env, s] += _utility(alpha[s], priority[members], kept[members], rate[members])


@kernel
def _utility(alpha: float, priority: FloatArray, kept: BoolArray, rate: FloatArray) -> float:
    total, among = 0.0, np.empty(len(kept))
    for user in range(len(kept)):
        total += priority[user] * kept[user]
    for user in range(len(kept)):
        among[user] = priority[user] / total if kept[user] else 0.0
    return max(log_equivalent_rate(rate, among, alpha), _MIN_UTILITY)
