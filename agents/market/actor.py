"""PPO's actor in the full form of `market`."""

from torch import Tensor

from slice_env.agents.layers import zero_initialised
from slice_env.agents.set_actors import SetActor
from slice_env.envs.core import Core
from slice_env.envs.observation import ObservationLayout


class MarketActor(SetActor):
    """A share and a deviation."""

    def __init__(self, core: Core, layout: ObservationLayout, hidden_size: int) -> None:
        super().__init__(core, layout, hidden_size)
        self.head = zero_initialised(hidden_size, 2)

    def forward(self, observation: Tensor) -> Tensor:
        return self.head(self.body(observation)[1])

    def mask(self, observation: Tensor) -> Tensor:
        return observation.new_ones(len(observation), 2)
