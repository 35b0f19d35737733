"""What PPO maximises: the task's reward, or one of the game's `objectives`."""

from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor, nn

from slice_env._jit.arrays import BoolArray, FloatArray
from slice_env.envs.core import Core
from slice_env.errors import InputError
from slice_env.game import Objective

REWARD = "reward"
Copies = Sequence[tuple[Core, int]]
"""For each copy of the game, its core and its index there."""


class TrainingReward(nn.Module):
    """An objective with a cost is a Lagrangian, whose multiplier is learned by dual ascent."""

    log_multiplier: Tensor

    def __init__(self, core: Core, name: str, cost_limit: float) -> None:
        super().__init__()
        self._objective = None if name == REWARD else _find(core, name)
        self._cost_limit = cost_limit
        self.register_buffer("log_multiplier", torch.tensor(2.0, dtype=torch.float64))

    @property
    def multiplier(self) -> float:
        return float(self.log_multiplier.exp())

    def forward(self, reward: FloatArray, info: dict[str, FloatArray]) -> Tensor:
        if objective := self._objective:
            terms = [weight * info[key] for key, weight in objective.weights.items()]
            reward = np.sum(terms, axis=0)
            if objective.cost is not None:
                reward = reward - self.multiplier * info[objective.cost]
        # An opponent that has no regret, such as `static`, has NaN for the reward "regret".
        return torch.from_numpy(reward).float().nan_to_num(0.0, torch.inf, -torch.inf)

    def cost(self, copies: Copies, learning: BoolArray, unit: float = 1.0) -> float | None:
        """The metric that is constrained, if one is, in the episodes of these `copies` so far."""
        if self._objective is None or self._objective.constraint is None:
            return None
        ratios = [core.episode_metrics(env)[self._objective.constraint] for core, env in copies]
        total, count = (np.array(ratios) * learning[:, None]).sum(axis=(0, 2))
        return float(total / max(count * unit, 1e-9))

    def update_multiplier(self, copies: Copies, learning: BoolArray) -> None:
        """One step of dual ascent, after these `copies` have finished their episodes."""
        if (ratio := self.cost(copies, learning, unit=self._cost_limit)) is not None:
            self.log_multiplier = (self.log_multiplier + 0.1 * min(ratio - 1, 1)).clamp(0, 6)


def _find(core: Core, name: str) -> Objective:
    if core.task.reward is not None:
        raise InputError(
            f"objective is {name!r}, which would ignore the task's own reward. Leave one out."
        )
    offered = {
        key: objective
        for key, objective in core.task.game.objectives.items()
        if {*objective.weights, objective.cost} <= {*core.info_keys, None}
    }
    if name not in offered:
        raise InputError(
            f"objective is {name!r}, but this game and scenario have no such metric. "
            f"Choose from: {', '.join([REWARD, *offered])}."
        )
    return offered[name]
