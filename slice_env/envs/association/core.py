"""The batched core of `association`."""

from functools import cached_property
from typing import Any

import numpy as np
from gymnasium.spaces import MultiDiscrete

from slice_env._jit.arrays import Float32Array, FloatArray, IntArray
from slice_env.envs.association import kernels
from slice_env.envs.associator import Associator
from slice_env.envs.core import Ratio
from slice_env.envs.idle_keys import KeysRead
from slice_env.envs.observation import ObservationLayout, Roles, bounds_of
from slice_env.envs.scpa.sharing import SharingCore
from slice_env.envs.serving_links import ServingLinks
from slice_env.scenario import Scenario
from slice_env.world.link import MAX_EFFICIENCY
from slice_env.world.plugins import WorldPlugins


class CellChoices(MultiDiscrete):
    """A `MultiDiscrete` whose `sample` also takes its mask as one array, as the infos hold it."""

    def sample(self, mask: Any = None, probability: Any = None) -> IntArray:
        return super().sample(None if mask is None else tuple(mask), probability)


class AssociationCore(SharingCore):
    game = "association"
    regret_is_exact = False

    def __init__(
        self, scenario: Scenario, envs: int, *, plugins: WorldPlugins | None = None
    ) -> None:
        super().__init__(scenario, envs, slices_associate=True, plugins=plugins)
        slots, cells, ranks = self.slots, self.cells, range(scenario.candidates)
        self.action_space = CellChoices(np.full(slots, scenario.candidates))
        columns = bounds_of(kernels.Column, active=1, cell=1, priority=slots, backlog=1)
        # The loads sum to the number of cells, but for rounding.
        per_candidate = bounds_of(
            kernels.CandidateColumn,
            cell=1,
            peak_rate=MAX_EFFICIENCY,
            held=1,
            own_load=2 * cells,
            rival_load=2 * cells,
        )
        for rank in ranks:
            columns |= {f"{name}_{rank}": bounds for name, bounds in per_candidate.items()}
        identifiers = "cell", *(f"cell_{rank}" for rank in ranks)
        roles = Roles(active="active", cell="cell", cells=cells, identifiers=identifiers)
        self.layout = ObservationLayout(slots, columns, self.value_bounds(), roles=roles)
        self.links = ServingLinks(self.world)
        self.teams: dict[str, Associator] = {}
        """What the slices that play one baseline have in common, by its name."""
        self._by_priority = np.zeros(self.priority.shape, np.float32)

    def advance(self, first: int, last: int) -> None:
        super().advance(first, last)
        self.links.locate(first, last, self.clock)

    def serving(self) -> tuple[IntArray, FloatArray]:
        return self.links.cell, self.links.peak_rate

    def serving_rank(self) -> IntArray:
        return self.links.row

    def play(self, first: int, last: int, action: IntArray) -> None:
        links, cost = self.links, self.scenario.handover_cost
        links.take(first, last, action.reshape(self.envs, -1), cost)
        self.split(first, last, self._by_priority)
        if self.regret is not None:
            slices, users = self._slices, self._choosing
            kernels.fill_regret(first, last, slices, users, cost, self.reward, self.regret)
        self.end_step(first, last)

    def observe(self, first: int, last: int, observation: Float32Array) -> None:
        bandwidth_mhz = self.scenario.radio.bandwidth_mhz
        kernels.observe(first, last, self._slices, self._choosing, bandwidth_mhz, observation)

    def keys_read(self) -> KeysRead:
        return super().keys_read() | {
            "association": "where the slices choose their users' cells",
            "handover_cost": self.scenario.candidates > 1 or "with candidates = 1",
        }

    def extra_info(self) -> dict[str, np.ndarray]:
        mask = np.empty((*self.priority.shape, self.scenario.candidates), np.int8)
        kernels.fill_mask(self.world.radio.peak_rate, mask.reshape(self.envs, -1, mask.shape[-1]))
        return {"action_mask": mask}

    def row_rewards(self) -> FloatArray:
        """Each user's log rate. Joining any cell costs its other users about the same in total."""
        return np.log(np.nan_to_num(self.rate, nan=1.0).clip(1e-9)).reshape(self.priority.shape)

    def episode_metrics(self, env: int) -> dict[str, Ratio]:
        return {"handovers": self.links.ratio(env)} | super().episode_metrics(env)

    @cached_property
    def _choosing(self) -> kernels.ChoosingUsers:
        return kernels.ChoosingUsers(
            priority=self.priority,
            backlog=self.downloads.backlog,
            row=self.links.row,
            held=self.links.held,
            candidate=self.world.radio.cell,
            offered=self.world.radio.peak_rate,
        )
