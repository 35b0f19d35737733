"""The actors of the built-in games. None depends on the number or order of the rows."""

from typing import Any, ClassVar

import torch
from torch import Tensor
from torch.distributions import Bernoulli, Distribution

from slice_env.agents.actors import Actor
from slice_env.agents.bidding import BiddingNetwork
from slice_env.agents.critic import Critic, PooledCritic, SetCritic
from slice_env.agents.layers import zero_initialised
from slice_env.agents.pooling import LOG_ZERO
from slice_env.agents.set_network import SetNetwork
from slice_env.envs.observation import ObservationLayout
from slice_env.envs.scpa.encoding import MAX_EXPONENT, action_of


def _action_of_exponent(sample: Tensor) -> Tensor:
    return action_of(sample.clamp(-MAX_EXPONENT, MAX_EXPONENT))


class LeanBiddingActor(Actor):
    """`scpa`: the exponent of each user's weight, with no layer that runs for each user."""

    critic_class: ClassVar[type[Critic]] = PooledCritic
    is_lean = True

    def __init__(self, core: Any, layout: ObservationLayout, hidden_size: int) -> None:
        super().__init__(core, layout, hidden_size)
        self.body = BiddingNetwork(core, layout, hidden_size, self.is_lean)

    def forward(self, observation: Tensor) -> Tensor:
        return self.body(observation)

    def mask(self, observation: Tensor) -> Tensor:
        return self.layout.unpack(observation)["active"]

    def action(self, sample: Tensor, observation: Tensor) -> Tensor:
        return _action_of_exponent(sample)


class BiddingActor(LeanBiddingActor):
    """With layers for each user, which downloads, features and other rewards need."""

    critic_class, lean_class, is_lean = SetCritic, LeanBiddingActor, False


class _SetActor(Actor):
    critic_class = SetCritic

    def __init__(
        self, core: Any, layout: ObservationLayout, hidden_size: int, outputs: int = 1
    ) -> None:
        super().__init__(core, layout, hidden_size)
        self.body = SetNetwork(layout, hidden_size, outputs)

    def forward(self, observation: Tensor) -> Tensor:
        return self.body(observation)[0][..., 0]

    def mask(self, observation: Tensor) -> Tensor:
        return self.body.mask(observation)


class CellActor(_SetActor):
    """For a compact form whose action is a number for each cell."""


class ExponentActor(_SetActor):
    """The exponent of each row's weight."""

    def action(self, sample: Tensor, observation: Tensor) -> Tensor:
        return _action_of_exponent(sample)


class CongestionActor(ExponentActor):
    """`congestion`: the exponent of each radio head's part of the users, or the owner's prices."""


class BlockActor(ExponentActor):
    """`packets`: the exponent of a slice's bid on each cell, or of its part of the operator's."""


class AdmissionActor(_SetActor):
    """`nes`: whether to admit each arrival with a guarantee. It keeps as many users as it can."""

    def distribution(self, output: Tensor, action_std: float) -> Distribution:
        return Bernoulli(logits=output + 2, validate_args=False)

    def entropy_bonus(self, distribution: Any) -> Tensor:
        """An L2 penalty on the logits, in place of the entropy.

        Blocking costs at once and pays later, so a policy first learns to admit everyone. The
        entropy's gradient vanishes there, and would not restore exploration.
        """
        return -distribution.logits.square()

    def mask(self, observation: Tensor) -> Tensor:
        seen = self.layout.unpack(observation)
        return seen["fresh"] * (seen["need"] > 0)

    def action(self, sample: Tensor, observation: Tensor) -> Tensor:
        return (sample - 1) * self.mask(observation)


class AssociationActor(_SetActor):
    """`association`: one of the cells in reach for each user."""

    def __init__(self, core: Any, layout: ObservationLayout, hidden_size: int) -> None:
        super().__init__(core, layout, hidden_size, core.scenario.candidates)

    def forward(self, observation: Tensor) -> Tensor:
        seen, logits = self.layout.unpack(observation), self.body(observation)[0]
        rate = torch.stack([seen[f"peak_rate_{rank}"] for rank in range(logits.shape[-1])], dim=-1)
        return logits + torch.where(rate > 0, rate.log(), LOG_ZERO)


class MarketActor(_SetActor):
    """`market`: a share and a deviation."""

    def __init__(self, core: Any, layout: ObservationLayout, hidden_size: int) -> None:
        super().__init__(core, layout, hidden_size)
        self.head = zero_initialised(hidden_size, 2)

    def forward(self, observation: Tensor) -> Tensor:
        return self.head(self.body(observation)[1])

    def mask(self, observation: Tensor) -> Tensor:
        return observation.new_ones(len(observation), 2)
