"""PPO's actor in the full form of `scpa`."""

from typing import ClassVar

from torch import Tensor

from slice_env.agents.actors import Actor
from slice_env.agents.critic import Critic, PooledCritic, SetCritic
from slice_env.agents.scpa.bidding_network import ScpaBiddingNetwork
from slice_env.envs.core import Core
from slice_env.envs.exponents import MAX_EXPONENT, action_of
from slice_env.envs.observation import ObservationLayout


class LeanBiddingActor(Actor):
    """The exponent of each user's weight, with no layer that runs for each user."""

    critic_class: ClassVar[type[Critic]] = PooledCritic
    is_lean = True

    def __init__(self, core: Core, layout: ObservationLayout, hidden_size: int) -> None:
        super().__init__(core, layout, hidden_size)
        self.body = ScpaBiddingNetwork(core, layout, hidden_size, self.is_lean)

    def forward(self, observation: Tensor) -> Tensor:
        return self.body(observation)

    def mask(self, observation: Tensor) -> Tensor:
        return self.layout.unpack(observation)["active"]

    def action(self, sample: Tensor, observation: Tensor) -> Tensor:
        return action_of(sample.clamp(-MAX_EXPONENT, MAX_EXPONENT))


class BiddingActor(LeanBiddingActor):
    """With layers for each user, which downloads, features and other rewards need."""

    critic_class, lean_class, is_lean = SetCritic, LeanBiddingActor, False
