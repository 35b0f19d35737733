"""PPO's actor in the full form of `association`."""

import torch
from torch import Tensor

from slice_env.agents.pooling import LOG_ZERO
from slice_env.agents.set_actors import SetActor
from slice_env.envs.core import Core
from slice_env.envs.observation import ObservationLayout


class AssociationActor(SetActor):
    """One of the cells in reach for each user."""

    def __init__(self, core: Core, layout: ObservationLayout, hidden_size: int) -> None:
        super().__init__(core, layout, hidden_size, core.scenario.candidates)

    def forward(self, observation: Tensor) -> Tensor:
        observed, logits = self.layout.unpack(observation), self.body(observation)[0]
        rate = torch.stack(
            [observed[f"peak_rate_{rank}"] for rank in range(logits.shape[-1])], dim=-1
        )
        return logits + torch.where(rate > 0, rate.log(), LOG_ZERO)
