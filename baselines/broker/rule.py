"""The rule of `broker`: for each class, an action that is linear in a few measures of scarcity."""

from collections.abc import Mapping
from functools import cache, cached_property
from pathlib import Path

import numpy as np

from slice_env._jit.arrays import FloatArray
from slice_env.baselines.broker.pricing import Pricing, View
from slice_env.baselines.rule import Constant, Rule, TunedRule
from slice_env.envs.broker import BrokerSettings
from slice_env.envs.policy import PolicyEnv
from slice_env.games.broker import Market, multiple_of
from slice_env.scenario import load_scenario

_TUNED = {"duel": "rule.json", "solo": "solo.rule.json"}
_USUAL_LOAD = 0.6
"""Loads count from here, so that tuning a slope hardly moves the level."""


class LinearInLoads(Pricing, Rule):
    """Each class has its own weights, such as `class_0_load_1`, for these measures:

    - `level`: 1.
    - `demand`: the value that the phase's requests offer, over its mean, less 1.
    - `load_r`: each resource's load.
    - `scarcity`: 1 / (1 + the further slices of the class that would fit).
    - `rival_load_r`, `rival_scarcity`: the means of the same over the rivals, if it sees any.

    The weights belong to particular classes. So it borrows tuned ones only where the demand is the
    same, and else plays the untuned ones.
    """

    GAME = "broker"

    def __init__(
        self, env: PolicyEnv, agent: str, constants: Mapping[str, float] | None = None
    ) -> None:
        super().__init__(env, agent, constants)
        if constants is None:
            self.constants = {name: constant.start for name, constant in self.tunable.items()}
            market = self.core.market
            for scenario, file in _TUNED.items():
                tuned_on, tuned = _tuned(scenario, file)
                if _demand(tuned_on) == _demand(market) and tuned.keys() == self.constants.keys():
                    self.constants = dict(tuned)
                    self.untuned = tuned_on != market or env.task.reward is not None
                    break
            else:
                self.untuned = True

    def declare(self) -> Mapping[str, Constant]:
        constants = {}
        for class_, need in enumerate(self.need):
            slopes = {f"load_{at}": 0.2 * part for at, part in enumerate(need / need.sum())}
            starts = {"level": -0.03, "demand": 0.03, **slopes, "scarcity": 0.05}
            if self.core.layout.rows > 1:
                starts |= {f"rival_{name}": 0.05 for name in (*slopes, "scarcity")}
            for name, start in starts.items():
                step = 0.02 if name == "demand" else 0.05
                constants[f"class_{class_}_{name}"] = Constant(round(float(start), 3), step, -2, 2)
        return constants

    def multiples(self, view: View) -> FloatArray:
        used, capacity = view.slices @ self.need, self.capacity[: view.slices.shape[1]]
        load = used / np.maximum(capacity, 1) - _USUAL_LOAD
        measures = np.dstack([load, 1 / (1 + self.vacancies(view))])
        columns = [np.ones(len(load)), self._demand[view.phase], measures[:, 0]]
        if measures.shape[1] > 1:
            columns.append(measures[:, 1:].mean(axis=1))
        weights = np.reshape(list(self.constants.values()), (len(self.need), -1))[view.request]
        return multiple_of((np.column_stack(columns) * weights).sum(axis=1).clip(-1, 1))

    @cached_property
    def _demand(self) -> FloatArray:
        market = self.core.market
        offered = market.request_chances() @ market.value
        return offered / (market.phase_distribution() @ offered or 1.0) - 1


@cache
def _tuned(scenario_name: str, file: str) -> tuple[Market, dict[str, float]]:
    scenario = load_scenario(scenario_name)
    settings = BrokerSettings.parse((scenario.games or {})["broker"], scenario_name)
    constants = TunedRule.load(Path(__file__).with_name(file)).constants
    return settings.market(len(scenario.slices)), constants


def _demand(market: Market) -> dict[str, object]:
    return market.model_dump(exclude={"capacity"})
