"""The batched core of `scpa`."""

from typing import TYPE_CHECKING

import numpy as np
from gymnasium.spaces import Box

from slice_env._jit.arrays import Float32Array, FloatArray, IntArray
from slice_env.envs.idle_keys import KeysRead, all_read
from slice_env.envs.observation import Bounds, ObservationLayout, Roles, bounds_of
from slice_env.envs.scpa import kernels
from slice_env.envs.scpa.sharing import SharingCore
from slice_env.games.scpa import Market
from slice_env.scenario import Scenario
from slice_env.world.link import MAX_EFFICIENCY
from slice_env.world.plugins import WorldPlugins

if TYPE_CHECKING:
    from slice_env.envs.scpa.pools import Pools


class ScpaCore(SharingCore):
    game = "scpa"
    regret_is_cheap = True
    outside_bid: FloatArray | None = None
    """(envs, cells): what was bid in the latest step by the slices that are no agents."""

    def __init__(
        self, scenario: Scenario, envs: int, *, plugins: WorldPlugins | None = None
    ) -> None:
        super().__init__(scenario, envs, plugins=plugins)
        slots, cells = self.slots, self.cells
        self.regret_is_exact = not self.downloads.any
        self.action_space = Box(-1.0, 1.0, (slots,), np.float32)
        # Weights and loads can exceed their earlier sums by the weights that new users are given.
        columns = bounds_of(
            kernels.Column,
            active=1,
            cell=1,
            peak_rate=MAX_EFFICIENCY,
            priority=slots,
            weight=2 * slots,
            own_load=2 * cells,
            rival_load=2 * cells,
            backlog=1,
        )
        self.pools: Pools | None = None
        """None where each slice has one budget for the whole network."""
        if scenario.pools != "complete":
            from slice_env.envs.scpa import pools

            self.pools = pools.Pools(scenario, self.world, envs)
            columns |= dict.fromkeys(pools.COLUMNS, (0, 1))
        columns |= self.further_columns()
        roles = Roles(active="active", cell="cell", cells=cells, identifiers=("cell", "pool"))
        self.layout = ObservationLayout(slots, columns, self.value_bounds(), roles=roles)

    def keys_read(self) -> KeysRead:
        return super().keys_read() | all_read("pools", "max_pool")

    def further_columns(self) -> Bounds:
        """Those that a subclass adds to each row, and writes in `observe`."""
        return {}

    @property
    def pool_of(self) -> IntArray | None:
        """(envs, cells): the pool of each cell, if the scenario has pools."""
        return None if self.pools is None else self.pools.pool_of

    def begin(self, first: int, last: int) -> None:
        if self.pools is not None:
            self.pools.begin(self.keys, first, last)
        super().begin(first, last)

    def play(self, first: int, last: int, action: Float32Array) -> None:
        self.split(first, last, action, self.pool_of)
        if self.regret is not None:
            slices, users, pool_of = self.slices_at(first), self._users, self.pool_of
            kernels.fill_regret(
                first, last, slices, users, pool_of, self.reward, self.info, self.regret
            )
        self.end_step(first, last)

    def observe(self, first: int, last: int, observation: Float32Array) -> None:
        bandwidth_mhz, width = self.scenario.radio.bandwidth_mhz, len(self.layout.columns)
        slices = self.slices_at(first)
        kernels.observe(first, last, slices, self._users, bandwidth_mhz, width, observation)
        if self.pools is not None:
            self.pools.observe(first, last, self._users.cell, self.layout.unpack(observation))

    def market(self, env: int = 0) -> Market:
        """The game of the coming step. Its users are the slots with a priority, in their order.

        It knows nothing of pools: `games.pools.solve_by_pool` plays it in each of them.
        """
        present = self.priority[env] > 0
        cell, peak_rate = self._users.cell[env][present], self._users.peak_rate[env][present]
        slice_, (share, alpha, *_) = np.nonzero(present)[0], self.slices_at(env)
        return Market(share, alpha, slice_, cell, peak_rate, self.priority[env][present])
