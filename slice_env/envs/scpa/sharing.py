"""What `scpa` and `association` have in common: cells that are split in proportion to weights."""

from functools import cached_property

import numpy as np

from slice_env._jit.arrays import Float32Array, FloatArray, IntArray
from slice_env.envs.core import Ratio
from slice_env.envs.downloads import Downloads
from slice_env.envs.idle_keys import KeysRead, all_read
from slice_env.envs.observation import Bounds, bounds_of, names_of
from slice_env.envs.on_world import WorldCore
from slice_env.envs.scpa import kernels
from slice_env.envs.scpa.kernels import Info, Slices, SliceUsers, Value
from slice_env.envs.world_keys import utility_keys
from slice_env.scenario import Scenario
from slice_env.world.plugins import WorldPlugins


class SharingCore(WorldCore):
    """A step is `split`, and then `end_step`."""

    has_regret = reward_is_log_rate = True

    def __init__(
        self,
        scenario: Scenario,
        envs: int,
        *,
        slices_associate: bool = False,
        plugins: WorldPlugins | None = None,
    ) -> None:
        super().__init__(scenario, envs, slices_associate=slices_associate, plugins=plugins)
        self.downloads = Downloads(scenario, self.world.users)
        self.info_keys = names_of(Info)[: None if self.downloads.any else Info.COMPLETED]
        self.isolated = np.zeros(self.slices, np.bool_)
        """Slices that own their share of every cell, as in static slicing, and bid for nothing."""
        self.priority, self.weight = np.zeros((2, envs, self.slices, self.slots))
        self.bid = np.zeros((envs, self.slices, self.cells))

    def begin(self, first: int, last: int) -> None:
        self.downloads.begin(first, last)
        self._advance(first, last)

    def split(
        self, first: int, last: int, action: Float32Array, pool_of: IntArray | None = None
    ) -> None:
        """Fill `weight`, `bid`, `rate`, `reward` and `info` from actions that stand for weights."""
        slices = self.slices_at(first)
        kernels.play(first, last, action, slices, self._users, pool_of, self.reward, self.info)

    def slices_at(self, env: int) -> Slices:
        """The slices of this copy, and of all that are stepped in one range with it."""
        return self._slices

    def end_step(self, first: int, last: int) -> None:
        if self.downloads.any:
            self.downloads.serve(first, last, self.rate, self.info[..., Info.COMPLETED])
        self._advance(first, last)

    def keys_read(self) -> KeysRead:
        """The baseline `gllg` associates users whatever the scenario's `association` is."""
        return super().keys_read() | all_read("candidates", "max_reassociations")

    def slice_keys_read(self, index: int) -> KeysRead:
        return super().slice_keys_read(index) | utility_keys(self.scenario.slices[index])

    def value_bounds(self) -> Bounds:
        """The bounds of the values that follow the table in an observation."""
        return bounds_of(Value, share=1, alpha=self.alpha.max(), users=self.slots / self.cells)

    def cell_loads(self, env: int) -> FloatArray:
        return self.bid[env].sum(axis=0) * self.cells

    def episode_metrics(self, env: int) -> dict[str, Ratio]:
        metrics = {"download_time": self.downloads.ratio(env)} if self.downloads.any else {}
        return metrics | super().episode_metrics(env)

    def _advance(self, first: int, last: int) -> None:
        self.advance(first, last)
        if self.clock == 0 or self.world.has_churn or self.downloads.any:
            share = self.slices_at(first).share
            kernels.normalise_priorities(first, last, share, self.world.users, self._users)
        if self.downloads.any:
            self.downloads.start_files(first, last)

    @cached_property
    def _slices(self) -> Slices:
        share = np.array(self.scenario.shares)
        return Slices(share=share, alpha=self.alpha, isolated=self.isolated, bid=self.bid)

    @cached_property
    def _users(self) -> SliceUsers:
        (cell, peak_rate), shape = self.serving(), self.priority.shape
        return SliceUsers(
            cell=cell.reshape(shape),
            peak_rate=peak_rate.reshape(shape),
            priority=self.priority,
            weight=self.weight,
            rate=self.rate.reshape(shape),
            backlog=self.downloads.backlog.reshape(shape),
        )
