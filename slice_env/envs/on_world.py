"""The core of the games whose slices serve users who move among cells."""

import numpy as np
from gymnasium.spaces import Box

from slice_env.arrays import Floats, Singles
from slice_env.envs.core import Core, Tally
from slice_env.envs.memory import require_memory
from slice_env.render.scene import Scene
from slice_env.scenario import Scenario
from slice_env.world.layout import most_cells
from slice_env.world.world import World, slots_per_slice

_BYTES_PER_SLOT, _BYTES_PER_CANDIDATE, _BYTES_PER_BID, _BYTES_PER_CELL = 300, 24, 24, 400
_FARTHEST_KM = 1e5


class WorldCore(Core):
    """A game on a `World`. It keeps `rate` up to date, and says in `cell_loads` what to draw."""

    load_label = "load (1 is the mean)"

    def __init__(self, scenario: Scenario, envs: int, candidates: int = 1) -> None:
        super().__init__(scenario, envs)
        slices, slots = len(scenario.slices), slots_per_slice(scenario)
        cells = most_cells(scenario.network)
        per_slice = slots * (_BYTES_PER_SLOT + candidates * _BYTES_PER_CANDIDATE)
        require_memory(
            envs * slices * (per_slice + cells * _BYTES_PER_BID) + cells * _BYTES_PER_CELL,
            f"{envs:,} × {slices * slots:,} user slots on {cells:,} cells",
        )
        self.world = World(scenario, envs, candidates)
        self.slices, self.slots, self.cells = (
            slices,
            self.world.users.slots,
            self.world.layout.cells,
        )
        self.alpha = np.array([slice_.alpha for slice_ in scenario.slices])
        self.rate = np.full((envs, slices * self.slots), np.nan)
        """From the latest step, in Mbit/s. It is NaN for slots that were empty."""

    def state_space(self) -> Box:
        seen, far = self.layout.space(), np.full(2 * self.rate.shape[1], _FARTHEST_KM)
        low = np.concatenate([np.tile(seen.low, len(self.agents)), -far], dtype=np.float32)
        high = np.concatenate([np.tile(seen.high, len(self.agents)), far], dtype=np.float32)
        return Box(low, high, dtype=np.float32)

    def state(self, env: int) -> Singles:
        """Every slice's observation, and then each slot's position east and north, in km."""
        observation = np.empty((self.envs, len(self.agents), self.layout.size), np.float32)
        self.observe(env, env + 1, observation)
        users = self.world.users
        position_km = np.where(users.active[env, :, None], users.position_m[env] / 1000, 0)
        position_km = position_km.clip(-_FARTHEST_KM, _FARTHEST_KM)
        return np.concatenate([observation[env].ravel(), position_km.ravel()], dtype=np.float32)

    def cell_loads(self, env: int) -> Floats:
        """(cells,): by default, the users whose strongest cell it is, against the mean."""
        cell = self.world.radio.cell[env, 0, self.world.users.active[env]]
        return np.bincount(cell, minlength=self.cells) * self.cells / max(len(cell), 1)

    def scene(self, env: int) -> Scene:
        layout, users, rate = self.world.layout, self.world.users, self.user_rates(env)
        present, counted = np.flatnonzero(users.active[env]), (~np.isnan(rate)).sum(axis=1)
        mean_rate = np.nansum(rate, axis=1) / np.where(counted, counted, np.nan)
        panels = {"mean rate (Mbit/s)": mean_rate}
        if self.regret is not None:
            panels["regret"] = self.regret[env] if self.clock else np.full(self.slices, np.nan)
        cells = layout.cell_m, layout.azimuth_deg, self.cell_loads(env), self.load_label
        placed = users.position_m[env, present], present // self.slots
        return Scene(self.clock, self.agents, *cells, *placed, panels)

    def tallies(self, env: int) -> dict[str, Tally]:
        traffic = self.world.traffic
        if not any(slice_.arrivals_per_s for slice_ in self.scenario.slices):
            return {}
        return {
            "overflow": (traffic.overflow[env].astype(float), traffic.arrived[env].astype(float))
        }

    def user_rates(self, env: int) -> Floats:
        rate = self.rate[env].reshape(self.slices, self.slots)
        return rate.copy() if self.clock else np.full_like(rate, np.nan)

    def after_step(self) -> None:
        self.world.traffic.warn_of_overflow()
