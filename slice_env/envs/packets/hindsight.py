"""The best action in hindsight, and the regret of another."""

from collections.abc import Iterable

import numpy as np

from slice_env._jit.arrays import BoolArray, Float32Array, FloatArray, IntArray
from slice_env.envs.packets import kernels, replay
from slice_env.envs.packets.actions import action_for
from slice_env.envs.packets.air_state import Air
from slice_env.envs.packets.queue_state import Outcome, Queues, Rules
from slice_env.games.packets.knapsack import best_bids, best_split

_MAX_ROUNDS = 6


class Planner:
    """Finds actions from `table(s)`: what each number of blocks of each cell is worth to slice s.

    `present` and all bids and blocks have shape (cells, slices).
    """

    def __init__(self, rules: Rules, present: BoolArray) -> None:
        self.rules, self.present = rules, present
        self.slices = range(present.shape[1])

    def table(self, slice_: int) -> FloatArray:
        """(cells, blocks + 1)"""
        raise NotImplementedError

    def best_actions(self) -> Float32Array:
        """(agents, size): the operator's optimum, or the best of some rounds of best responses."""
        if self.rules.by_operator:
            return action_for(self.best_blocks().reshape(1, -1).astype(float), len(self.slices))
        bidding = self.present & ~self.rules.isolated
        even = bidding * self.rules.slices["share"] / np.maximum(bidding.sum(axis=0), 1)
        return self.encoded(self.respond(even, np.flatnonzero(~self.rules.isolated)))

    def encoded(self, bid: FloatArray) -> Float32Array:
        return action_for(bid.T, len(bid))

    def best_blocks(self) -> IntArray:
        weights = self.rules.slices["weight"]
        value = np.stack([weights[s] * self.table(s) for s in self.slices], axis=1)
        return np.array(list(map(best_split, value, self.present)))

    def respond(self, bid: FloatArray, movers: Iterable[int]) -> FloatArray:
        """The slices `movers` respond in turn. Of all rounds, the best for them together counts."""
        movers, bid, best, highest = list(movers), bid.copy(), bid, -np.inf
        for _ in range(_MAX_ROUNDS if len(movers) > 1 else 1):
            for slice_ in movers:
                bid[:, slice_] = self.response(bid, slice_)
            held, cells = self.blocks_of(bid), np.arange(len(bid))
            value = sum(self.table(s)[cells, held[:, s]].sum() for s in movers)
            if value > highest:
                best, highest = bid.copy(), value
        return best

    def response(self, bid: FloatArray, slice_: int) -> FloatArray:
        rivals, shared = bid.copy(), self.rules.blocks - kernels.owned_blocks(self.rules).sum()
        rivals[:, slice_] = 0
        value = np.ascontiguousarray(self.table(slice_)[:, : shared + 1])
        share = self.rules.slices["share"][slice_]
        return best_bids(value, self.present[:, slice_].copy(), rivals, share)

    def blocks_of(self, bid: FloatArray) -> IntArray:
        held = np.empty(bid.shape, np.int64)
        kernels.split_cells(bid, self.rules, held)
        return held


class Hindsight(Planner):
    """Of the coming step of one copy, which starts at the slot `start`."""

    def __init__(
        self, env: int, start: int, rules: Rules, queues: Queues, outcome: Outcome, air: Air | None
    ) -> None:
        super().__init__(rules, queues.lanes[env]["users"] > 0)
        self._env, self._start, self._queues, self._outcome = env, start, queues, outcome
        self._air = air
        self._lanes, self._tables = queues.lanes[env], dict[int, FloatArray]()
        self._losses_only = not (rules.throughput_weight or rules.block_cost)

    def table(self, slice_: int) -> FloatArray:
        if slice_ not in self._tables:
            self._tables[slice_] = replay.tabulate(
                self._env, slice_, self._start, self.rules, self._queues, self._outcome, self._air
            )
        return self._tables[slice_]

    def bids_of(self, action: Float32Array) -> FloatArray:
        bid = np.empty(self.present.shape)
        kernels.place_bids(action, self._lanes, self.rules, bid)
        return bid

    def regret(self, action: Float32Array) -> FloatArray:
        """(agents,). The better action is played on trial too, so a gain is never overstated."""
        bid = self.bids_of(action)
        played = np.array([self._earned(s, self.blocks_of(bid)) for s in self.slices])
        could_gain = (played < 0) | (not self._losses_only)
        if self.rules.by_operator:
            if not could_gain.any():
                return np.zeros(1)
            held = self.best_blocks()
            gains = np.array([self._earned(s, held) for s in self.slices]) - played
            return np.maximum([self.rules.slices["weight"] @ gains], 0.0)
        regret = np.where(self.rules.isolated, np.nan, 0.0)
        for slice_ in np.flatnonzero(could_gain & ~self.rules.isolated).tolist():
            better = bid.copy()
            better[:, slice_] = self.response(bid, slice_)
            regret[slice_] = max(self._earned(slice_, self.blocks_of(better)) - played[slice_], 0.0)
        return regret

    def _earned(self, slice_: int, held: IntArray) -> float:
        return replay.rewards_with(
            self._env, slice_, self._start, held, self.rules, self._queues, self._outcome, self._air
        )
