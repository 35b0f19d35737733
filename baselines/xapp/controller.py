"""The bases of the baselines of `xapp`, and the constants that ship for its scenarios."""

from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from slice_env._jit.arrays import Float32Array, FloatArray
from slice_env.baselines.rule import Rule, TunedRule
from slice_env.envs.baseline import Baseline
from slice_env.envs.policy import PolicyEnv
from slice_env.envs.xapp.core import XappCore
from slice_env.envs.xapp.demand import Kpms
from slice_env.envs.xapp.settings import XappSettings
from slice_env.scenario import Scenario, load_scenario

_TUNED = Path(__file__).with_name("tuned")
"""It has the files `SCENARIO.BASELINE.json`, as `slice-env tune` wrote them."""


class Controller(Baseline):
    core: XappCore

    def control(self, report: Kpms) -> Float32Array:
        """A batch of actions."""
        raise NotImplementedError

    def act_batch(self, observations: Float32Array) -> Float32Array:
        self.core.require_current()
        columns = self.core.observation_layout.unpack(np.asarray(observations, float))
        return self.control(self.core.demand_model.by_cell(columns))


class TunedController(Rule, Controller):
    """On a built-in scenario it has the constants that were tuned there. Elsewhere it is marked."""

    core: XappCore
    NAME: str

    def __init__(
        self, env: PolicyEnv, agent: str, constants: Mapping[str, float] | None = None
    ) -> None:
        task, tuned = env.task, None
        if constants is None:
            assert isinstance(env.core, XappCore)
            world = _world_of(task.scenario, env.core.settings)
            tuned = next((values for at, values in _shipped(self.NAME) if at == world), None)
        super().__init__(env, agent, constants or tuned)
        if constants is None:
            self.untuned = tuned is None or any((task.reward, task.path_loss, task.mobility))

    def by_slice(self, key: str) -> FloatArray:
        return np.array([self.constants[f"{name}.{key}"] for name in self.core.scenario.names])


def _world_of(scenario: Scenario, settings: XappSettings) -> dict[str, Any]:
    """What tuning depends on: neither the length of an episode, nor who the agents are."""
    return dict(scenario) | {"description": None, "steps": None, "games": settings.control_delay_ms}


@cache
def _shipped(baseline: str) -> list[tuple[dict[str, Any], dict[str, float]]]:
    shipped = []
    for path in sorted(_TUNED.glob(f"*.{baseline}.json")):
        scenario = load_scenario(path.name.partition(".")[0])
        settings = XappSettings.parse((scenario.games or {})["xapp"], path.name)
        shipped.append((_world_of(scenario, settings), TunedRule.load(path).constants))
    return shipped
