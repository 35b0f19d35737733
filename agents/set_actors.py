"""Actors over the rows of an observation. None depends on the number or order of the rows."""

from torch import Tensor

from slice_env.agents.actors import Actor
from slice_env.agents.critic import SetCritic
from slice_env.agents.set_network import SetNetwork
from slice_env.envs.core import Core
from slice_env.envs.exponents import MAX_EXPONENT, action_of
from slice_env.envs.forms import Form
from slice_env.envs.observation import ObservationLayout


class SetActor(Actor):
    """By default, the action has a number for each row."""

    critic_class = SetCritic

    def __init__(
        self, core: Core | Form, layout: ObservationLayout, hidden_size: int, outputs: int = 1
    ) -> None:
        super().__init__(core, layout, hidden_size)
        self.body = SetNetwork(layout, hidden_size, outputs)

    def forward(self, observation: Tensor) -> Tensor:
        return self.body(observation)[0][..., 0]

    def mask(self, observation: Tensor) -> Tensor:
        return self.body.mask(observation)


class ExponentActor(SetActor):
    """The exponent of each row's weight."""

    def action(self, sample: Tensor, observation: Tensor) -> Tensor:
        return action_of(sample.clamp(-MAX_EXPONENT, MAX_EXPONENT))
