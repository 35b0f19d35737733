"""The batched core of `nes`."""

import numpy as np
from gymnasium.spaces import Box

from slice_env._jit.arrays import BoolArray, Float32Array, FloatArray, IntArray, KeyArray
from slice_env._jit.compiled import kernel
from slice_env._jit.elementary import vector_sum
from slice_env.envs.core import Ratio
from slice_env.envs.downloads import Downloads
from slice_env.envs.idle_keys import KeysRead, all_read
from slice_env.envs.nes.mechanism import Allocation, Mechanism, UserBatch
from slice_env.envs.nes.observation import layout_of, observe
from slice_env.envs.on_world import WorldCore
from slice_env.envs.world_keys import utility_keys
from slice_env.errors import InputError
from slice_env.games.nes.market import SHORTFALL, Market
from slice_env.scenario import Scenario
from slice_env.world.plugins import WorldPlugins
from slice_env.world.rng import Stream, uniform

DEFAULT_MIN_RATE_MBPS = 0.5
"""What users need in a scenario that gives no slice a minimum rate."""

_COUNTS = ("served", "dropped", "short", "arrivals", "admitted", "blocked", "users", "guaranteed")
_RATIOS = {
    "blocking": ("blocked", "arrivals"),
    "dropping": ("dropped", "admitted"),
    "shortfall": ("short", "guaranteed"),
}


class NesCore(WorldCore):
    game = "nes"
    has_regret, regret_is_exact = True, False

    def __init__(
        self, scenario: Scenario, envs: int, *, plugins: WorldPlugins | None = None
    ) -> None:
        if scenario.pools != "complete":
            raise InputError("nes shares out the whole network at once, so leave out `pools`.")
        super().__init__(scenario, envs, plugins=plugins)
        self.settings = scenario.nes
        self.mechanism = Mechanism(self.share, self.alpha, self.cells, self.settings.rounds)
        self.downloads = Downloads(scenario, self.world.users)
        self.info_keys = (*_COUNTS, "utility", "mean_rate") + ("completed",) * self.downloads.any
        self.action_space = Box(-1.0, 1.0, (self.slots,), np.float32)
        self.layout = layout_of(self.slots, self.cells, self.alpha)

        min_rates = [slice_.min_rate_mbps for slice_ in scenario.slices]
        default = DEFAULT_MIN_RATE_MBPS if set(min_rates) == {None} else 0.0
        self._guarantee = np.array([default if rate is None else rate for rate in min_rates])
        self._probability = np.array([slice_.guaranteed for slice_ in scenario.slices])
        self._warmup_steps = min(self.settings.warmup_steps, scenario.steps // 2)
        self._totals = np.zeros((envs, self.slices, len(_COUNTS)))
        self.min_rate, self.weight = np.zeros((2, envs, self.slices, self.slots))

    def begin(self, first: int, last: int) -> None:
        self._totals[first:last] = 0.0
        self.downloads.begin(first, last)
        self._end_step(first, last)
        # No round has been played yet, so the first loads are those of the split by priority.
        self.weight[first:last] = self.share[:, None] * self._batch(first, last).priority

    def play(self, first: int, last: int, action: Float32Array) -> None:
        copies, batch = slice(first, last), self._batch(first, last)
        active, fresh = self._presence(first, last)
        rank = action[copies].clip(-1, 1).astype(float)
        admitted = active & ~(fresh & (rank < 0))
        allocation = self.mechanism.settle(batch, admitted, rank)
        short = self._short(allocation, self.min_rate[copies])
        self.reward[copies] = self._reward(allocation, admitted, short)
        if self.regret is not None:
            self.regret[copies] = self._regret(first, last, batch, admitted, rank, allocation.kept)

        kept, guaranteed = allocation.kept, allocation.kept & (batch.need > 0)
        choices = fresh, fresh & admitted, fresh & ~admitted
        groups = kept & ~short, admitted & ~kept, short, *choices, kept, guaranteed
        counts = np.stack([group.sum(axis=2) for group in groups], axis=2)
        mean_rate = allocation.rate.sum(axis=2) / np.maximum(kept.sum(axis=2), 1)
        at = self.info_keys.index(_COUNTS[0])
        infos = np.dstack([counts, allocation.utility, mean_rate])
        self.info[copies, :, at : at + infos.shape[2]] = infos
        if self.clock > self._warmup_steps:
            self._totals[copies] += counts

        self.weight[copies] = allocation.weight
        self.rate[copies] = np.where(kept, allocation.rate, np.nan).reshape(last - first, -1)
        self.world.users.active[copies] = kept.reshape(last - first, -1)
        if self.downloads.any:
            self.downloads.serve(first, last, self.rate, self.info[..., -1])
        self._end_step(first, last)

    def observe(self, first: int, last: int, observation: Float32Array) -> None:
        terms = self.mechanism.isolated, self.scenario.radio.bandwidth_mhz, self.cells
        users = self._batch(first, last), self._presence(first, last)[1], self.weight[first:last]
        observe(self.share, self.alpha, *terms, *users, observation[first:last])

    def market(self, env: int = 0) -> Market:
        """The game of the coming step, if all arrivals are admitted. Users are in slot order."""
        batch = self._batch(env, env + 1)
        present = batch.priority > 0
        users = (column[present] for column in (*batch[:3], self.min_rate[env : env + 1]))
        return Market(self.share, self.alpha, np.nonzero(present)[1], *users)

    def keys_read(self) -> KeysRead:
        return super().keys_read() | all_read("nes")

    def slice_keys_read(self, index: int) -> KeysRead:
        slice_ = self.scenario.slices[index]
        return (
            super().slice_keys_read(index)
            | utility_keys(slice_)
            | all_read("min_rate_mbps")
            | {"guaranteed": bool(self._guarantee[index]) or "without a min_rate_mbps above 0"}
        )

    def guarantees_of(self, slice_: IntArray, key: KeyArray) -> FloatArray:
        """The minimum rates of the users who have these slices and random keys."""
        return self._guarantee[slice_] * (_draw(key) < self._probability[slice_])

    def cell_loads(self, env: int) -> FloatArray:
        bid = np.bincount(self.serving()[0][env], self.weight[env].ravel(), self.cells)
        return bid.astype(float) * self.cells

    def episode_metrics(self, env: int) -> dict[str, Ratio]:
        total = dict(zip(_COUNTS, self._totals[env].T.copy(), strict=True))
        metrics = {name: (total[part], total[count]) for name, (part, count) in _RATIOS.items()}
        if self.downloads.any:
            metrics["download_time"] = self.downloads.ratio(env)
        return metrics | super().episode_metrics(env)

    def _short(self, allocation: Allocation, min_rate: FloatArray) -> BoolArray:
        return allocation.kept & (
            allocation.rate < min_rate * (1 - self.settings.shortfall - SHORTFALL)
        )

    def _reward(self, allocation: Allocation, admitted: BoolArray, short: BoolArray) -> FloatArray:
        return (
            self.settings.served_reward * (allocation.kept & ~short).sum(axis=2)
            - self.settings.drop_penalty * (admitted & ~allocation.kept).sum(axis=2)
            + self.settings.utility_weight * allocation.utility
        )

    def _regret(
        self,
        first: int,
        last: int,
        batch: UserBatch,
        admitted: BoolArray,
        rank: FloatArray,
        kept: BoolArray,
    ) -> FloatArray:
        """What each slice would gain in this step by one other action: a lower bound.

        That action keeps as many as it can, and admits every arrival but those just dropped.
        """
        active, fresh = self._presence(first, last)
        other = active & ~(fresh & admitted & ~kept)
        regret = np.where(self.mechanism.isolated, np.nan, np.zeros(active.shape[:2]))
        ordered = (rank * admitted).any(axis=2) & (admitted & ~kept).any(axis=2)
        worth_trying = ((other != admitted).any(axis=2) | ordered) & ~self.mechanism.isolated
        for index in np.flatnonzero(worth_trying.any(axis=0)):
            envs = worth_trying[:, index]
            trial, trial_rank = admitted[envs], rank[envs]
            trial[:, index], trial_rank[:, index] = other[envs, index], 0.0
            allocation = self.mechanism.settle(batch.of(envs), trial, trial_rank)
            short = self._short(allocation, self.min_rate[first:last][envs])
            gain = self._reward(allocation, trial, short) - self.reward[first:last][envs]
            regret[envs, index] = np.maximum(gain[:, index], 0.0)
        return regret

    def _end_step(self, first: int, last: int) -> None:
        self.advance(first, last)
        active, fresh = self._presence(first, last)
        key = self._by_slice(self.world.users.key[first:last])
        self.min_rate[first:last][fresh] = self.guarantees_of(fresh.nonzero()[1], key[fresh])
        self.weight[first:last] *= active & ~fresh
        if self.downloads.any:
            self.downloads.start_files(first, last)

    def _presence(self, first: int, last: int) -> tuple[BoolArray, BoolArray]:
        """Which slots are active, and which of those hold an arrival."""
        users = self.world.users
        active = self._by_slice(users.active[first:last])
        return active, active & self._by_slice(users.fresh[first:last])

    def _batch(self, first: int, last: int) -> UserBatch:
        users = self.world.users
        cell, peak_rate, active, drawn = (
            np.ascontiguousarray(self._by_slice(array[first:last]))
            for array in (*self.serving(), users.active, users.priority)
        )
        batch = UserBatch(cell, peak_rate, np.empty(cell.shape), np.empty(cell.shape))
        _fill_batch(active, drawn, self.min_rate[first:last], batch)
        return batch

    def _by_slice(self, array: np.ndarray) -> np.ndarray:
        return array.reshape(-1, self.slices, self.slots)


@kernel
def _draw(key: KeyArray) -> FloatArray:
    drawn = np.empty(len(key))
    for user in range(len(key)):
        drawn[user] = uniform(key[user], Stream.GAME.value)
    return drawn


@kernel
def _fill_batch(
    active: BoolArray, drawn: FloatArray, min_rate: FloatArray, batch: UserBatch
) -> None:
    """Write its priorities, and its needs as `need_of` gives them."""
    envs, slices, slots = active.shape
    for env in range(envs):
        for s in range(slices):
            priority, need = batch.priority[env, s], batch.need[env, s]
            for slot in range(slots):
                priority[slot] = drawn[env, s, slot] * active[env, s, slot]
                peak_rate = max(batch.peak_rate[env, s, slot], 1e-300)
                need[slot] = min(min_rate[env, s, slot] * active[env, s, slot] / peak_rate, 2.0)
            total = max(vector_sum(priority), 1e-300)
            for slot in range(slots):
                priority[slot] /= total
