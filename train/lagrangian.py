"""Lagrangian PPO: the task's reward, under a limit on the mean of the info `cost`.

It maximises the reward minus a Lagrange multiplier times the cost, with one critic for that sum, as
in reward-constrained policy optimisation. Dual ascent adjusts the multiplier after every rollout.
"""

from typing import Any

import torch
from torch import Tensor

from slice_env._jit.arrays import BoolArray, FloatArray
from slice_env.agents.checkpoint import COST
from slice_env.errors import InputError
from slice_env.settings import Positive
from slice_env.task import Task
from slice_env.train.learner import Log
from slice_env.train.objective import REWARD
from slice_env.train.ppo import PpoLearner, PpoSettings
from slice_env.train.rollout import Rollout
from slice_env.train.sizes import Scale

_MAX_LOG_MULTIPLIER = 10.0


class LagrangianSettings(PpoSettings):
    cost_limit: Positive = 0.01  # on the mean cost of an agent in a step
    initial_multiplier: Scale = 1.0
    multiplier_learning_rate: Positive = 0.05  # of its logarithm


class LagrangianLearner(PpoLearner):
    settings_class = LagrangianSettings
    settings: LagrangianSettings

    @staticmethod
    def defaults(algorithm: str, task: Task) -> dict[str, Any]:
        return PpoLearner.defaults(algorithm, task) | {"objective": REWARD}

    def __init__(self, task: Task, settings: LagrangianSettings) -> None:
        super().__init__(task, settings)
        if COST not in self.envs.core.info_keys:
            raise InputError(
                f"ppo-lagrangian limits the info `{COST}`, which {task.game.name} does not have "
                "here. admission-v0 and packets have it."
            )
        if settings.objective != REWARD or settings.row_advantages:
            raise InputError("ppo-lagrangian takes neither `objective` nor `row_advantages`.")
        self.objective.log_multiplier.fill_(settings.initial_multiplier).log_()
        self._costs: list[float] = []

    def training_reward(
        self, reward: FloatArray, info: dict[str, FloatArray], learning: BoolArray
    ) -> Tensor:
        self._costs.append(float(info[COST][learning].mean()))
        penalty = self.objective.multiplier * info[COST]
        return super().training_reward(reward - penalty, info, learning)

    def running_cost(self) -> float | None:
        return sum(self._costs) / len(self._costs) if self._costs else None

    def update(self, rollout: Rollout, last_observation: Tensor, state: Tensor | None) -> Log:
        log, settings = super().update(rollout, last_observation, state), self.settings
        cost, self._costs = sum(self._costs) / len(self._costs), []
        violation = (cost - settings.cost_limit) / settings.cost_limit
        # The step is not clipped in the usual range, so that the mean violation settles at 0.
        step = settings.multiplier_learning_rate * min(violation, 5.0)
        log_multiplier = self.objective.log_multiplier + step
        log_multiplier = torch.clamp(log_multiplier, -_MAX_LOG_MULTIPLIER, _MAX_LOG_MULTIPLIER)
        self.objective.log_multiplier = log_multiplier
        return log | {COST: cost, "lagrange_multiplier": self.objective.multiplier}
