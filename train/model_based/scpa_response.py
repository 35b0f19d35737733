"""The `response` learner of `scpa`: `gradient-play`'s loss, on a network that best-responds.

Its split within a cell is the best one under the game's own reward, so it does not suit downloads.
"""

from typing import Any, Literal

from torch import Tensor, nn

from slice_env.envs.core import Core
from slice_env.errors import InputError
from slice_env.settings import Positive, PositiveCount
from slice_env.task import Task
from slice_env.train.model_based.one_step import DescentSettings
from slice_env.train.model_based.scpa_gradient_play import GradientPlay
from slice_env.train.sizes import activation_bytes


class ResponseSettings(DescentSettings):
    num_envs: PositiveCount = 8
    n_steps: PositiveCount = 8
    max_grad_norm: Positive = 0.02
    optimizer: Literal["adam", "muon"] = "muon"
    hidden_size: PositiveCount = 48  # of the GRU and of every other layer
    fixed_layout: bool = False  # learn parameters for each cell, and each pair of cells
    team_reward: bool = False  # descend the sum of the regrets


class ResponseGradient(GradientPlay):
    settings_class = ResponseSettings

    @classmethod
    def network_of(cls, settings: Any) -> tuple[str, dict[str, Any]]:
        return "response", settings.model_dump(include={"hidden_size", "fixed_layout"})

    @classmethod
    def batch_bytes(cls, core: Core, settings: Any) -> float:
        samples, cells = (
            settings.num_envs * min(settings.n_steps, core.scenario.steps),
            core.layout.roles.cells,
        )
        return samples * activation_bytes(core, 2 * settings.hidden_size, cells)

    def __init__(self, task: Task, settings: Any) -> None:
        if task.features is not None or task.scenario.pools != "complete":
            raise InputError(
                "The learner `response` spends one budget and reads the game's own columns, so it "
                "works with neither pools nor a task's features. Use gradient-play."
            )
        super().__init__(task, settings)
        self.actor = nn.Identity()

    def recur(self, observation: Tensor, state: Tensor | None) -> tuple[Tensor, Tensor | None]:
        """The whole network is recurrent, so this already returns the exponents."""
        return self.network(observation, state)
