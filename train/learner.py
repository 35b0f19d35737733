"""What the training loop asks of a learner."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import Any, ClassVar

import torch

from slice_env.agents.policy import under
from slice_env.scenario import Scenario
from slice_env.settings import Settings


class Learner(ABC):
    """Between two calls of `learn`, all that it knows is in `tensors`. So a run resumes exactly."""

    settings_class: ClassVar[type[Settings]]
    envs: Any
    """A vector environment, or what steps like one."""
    network: torch.nn.Module
    network_name: str
    network_settings: dict[str, Any]
    aids = torch.nn.Module()
    """What else is learned, but not needed to play: a critic, say."""
    optimizer: torch.optim.Optimizer
    done = 0.0
    """The part of the budget that is spent. The training loop keeps it up to date."""

    @staticmethod
    def defaults(game: str, scenario: Scenario) -> dict[str, Any]:
        """The settings that suit a game better than those of `settings_class`."""
        return {}

    @abstractmethod
    def __init__(self, game: str, scenario: Scenario, settings: Any) -> None: ...

    @abstractmethod
    def learn(self, seed: int) -> Iterator[None]:
        """Play and learn from one batch of episodes, and yield after each step of `envs`."""

    def anneal(self, learning_rate: float, warm_up: int = 50) -> None:
        """Raise the rate over the first updates, and take it down a half cosine to the end."""
        state = next(iter(self.optimizer.state.values()), {"step": 0})
        rise = min(1.0, (float(state["step"]) + 1) / warm_up)
        for group in self.optimizer.param_groups:
            group["lr"] = learning_rate * rise * (1 + math.cos(math.pi * min(self.done, 1))) / 2

    def tensors(self) -> dict[str, torch.Tensor]:
        named = {f"network.{name}": value for name, value in self.network.state_dict().items()}
        named |= {f"aids.{name}": value for name, value in self.aids.state_dict().items()}
        for index, state in self.optimizer.state_dict()["state"].items():
            named |= {f"optimizer.{index}.{name}": value for name, value in state.items()}
        return named

    def restore(self, tensors: dict[str, torch.Tensor]) -> None:
        self.network.load_state_dict(under("network.", tensors))
        self.aids.load_state_dict(under("aids.", tensors))
        state: dict[int, dict[str, torch.Tensor]] = {}
        for name, value in under("optimizer.", tensors).items():
            index, key = name.split(".")
            state.setdefault(int(index), {})[key] = value.clone()
        self.optimizer.load_state_dict(self.optimizer.state_dict() | {"state": state})
