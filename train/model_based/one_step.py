"""The base of the learners that differentiate a step's reward with respect to the action.

A game supplies the derivative, so there is neither exploration noise nor a critic. They look one
step ahead, though a recurrent policy is trained by backpropagation through `n_steps` of its memory.
"""

from abc import abstractmethod
from collections.abc import Iterator
from typing import Any, Literal

import torch
from torch import Tensor

from slice_env._jit.arrays import FloatArray
from slice_env.agents.recurrent import fit_all, split_network
from slice_env.envs.core import Core
from slice_env.settings import Positive, PositiveCount, Settings
from slice_env.task import Task
from slice_env.train.divergence import require_finite
from slice_env.train.learner import Log
from slice_env.train.model_based.learner import GameCore, ModelBasedLearner
from slice_env.train.muon import ADAM_BETAS, Muon
from slice_env.train.networks import NetworkSettings
from slice_env.train.sizes import Scale, activation_bytes


class DescentSettings(Settings):
    num_envs: PositiveCount = 4  # copies of the game in each update
    n_steps: PositiveCount = 1  # steps in each update
    learning_rate: Scale = 0.01  # at its peak
    max_grad_norm: Positive = 0.5
    optimizer: Literal["adam", "muon"] = "adam"


class GradientSettings(DescentSettings, NetworkSettings):
    pass


class OneStepGradient(ModelBasedLearner[GameCore]):
    """A subclass defines `play`, and names its network."""

    settings: DescentSettings

    @abstractmethod
    def play(self, observation: Tensor, extended: Tensor) -> tuple[Tensor, Log]:
        """Call `step`, and return a loss. The arguments have shape (envs * agents, size).

        The network sees `extended`, which has the columns of any memory.
        """

    @classmethod
    def batch_bytes(cls, core: Core, settings: GradientSettings) -> float:
        width, steps = (
            settings.hidden_size + 2 * settings.memory_size,
            min(settings.n_steps, core.scenario.steps),
        )
        return (
            settings.num_envs * steps * activation_bytes(core, width, settings.rows_computed(core))
        )

    def __init__(self, task: Task, settings: DescentSettings) -> None:
        super().__init__(task, settings, settings.num_envs)
        self.memory, self.actor = split_network(self.network)
        parameters = self.network.parameters()
        if settings.optimizer == "muon":
            self.optimizer = Muon(parameters)
        else:
            self.optimizer = torch.optim.Adam(parameters, betas=ADAM_BETAS, fused=True)

    def learn(self, seed: int) -> Iterator[Log]:
        core, state, losses = self.core, None, list[Tensor]()
        self.envs.reset(seed=seed)
        while not core.finished:
            observation = torch.from_numpy(core.last_observation).flatten(0, 1)
            if not (self.optimizer.state or losses):
                fit_all(self.memory, [self.actor], observation, self.generator)
            extended, state = self.recur(observation, state)
            loss, log = self.play(observation, extended)
            losses.append(loss)
            if len(losses) == self.settings.n_steps or core.finished:
                self._descend(torch.stack(losses).mean())
                state, losses = None if state is None else state.detach(), []
            yield log

    def recur(self, observation: Tensor, state: Tensor | None) -> tuple[Tensor, Tensor | None]:
        """What `actor` takes, and the next state of any memory."""
        return (observation, None) if self.memory is None else self.memory(observation, state)

    def step(self, actions: Tensor) -> tuple[FloatArray, dict[str, Any]]:
        """Play a row of `actions` for each agent of each copy. Returns the rewards and the info."""
        require_finite("an action", actions)
        _, reward, _, _, info = self.envs.step(actions.unflatten(0, (self.core.envs, -1)).numpy())
        return reward, info

    def _descend(self, loss: Tensor) -> None:
        require_finite("the loss", loss)
        self.optimizer.zero_grad()
        loss.backward()
        torch.nn.utils.clip_grad_norm_(self.network.parameters(), self.settings.max_grad_norm)
        self.anneal(self.settings.learning_rate)
        self.optimizer.step()
