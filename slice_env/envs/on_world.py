"""The core of the games whose slices serve users who move among cells."""

import warnings
from collections.abc import Iterable
from typing import Any

import numpy as np
from gymnasium.spaces import Box

from slice_env._jit.arrays import Float32Array, FloatArray, IntArray
from slice_env.envs.associator import Associator
from slice_env.envs.core import Core, Ratio
from slice_env.envs.idle_keys import KeysRead
from slice_env.envs.memory import require_memory
from slice_env.envs.step import UserSnapshot
from slice_env.envs.world_keys import slice_world_keys, world_keys
from slice_env.render.scene import MAX_MAPPED_CELLS, Scene
from slice_env.scenario import Scenario
from slice_env.world.layout import Layout, max_cells
from slice_env.world.plugins import BYTES_PER_LINK, WorldPlugins
from slice_env.world.radio import Radio
from slice_env.world.world import World, slots_per_slice

_BYTES_PER_SLOT, _BYTES_PER_CANDIDATE, _BYTES_PER_BID, _BYTES_PER_CELL = 300, 72, 24, 400
_MAX_DISTANCE_KM = 1e5


class WorldCore(Core):
    """A game on a `World`. It keeps `rate` up to date, and says in `cell_loads` what to draw."""

    has_world = True
    load_label = "load (1 is the mean)"

    def __init__(
        self,
        scenario: Scenario,
        envs: int,
        *,
        slices_associate: bool = False,
        plugins: WorldPlugins | None = None,
    ) -> None:
        super().__init__(scenario, envs)
        by_rule = scenario.association != "strongest" and not slices_associate
        candidates = scenario.candidates if by_rule or slices_associate else 1
        slices, slots = len(scenario.slices), slots_per_slice(scenario)
        cells = max_cells(scenario.network)
        per_slice = slots * (_BYTES_PER_SLOT + candidates * _BYTES_PER_CANDIDATE)
        links = slices * slots * cells if plugins and plugins.path_loss else 0
        shared = cells * _BYTES_PER_CELL + links * BYTES_PER_LINK
        require_memory(
            envs * slices * (per_slice + cells * _BYTES_PER_BID) + shared,
            f"{envs:,} × {slices * slots:,} user slots on {cells:,} cells",
        )
        self.world = World(scenario, envs, candidates, plugins)
        self.slices, self.slots, self.cells = (
            slices,
            self.world.users.slots,
            self.world.layout.cells,
        )
        self.alpha = np.array([slice_.alpha for slice_ in scenario.slices])
        self.rate = np.full((envs, slices * self.slots), np.nan)
        """From the latest step, in Mbit/s. It is NaN for slots that were empty."""
        self._associator: Associator | None = None
        self._played: UserSnapshot | None = None
        if by_rule:
            self.associate_by(scenario.association, range(slices))

    def advance(self, first: int, last: int) -> None:
        """Take these copies' worlds to step `clock`, and give their users cells."""
        if self._played is not None and self.clock:
            snapshot: Iterable[Any] = self._played
            for copy, array in zip(snapshot, self._user_arrays(slice(first, last)), strict=True):
                copy[first:last] = array
        self.advance_world(first, last)
        if self._associator is not None:
            self._associator.serve(first, last, self.clock)

    def advance_world(self, first: int, last: int) -> None:
        self.world.advance(self.keys, first, last, self.clock)

    def layout_at(self, env: int) -> Layout:
        """The cells of this copy."""
        return self.world.layout

    def serving(self) -> tuple[IntArray, FloatArray]:
        """Each user's cell and its peak rate there, of shape (envs, users). Empty slots hold 0."""
        if self._associator is None:
            return self.world.radio.cell[:, 0], self.world.radio.peak_rate[:, 0]
        return self._associator.links.cell, self._associator.links.peak_rate

    def serving_rank(self) -> IntArray | None:
        """(envs, users): the rank of each user's cell among its candidates. None stands for 0."""
        return None if self._associator is None else self._associator.links.row

    def step(self, action: np.ndarray) -> Float32Array:
        if self.reward_plugin is not None:  # `advance` fills it, just before the users move on.
            self._played = UserSnapshot._make(map(np.empty_like, self._user_arrays(slice(None))))
        return super().step(action)

    def users_as_played(self) -> UserSnapshot | None:
        snapshot, self._played = self._played, None
        # Users who were served in the step may have left since, and then are no longer active.
        return snapshot and snapshot._replace(active=~np.isnan(snapshot.rate_mbps))

    def users_as_observed(self) -> UserSnapshot:
        arrays = self._user_arrays(slice(None))
        fresh = self.world.users.fresh.reshape(arrays.active.shape)
        coming = arrays._replace(
            peak_rate_mbps=self._at_serving_cell(self.world.radio.peak_rate, slice(None)),
            rate_mbps=np.where(fresh, 0.0, arrays.rate_mbps),
        )
        return UserSnapshot._make(map(np.array, coming))

    def _user_arrays(self, part: slice) -> UserSnapshot:
        """Of these copies, as views where possible."""
        users, radio, shape = self.world.users, self.world.radio, (-1, self.slices, self.slots)
        return UserSnapshot(
            active=users.active[part].reshape(shape),
            position_m=users.position_m[part].reshape(*shape, 2),
            cell=self._at_serving_cell(radio.cell, part),
            sinr=self._at_serving_cell(radio.sinr, part),
            peak_rate_mbps=self.serving()[1][part].reshape(shape),
            priority=users.priority[part].reshape(shape),
            rate_mbps=self.rate[part].reshape(shape),
        )

    def _at_serving_cell(self, by_candidate: np.ndarray, part: slice) -> np.ndarray:
        rank, values = self.serving_rank(), by_candidate[part]
        if rank is not None:
            values = np.take_along_axis(values, rank[part, None], axis=1)
        return values[:, 0].reshape(-1, self.slices, self.slots)

    def associate_by(self, method: str, slices: Iterable[int]) -> None:
        """From now on `method` associates the users of `slices`, and of those named before."""
        world, scenario, before = self.world, self.scenario, self._associator
        if world.radio.cell.shape[1] != scenario.candidates:
            world.radio = Radio(
                scenario,
                world.layout,
                world.users,
                scenario.candidates,
                world.plugins.path_loss,
            )
        self._associator = Associator(method, scenario, world)
        if before is not None:
            self._associator.free[:] = before.free
        self._associator.free[list(slices)] = True
        self.drop_cached_properties()
        if self.clock >= 0:
            world.radio.measure(self.keys, 0, self.envs)
            self._associator.serve(0, self.envs, 0)

    def keys_read(self) -> KeysRead:
        return world_keys(self.scenario, bool(self.world.plugins.mobility))

    def slice_keys_read(self, index: int) -> KeysRead:
        return slice_world_keys(self.scenario, index, index in self.world.plugins.mobility)

    def state_space(self) -> Box:
        observations, far = super().state_space(), np.full(2 * self.rate.shape[1], _MAX_DISTANCE_KM)
        low = np.concatenate([observations.low, -far], dtype=np.float32)
        high = np.concatenate([observations.high, far], dtype=np.float32)
        return Box(low, high, dtype=np.float32)

    def state(self, env: int) -> Float32Array:
        """Every slice's observation, and then each slot's position east and north, in km."""
        users = self.world.users
        position_km = np.where(users.active[env, :, None], users.position_m[env] / 1000, 0)
        position_km = position_km.clip(-_MAX_DISTANCE_KM, _MAX_DISTANCE_KM)
        return np.concatenate([super().state(env), position_km.ravel()], dtype=np.float32)

    def cell_loads(self, env: int) -> FloatArray:
        """(cells,): by default, the users that it serves, against the mean."""
        cell = self.serving()[0][env, self.world.users.active[env]]
        return np.bincount(cell, minlength=self.cells) * self.cells / max(len(cell), 1)

    def scene(self, env: int) -> Scene:
        layout, users = self.layout_at(env), self.world.users
        present = np.flatnonzero(users.active[env])
        panels = self.rate_panel(env) | self.regret_panel(env)
        if layout.cells > MAX_MAPPED_CELLS:
            warnings.warn(
                f"The map is left out: it shows up to {MAX_MAPPED_CELLS:,} cells, and there are "
                f"{layout.cells:,}. Lower network.rings or network.count to see it.",
                stacklevel=1,
            )
            return Scene.without_map(self.clock, self.agents, panels)
        cells = layout.cell_m, layout.azimuth_deg, self.cell_loads(env), self.load_label
        placed = users.position_m[env, present], present // self.slots
        return Scene(self.clock, self.agents, *cells, *placed, panels, layout.coverage_m)

    def episode_metrics(self, env: int) -> dict[str, Ratio]:
        traffic, metrics = self.world.traffic, {}
        if self._associator is not None and self.scenario.association != "strongest":
            metrics["handovers"] = self._associator.links.ratio(env)
        if any(slice_.arrivals_per_s for slice_ in self.scenario.slices):
            metrics["overflow"] = (
                traffic.overflow[env].astype(float),
                traffic.arrived[env].astype(float),
            )
        return metrics

    def user_rates(self, env: int) -> FloatArray:
        return self.played(self.rate[env].reshape(self.slices, self.slots))

    def slice_facts(self) -> dict[str, list[str]]:
        shares = [f"{share:.1%}" for share in self.scenario.shares]
        return {"share": shares, "α": [f"{alpha:g}" for alpha in self.alpha]}

    def after_step(self) -> None:
        self.world.traffic.warn_of_overflow()
