"""What the training loop asks of a learner."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import Any, ClassVar

import torch

from slice_env._jit.arrays import BoolArray, FloatArray
from slice_env.agents.isolation import Generators
from slice_env.agents.policy import Tensors, with_prefix
from slice_env.envs.core import Core
from slice_env.errors import InputError
from slice_env.settings import Settings
from slice_env.task import Task
from slice_env.train.fixed_opponents import FixedOpponents
from slice_env.views.vector import VectorSlicesEnv

Log = dict[str, float]
"""Numbers for the learning curve, by name."""


class Learner(ABC):
    """Between two calls of `learn`, all its state is in `tensors`. So a run resumes exactly."""

    settings_class: ClassVar[type[Settings]]
    envs: VectorSlicesEnv | FixedOpponents
    steps_per_yield: int
    """How many steps of single copies lie between two yields of `learn`."""
    network: torch.nn.Module
    network_name: str
    network_settings: dict[str, Any]
    auxiliary = torch.nn.Module()
    """What else is learned, but not needed to play: a critic, say."""
    optimizer: torch.optim.Optimizer
    generators: Generators
    """The source of all its random draws. The training loop seeds it before each `learn`."""
    progress = 0.0
    """The fraction of the budget that is spent. The training loop keeps it up to date."""

    @staticmethod
    def defaults(algorithm: str, task: Task) -> dict[str, Any]:
        """The settings that suit a task better than those of `settings_class`."""
        defaults = task.game.defaults_for(algorithm, task.scenario)
        if task.features is not None or callable(task.reward):
            defaults.pop("lean", None)  # It is made for the game's columns and reward.
        return defaults

    @classmethod
    @abstractmethod
    def networks(cls, core: Core, settings: Any) -> dict[str, torch.nn.Module]:
        """New networks of the sizes in `settings`, by the prefix of their names in `tensors`."""

    @classmethod
    def batch_bytes(cls, core: Core, settings: Any) -> float:
        """An estimate of the memory that the data and activations of an update take."""
        return 0

    def __init__(self, task: Task, settings: Any) -> None:
        self.settings, self.generators = settings, Generators()

    @property
    def generator(self) -> torch.Generator:
        """For what it draws on the CPU."""
        return self.generators.cpu

    @abstractmethod
    def learn(self, seed: int) -> Iterator[Log]:
        """Play and learn from one batch of episodes, and yield what there is to log on the way."""

    @property
    def runs_foreign_code(self) -> bool:
        """Whether `learn` calls users' code, which may draw from torch's global generator."""
        packages = {type(part).__module__.split(".")[0] for part in self.network.modules()}
        packages.add(type(self).__module__.split(".")[0])
        return not packages <= {"slice_env", "torch"}

    def running_costs(self) -> Log:
        """The costs that constraints limit, so far in an episode or rollout that is unfinished."""
        return {}

    @property
    def updates(self) -> int:
        """How many steps the optimizer has taken."""
        return int(next(iter(self.optimizer.state.values()), {"step": 0})["step"])

    def anneal(self, learning_rate: float, warmup_updates: int = 50) -> None:
        """Set the learning rate: a linear warm-up, and a cosine decay over the budget."""
        warmup = min(1.0, (self.updates + 1) / warmup_updates)
        cosine = 1 + math.cos(math.pi * min(self.progress, 1))
        for group in self.optimizer.param_groups:
            group["lr"] = learning_rate * warmup * cosine / 2

    def tensors(self) -> Tensors:
        """On the CPU, wherever it trains."""
        named = {f"network.{name}": value for name, value in self.network.state_dict().items()}
        named |= {f"auxiliary.{name}": value for name, value in self.auxiliary.state_dict().items()}
        for index, state in self.optimizer.state_dict()["state"].items():
            named |= {f"optimizer.{index}.{name}": value for name, value in state.items()}
        return {name: tensor.cpu() for name, tensor in named.items()}

    def restore(self, tensors: Tensors) -> None:
        """Raises `ValueError` or `RuntimeError` if the tensors are not this learner's."""
        self.network.load_state_dict(with_prefix("network.", tensors))
        self.auxiliary.load_state_dict(with_prefix("auxiliary.", tensors))
        state: dict[int, Tensors] = {}
        for name, value in with_prefix("optimizer.", tensors).items():
            index, key = name.split(".")
            state.setdefault(int(index), {})[key] = value.clone()
        parameters = [p for group in self.optimizer.param_groups for p in group["params"]]
        for number, moments in state.items():  # Adam's fused kernel trusts their shapes.
            shape = parameters[number].shape if 0 <= number < len(parameters) else None
            needed = {"step": (), "exp_avg": shape, "exp_avg_sq": shape}
            if {key: value.shape for key, value in moments.items()} != needed:
                raise ValueError(f"the optimizer's state {number} has other shapes than it should.")
        self.optimizer.load_state_dict(self.optimizer.state_dict() | {"state": state})


def log_of(
    core: Core, reward: FloatArray, regret: FloatArray | None, learning: BoolArray | None = None
) -> Log:
    """The mean reward and regret of the slices that are `learning`: by default, all of them.

    The arrays end in the axis of agents, among whom those past the slices do not count.
    """

    def mean(by_agent: FloatArray) -> float:
        counted = by_agent[..., : len(core.share)]
        if learning is not None:
            counted = counted[learning[..., : len(core.share)]]
        return float(counted.sum() / counted.size)

    log = {"reward": mean(reward)}
    if not math.isfinite(log["reward"]):
        raise InputError(
            f"A slice that learns got no finite reward: {core.game} left its regret NaN."
        )
    return log if regret is None else log | {"regret": mean(regret)}
