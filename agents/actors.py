"""Actors: from an observation to a distribution, and from a sample of it to an action."""

from typing import Any, ClassVar

import numpy as np
import torch
from gymnasium.spaces import Box
from torch import Tensor, nn
from torch.distributions import Categorical, Distribution

from slice_env.agents.critic import Critic, MlpCritic
from slice_env.agents.distributions import FixedStdNormal
from slice_env.agents.layers import FlatEncoder, zero_initialised
from slice_env.agents.pooling import LOG_ZERO
from slice_env.envs.actions import choices_of
from slice_env.envs.core import Core
from slice_env.envs.forms import Form
from slice_env.envs.observation import ObservationLayout

__all__ = ["Actor"]


class Actor(nn.Module):
    """PPO's policy network for a game. A subclass defines `forward(observation)`.

    That maps (batch, size) to the parameters of `distribution`. By default they are the means of a
    diagonal Gaussian for a `Box`, and otherwise logits: (batch, n) for a `Discrete`, and (batch,
    dimensions, the most choices) for a `MultiDiscrete`. A sample has shape (batch, dimensions), and
    its dimensions are independent. In a form other than the full one, `core` is that `Form`.
    """

    critic_class: ClassVar[type[Critic]] = MlpCritic
    lean_class: ClassVar[type["Actor"] | None] = None
    """A cheaper variant, which the setting `lean` chooses."""

    def __init__(self, core: Core | Form, layout: ObservationLayout, hidden_size: int) -> None:
        super().__init__()
        self.layout = layout
        self.space: Any = core.action_space
        self.choices = choices_of(self.space)
        self._limits_by_device: dict[torch.device, Tensor] = {}

    def distribution(self, output: Tensor, action_std: float) -> Distribution:
        if self.choices is None:
            return FixedStdNormal(output, action_std)
        logits = output.reshape(len(output), len(self.choices), -1)
        if self.choices.min() < logits.shape[-1]:
            choice = torch.arange(logits.shape[-1], device=output.device)
            logits = logits.masked_fill(choice >= self._limits(output.device)[:, None], LOG_ZERO)
        return Categorical(logits=logits, validate_args=False)

    def entropy_bonus(self, distribution: Distribution) -> Tensor:
        """What `ent_coef` multiplies, for each dimension."""
        return distribution.entropy()

    def mask(self, observation: Tensor) -> Tensor:
        """(batch, dimensions), or what broadcasts to it: 0 where a sample has no effect."""
        return observation.new_ones(len(observation), 1)

    def action(self, sample: Tensor, observation: Tensor) -> Tensor:
        """By default, tanh squashes a sample into a `Box`, and a discrete one is the action."""
        if not isinstance(self.space, Box):
            return sample.reshape(len(sample), *self.space.shape)
        low, high = self._limits(sample.device)
        return ((high + low + (high - low) * sample.tanh()) / 2).clamp(low, high)

    def _limits(self, device: torch.device) -> Tensor:
        """The bounds of a `Box`, or each dimension's number of choices. They are sent once."""
        if (limits := self._limits_by_device.get(device)) is None:
            is_box = isinstance(self.space, Box)
            array = np.stack([self.space.low, self.space.high]) if is_box else self.choices
            limits = torch.tensor(array).to(device)
            if not torch.compiler.is_compiling():
                self._limits_by_device[device] = limits
        return limits


class MlpActor(Actor):
    """The default, for any game: an MLP over the flat observation."""

    def __init__(self, core: Core | Form, layout: ObservationLayout, hidden_size: int) -> None:
        super().__init__(core, layout, hidden_size)
        choices = self.choices
        outputs = self.space.shape[0] if choices is None else len(choices) * int(choices.max())
        self.body = FlatEncoder(layout.size, hidden_size)
        self.head = zero_initialised(hidden_size, outputs)

    def forward(self, observation: Tensor) -> Tensor:
        return self.head(self.body(observation))
