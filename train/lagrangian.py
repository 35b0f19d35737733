"""Lagrangian PPO: the task's reward, under a limit on the mean cost, or on each slice's.

It maximises the reward minus a Lagrange multiplier times each cost, with one critic for that sum,
as in reward-constrained policy optimisation. Dual ascent adjusts the multipliers after every
rollout.
"""

from typing import Any, NamedTuple

import numpy as np
import torch
from pydantic import TypeAdapter, field_validator, model_validator
from torch import Tensor

from slice_env._jit.arrays import BoolArray, FloatArray
from slice_env.agents.checkpoint import COST, limits_by_key
from slice_env.envs.core import Core
from slice_env.errors import InputError
from slice_env.settings import Positive, Settings, suggest
from slice_env.task import Task
from slice_env.train.learner import Log
from slice_env.train.objective import REWARD
from slice_env.train.ppo import PpoLearner
from slice_env.train.ppo_settings import PpoSettings
from slice_env.train.rollout import Rollout
from slice_env.train.sizes import Scale

_MAX_LOG_MULTIPLIER = 10.0
_OF_SLICE = "cost_limit."


class LagrangianSettings(PpoSettings):
    cost_limit: Positive | dict[str, Positive] = 0.01  # type: ignore[assignment]
    """On the mean cost of an agent in a step, or on that of each slice that a table names."""
    initial_multiplier: Scale = 1.0
    multiplier_learning_rate: Positive = 0.05  # of its logarithm

    @model_validator(mode="before")
    @classmethod
    def _dotted_limits(cls, values: dict[str, Any]) -> dict[str, Any]:
        """`cost_limit.NAME` is an entry of the table."""
        dotted = [key for key in values if key.startswith(_OF_SLICE)]
        if not dotted:
            return values
        if not isinstance(table := values.get("cost_limit", {}), dict):
            raise ValueError(
                f"{dotted[0]} limits one slice, and cost_limit all together. Give only one kind"
            )
        table = table | {key.removeprefix(_OF_SLICE): values[key] for key in dotted}
        return {key: values[key] for key in values if key not in dotted} | {"cost_limit": table}

    @field_validator("cost_limit", mode="plain")
    @classmethod
    def _limit_or_table(cls, value: Any) -> Any:
        """Each kind is checked by itself, so that an error names the slice and not the union."""
        kind = dict[str, Positive] if value and isinstance(value, dict) else Positive
        return TypeAdapter(kind, config=Settings.model_config).validate_python(value)


class _Limit(NamedTuple):
    bound: float
    info: str
    """The key of its cost."""
    agents: BoolArray
    """Those who bear that cost."""


class LagrangianLearner(PpoLearner):
    settings_class = LagrangianSettings
    settings: LagrangianSettings

    @staticmethod
    def defaults(algorithm: str, task: Task) -> dict[str, Any]:
        return PpoLearner.defaults(algorithm, task) | {"objective": REWARD}

    def __init__(self, task: Task, settings: LagrangianSettings) -> None:
        super().__init__(task, settings)
        if settings.objective != REWARD or settings.row_advantages:
            raise InputError("ppo-lagrangian takes neither `objective` nor `row_advantages`.")
        bounds = limits_by_key(settings.cost_limit)
        self._limits = {key: _limit(self.envs.core, key, bound) for key, bound in bounds.items()}
        shape = () if COST in bounds else (len(bounds),)
        initial = torch.full(shape, settings.initial_multiplier, dtype=torch.float64)
        self.objective.log_multiplier = initial.log()
        self._costs: dict[str, list[float]] = {}

    def training_reward(
        self, reward: FloatArray, info: dict[str, FloatArray], learning: BoolArray
    ) -> Tensor:
        for (key, limit), multiplier in zip(self._limits.items(), self._multipliers, strict=True):
            if (bearing := learning & limit.agents).any():
                self._costs.setdefault(key, []).append(float(info[limit.info][bearing].mean()))
            reward = reward - multiplier * info[limit.info] * limit.agents
        return super().training_reward(reward, info, learning)

    @property
    def _multipliers(self) -> list[float]:
        return self.objective.log_multiplier.exp().reshape(-1).tolist()

    def running_costs(self) -> Log:
        return {key: sum(costs) / len(costs) for key, costs in self._costs.items()}

    def update(self, rollout: Rollout, last_observation: Tensor, state: Tensor | None) -> Log:
        log = super().update(rollout, last_observation, state)
        costs, self._costs = self.running_costs(), {}
        bounds = {key: limit.bound for key, limit in self._limits.items()}
        violation = [(costs.get(key, bound) - bound) / bound for key, bound in bounds.items()]
        # The step is not clipped in the usual range, so that the mean violation settles at 0.
        step = self.settings.multiplier_learning_rate * np.minimum(violation, 5.0)
        before = self.objective.log_multiplier
        after = before + before.new_tensor(step).view_as(before)
        self.objective.log_multiplier = after.clamp(-_MAX_LOG_MULTIPLIER, _MAX_LOG_MULTIPLIER)
        keys = (f"lagrange_multiplier{key.removeprefix(COST)}" for key in bounds)
        return log | costs | dict(zip(keys, self._multipliers, strict=True))


def _limit(core: Core, key: str, bound: float) -> _Limit:
    """A slice's cost is the info `cost/NAME` or, where the slice is an agent, its `cost`."""
    name, names = key.removeprefix(f"{COST}/"), core.scenario.names
    if key in core.info_keys:
        return _Limit(bound, key, np.ones(len(core.agents), np.bool_))
    if key != COST and name not in names:
        raise InputError(
            f"{_OF_SLICE}{name} limits the slice {name!r:.60}, which the scenario does not have. "
            + suggest(name, names)
        )
    if COST not in core.info_keys or name not in core.agents:
        raise InputError(
            f"ppo-lagrangian limits the info `{key}`, which {core.game} does not have here. "
            "admission-v0, packets and xapp have it."
        )
    return _Limit(bound, COST, np.array(core.agents) == name)
