"""The value function V(o)."""

import torch
from torch import Tensor, nn

from slice_env.agents.layers import FlatEncoder, MeanEncoder, zero_initialised
from slice_env.agents.set_network import SetNetwork
from slice_env.envs.observation import ObservationLayout


class Critic(nn.Module):
    """Sees one agent's observation or, with several `agents`, those of all: a central critic.

    The network predicts the value in units of `std` from `mean`, which the learner sets once.
    """

    mean: Tensor
    std: Tensor

    def __init__(self, layout: ObservationLayout, hidden_size: int, agents: int) -> None:
        super().__init__()
        self.register_buffer("mean", torch.zeros(()))
        self.register_buffer("std", torch.ones(()))

    def standardised_value(self, observation: Tensor) -> Tensor:
        raise NotImplementedError

    def forward(self, observation: Tensor) -> Tensor:
        """From (batch, agents, size) to (batch, agents)."""
        return self.mean + self.std * self.standardised_value(observation)


class MlpCritic(Critic):
    def __init__(self, layout: ObservationLayout, hidden_size: int, agents: int) -> None:
        super().__init__(layout, hidden_size, agents)
        self.body: nn.Module = FlatEncoder(layout.size, hidden_size)
        self.joint = nn.Linear(2 * hidden_size, hidden_size) if agents > 1 else None
        self.head = zero_initialised(hidden_size, 1)

    def standardised_value(self, observation: Tensor) -> Tensor:
        hidden = self.body(observation)
        if self.joint is not None:
            pooled = hidden.mean(dim=1, keepdim=True).expand_as(hidden)
            hidden = nn.functional.silu(self.joint(torch.cat([hidden, pooled], dim=-1)))
        return self.head(hidden)[..., 0]


class PooledCritic(MlpCritic):
    """An MLP on the mean of the rows. It suffices as a baseline where `gamma` is 0."""

    def __init__(self, layout: ObservationLayout, hidden_size: int, agents: int) -> None:
        super().__init__(layout, hidden_size, agents)
        self.body = MeanEncoder(layout, hidden_size)


class SetCritic(Critic):
    """Sums a term for the slice and one for each row, so it can learn what one user is worth."""

    def __init__(self, layout: ObservationLayout, hidden_size: int, agents: int) -> None:
        super().__init__(layout, hidden_size, agents)
        self.body = SetNetwork(layout, hidden_size, 1, agents)
        self.of_slice = zero_initialised(hidden_size, 1)

    def standardised_value(self, observation: Tensor) -> Tensor:
        rows, slice_ = self.body(observation.flatten(0, 1))
        value = self.of_slice(slice_)[:, 0] + rows.sum(dim=(1, 2)) / rows.shape[1] ** 0.5
        return value.view(observation.shape[:2])


class RowCritic(Critic):
    """A value for each row, for a game that divides its reward among the rows."""

    def __init__(self, layout: ObservationLayout, hidden_size: int, agents: int) -> None:
        super().__init__(layout, hidden_size, agents)
        self.body = SetNetwork(layout, hidden_size, 1, agents)

    def standardised_value(self, observation: Tensor) -> Tensor:
        """(batch, agents, rows)"""
        return self.body(observation.flatten(0, 1))[0].view(*observation.shape[:2], -1)
