"""Small building blocks of the networks."""

from collections.abc import Iterable

import torch
from torch import Tensor, nn

from slice_env.envs.observation import ObservationLayout


def hidden_layers(inputs: int, hidden_size: int) -> nn.Sequential:
    """An MLP of two layers, with SiLU activations."""
    return nn.Sequential(
        nn.Linear(inputs, hidden_size), nn.SiLU(), nn.Linear(hidden_size, hidden_size), nn.SiLU()
    )


def zero_initialised(inputs: int, outputs: int) -> nn.Linear:
    """An output layer that starts at zero, so that learning starts from the default action."""
    layer = nn.Linear(inputs, outputs)
    nn.init.zeros_(layer.weight)
    nn.init.zeros_(layer.bias)
    return layer


class Columns:
    """Some columns of a table. Joining slices is faster than indexing, and sends no index."""

    def __init__(self, indices: Iterable[int]) -> None:
        chosen = list(indices)
        starts = [index for index in chosen if index - 1 not in chosen]
        ends = [index + 1 for index in chosen if index + 1 not in chosen]
        self.count, self._runs = len(chosen), list(map(slice, starts, ends)) or [slice(0)]

    def of(self, table: Tensor) -> Tensor:
        return torch.cat([table[..., run] for run in self._runs], dim=-1)


class Normaliser(nn.Module):
    """Standardises its inputs and their logarithms. `fit` sets the statistics once, for good."""

    mean: Tensor
    scale: Tensor

    def __init__(self, inputs: int) -> None:
        super().__init__()
        self.outputs = 2 * inputs
        self.register_buffer("mean", torch.zeros(self.outputs))
        self.register_buffer("scale", torch.ones(self.outputs))

    def fit(self, sample: Tensor) -> None:
        if len(sample) > 1 and self.outputs:
            both = self._with_logarithms(sample)
            min_std = 0.1 * both.abs().mean(dim=0) + 0.01  # for what hardly varies in the sample
            self.mean, self.scale = both.mean(dim=0), 1 / both.std(dim=0).maximum(min_std)

    def forward(self, inputs: Tensor) -> Tensor:
        return self._with_logarithms(inputs).sub_(self.mean).mul_(self.scale).clamp_(-8, 8)

    @staticmethod
    def _with_logarithms(inputs: Tensor) -> Tensor:
        return torch.cat([inputs, inputs.abs().add_(0.01).log_()], dim=-1)


class NormalisedInputs(nn.Module):
    """A network with a `Normaliser`, which a learner fits to its first observations."""

    def fit_normalisers(self, observation: Tensor) -> None:
        """`observation` has shape (batch, size)."""
        raise NotImplementedError


def fit_normalisers(network: nn.Module, observation: Tensor) -> None:
    for module in network.modules():
        if isinstance(module, NormalisedInputs):
            module.fit_normalisers(observation)


class FlatEncoder(NormalisedInputs):
    """An MLP over the whole observation, which assumes nothing about its structure."""

    def __init__(self, size: int, hidden_size: int) -> None:
        super().__init__()
        self.normaliser = Normaliser(size)
        self.layers = hidden_layers(self.normaliser.outputs, hidden_size)

    def fit_normalisers(self, observation: Tensor) -> None:
        self.normaliser.fit(observation)

    def forward(self, observation: Tensor) -> Tensor:
        return self.layers(self.normaliser(observation))


class MeanEncoder(FlatEncoder):
    """An MLP over the mean of the rows, and the values."""

    def __init__(self, layout: ObservationLayout, hidden_size: int) -> None:
        super().__init__(len(layout.columns) + len(layout.values), hidden_size)
        self.layout = layout

    def fit_normalisers(self, observation: Tensor) -> None:
        super().fit_normalisers(self._pooled(observation))

    def forward(self, observation: Tensor) -> Tensor:
        return super().forward(self._pooled(observation))

    def _pooled(self, observation: Tensor) -> Tensor:
        table, values = self.layout.split(observation)
        return torch.cat([table.mean(dim=-2), values], dim=-1)
