"""The batched core of `xapp`."""

from dataclasses import replace
from typing import Any

import numpy as np
from gymnasium.spaces import Box

from slice_env._jit.arrays import Float32Array
from slice_env._jit.compiled import CallSite
from slice_env.envs.core import Ratio
from slice_env.envs.idle_keys import KeysRead
from slice_env.envs.memory import require_memory
from slice_env.envs.packets.air_config import downlink_slots
from slice_env.envs.packets.core import PacketsCore
from slice_env.envs.packets.kernels import Info, Scores
from slice_env.envs.xapp import kernels, kpms
from slice_env.envs.xapp.control_state import Control
from slice_env.envs.xapp.demand import DemandModel
from slice_env.envs.xapp.ratios import FIELDS, RATIOS, Field, ratios_of
from slice_env.envs.xapp.readings import readings_of
from slice_env.envs.xapp.settings import (
    CHANGED_KEYS,
    XappSettings,
    changed_slice_keys,
    with_default_air,
)
from slice_env.render.scene import Reading, Scene
from slice_env.scenario import Scenario
from slice_env.world import fading
from slice_env.world.link import CQI_EFFICIENCY
from slice_env.world.packet_models import UNITS_PER_BIT
from slice_env.world.plugins import WorldPlugins


class XappCore(PacketsCore):
    """The world, queues and air interface of `packets`, under PRB ratios."""

    game = "xapp"
    has_regret = False
    info_is_common = True

    def __init__(
        self,
        scenario: Scenario,
        envs: int,
        *,
        settings: XappSettings,
        plugins: WorldPlugins | None = None,
    ) -> None:
        scenario, self.settings = with_default_air(scenario), settings
        slot_ms = scenario.packets.slot_length_ms
        delay = settings.delay_slots(slot_ms)
        super().__init__(scenario, envs, plugins=plugins)
        delay = min(delay, scenario.steps * self.rules.slots)
        lanes, depth = (self.cells, self.slices), delay // self.rules.slots + 2
        require_memory(
            envs * self.cells * self.slices * (8 * depth * FIELDS + 8 * len(kpms.COLUMNS)),
            f"The reports and {depth:,} delayed actions of {envs:,} × {self.cells:,} cells",
        )
        self.idle_report = kpms.idle_report(scenario, self.rules.blocks)
        self.demand_model = DemandModel(self.slices, scenario.step_s, slot_ms)
        min_rate_mbps = np.array([slice_.min_rate_mbps or 0.0 for slice_ in scenario.slices])
        efficiency = fading.efficiency_by_level(shannon=False)
        self.control = Control(
            policies=np.zeros((envs, depth, *lanes, FIELDS), np.int64),
            delay=delay,
            active_slots=np.zeros(self.rate.shape, np.int64),
            reports=np.zeros((envs, *lanes, len(kpms.COLUMNS)), np.float32),
            min_rate=min_rate_mbps * 1000 * slot_ms * UNITS_PER_BIT,
            total_shortfall=np.zeros((envs, self.slices)),
            slot_ms=slot_ms,
            ideal_cqi_of_level=np.searchsorted(CQI_EFFICIENCY, efficiency),
        )
        self._play = CallSite()

    def _declare(self) -> None:
        self.rules = self.rules._replace(by_operator=True)  # One reward and one set of infos.
        super()._declare()
        self.info_keys += ("shortfall", *(f"shortfall/{name}" for name in self.scenario.names))
        if self.settings.agents == "cells":
            self.agents = tuple(f"cell_{cell}" for cell in range(self.cells))
            self.share = np.full(self.cells, 1 / self.cells)
        self.layout = kpms.layout_of(self.cells * self.slices // len(self.agents))
        self.action_space = Box(-1.0, 1.0, (self.layout.rows * FIELDS,), np.float32)
        self.regret_is_exact = True

    def keys_read(self) -> KeysRead:
        return super().keys_read() | CHANGED_KEYS

    def slice_keys_read(self, index: int) -> KeysRead:
        return super().slice_keys_read(index) | changed_slice_keys(self.scenario.slices[index])

    def begin(self, first: int, last: int) -> None:
        control, policies = self.control, self.control.policies[first:last]
        policies[..., : Field.SCHEDULER] = 0, 0, 100
        policies[..., Field.SCHEDULER] = self.rules.slices["scheduler"]
        control.reports[first:last], control.total_shortfall[first:last] = self.idle_report, 0
        super().begin(first, last)

    def play(self, first: int, last: int, action: Float32Array) -> None:
        by_cell = np.ascontiguousarray(action, np.float32).reshape(self.envs, self.cells, -1)
        scores = Scores(self.reward, self.info, self.rate, self.scenario.step_s)
        slots = downlink = self.rules.slots
        if self.air is not None and len(self.air.formats) > 1:
            downlink = downlink_slots(self.air, (self.clock - 1) * slots, slots)
        self._play(
            kernels.play, first, last, self.clock, downlink, by_cell, self.rules, self.queues,
            self.outcome, scores, self.control, self.air,
        )  # fmt: skip
        self.note_loads(first, last)
        self.prepare_step(first, last)

    def observe(self, first: int, last: int, observation: Float32Array) -> None:
        part = observation[first:last]
        part[:] = self.control.reports[first:last].reshape(part.shape)

    def scene(self, env: int) -> Scene:
        latest = self.played(self.outcome.latest[env])
        panels = {
            "blocks guaranteed": latest[:, Info.BLOCKS_HELD],
            "blocks used": latest[:, Info.BLOCKS_USED],
            "loss and shortfall": latest[:, Info.LOSS] + self.info[env, 0, -self.slices :],
        }
        return replace(super().scene(env), panels=panels)

    def episode_metrics(self, env: int) -> dict[str, Ratio]:
        """Every agent has those of the whole network."""
        ratios, shortfall = super().episode_metrics(env), self.control.total_shortfall[env]
        steps = np.where(self.control.min_rate > 0, float(self.clock), 0.0)
        ratios["rate_shortfall"] = shortfall.sum(keepdims=True), steps.sum(keepdims=True)
        for index, name in enumerate(self.scenario.names):
            ratios[f"rate_shortfall/{name}"] = shortfall[[index]], steps[[index]]
        ones = np.ones(len(self.agents))
        return {name: (total * ones, count * ones) for name, (total, count) in ratios.items()}

    def slice_facts(self) -> dict[str, list[str]]:
        facts = super().slice_facts()
        for index, slice_ in enumerate(self.scenario.slices):
            if slice_.min_rate_mbps:
                reliability = self.rules.slices[index].reliability
                rate = f"{slice_.min_rate_mbps:g} Mbit/s for {100 * reliability:.8g}% of users"
                facts["SLA"][index] = f"{facts['SLA'][index]}, {rate}".removeprefix("-, ")
        return facts

    def readings(self, env: int) -> dict[str, list[Reading]]:
        by_slice = self.control.reports[env].astype(float).swapaxes(0, 1)
        return dict(zip(self.scenario.names, map(readings_of, by_slice), strict=True))

    def export_outputs(self, action: Any) -> dict[str, Any]:
        return {"ratios": ratios_of(action, self.slices)}

    def export_metadata(self) -> dict[str, Any]:
        cells, names = self.layout.rows // self.slices, self.scenario.names
        rows = [f"cell_{cell}/{name}" for cell in range(cells) for name in names]
        return {
            "row_names": rows if cells > 1 else names,
            "kpms": self.layout.columns[: kpms.Column.RATIOS],
            "ratios": RATIOS,
            "control_delay_ms": self.settings.control_delay_ms,
            "idle_observation": np.tile(self.idle_report, (cells, 1)).tolist(),
        }
