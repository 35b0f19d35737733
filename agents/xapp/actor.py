"""PPO's actor in the full form of `xapp`."""

import torch
from torch import Tensor, nn

from slice_env.agents.actors import Actor
from slice_env.agents.layers import NormalisedInputs, Normaliser, hidden_layers, zero_initialised
from slice_env.envs.observation import ObservationLayout
from slice_env.envs.xapp import kpms
from slice_env.envs.xapp.core import XappCore
from slice_env.envs.xapp.demand import STANDARDISED, Kpms
from slice_env.envs.xapp.ratios import action_for


class RatioActor(Actor, NormalisedInputs):
    """Each slice's minimum and maximum, from its KPMs and the pooled encodings of its cell.

    It suits any number of cells and slices. It leaves the schedulers alone, which a PRB quota
    cannot set, and dedicates nothing, since a maximum leaves blocks idle as well.
    """

    def __init__(self, core: XappCore, layout: ObservationLayout, hidden_size: int) -> None:
        super().__init__(core, layout, hidden_size)
        self.model, self.features = core.demand_model, Normaliser(len(layout.features))
        self.row = hidden_layers(len(STANDARDISED) + self.features.outputs, hidden_size)
        self.cell = nn.Linear(hidden_size, hidden_size, bias=False)
        self.row_again = hidden_layers(hidden_size, hidden_size)
        self.head = zero_initialised(hidden_size, 2)

    def fit_normalisers(self, observation: Tensor) -> None:
        self.features.fit(self._features(observation).flatten(0, 1))

    def forward(self, observation: Tensor) -> Tensor:
        inputs = self.model.standardised(self._report(observation))
        if self.layout.features:
            features = self.features(self._features(observation)).unflatten(1, inputs.shape[1:3])
            inputs = torch.cat([inputs, features], dim=-1)
        row = self.row(inputs)
        row = row + self.cell(row.mean(dim=2, keepdim=True))
        return self.head(self.row_again(row)).flatten(1)

    def action(self, sample: Tensor, observation: Tensor) -> Tensor:
        """A sample of zeros gives the minima of the compact form's zeros, and no maximum."""
        exponent, cap = sample.reshape(len(sample), -1, self.model.slices, 2).unbind(-1)
        minimum = self.model.minima(self._report(observation), exponent.clamp(-10, 10))
        return action_for(minimum, (1.25 * torch.sigmoid(1.5 + 2 * cap)).clamp(max=1))

    def _report(self, observation: Tensor) -> Kpms:
        return self.model.by_cell(self.layout.unpack(observation))

    def _features(self, observation: Tensor) -> Tensor:
        return self.layout.split(observation)[0][..., len(kpms.COLUMNS) :]
