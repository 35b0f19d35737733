"""Sampling an actor's distribution from a run's own generator, and a Gaussian that is cheap."""

import math
from typing import Any

import torch
from torch import Tensor
from torch.distributions import Distribution, Normal

from slice_env.agents.isolation import DrawingFrom, Generators


class FixedStdNormal(Normal):
    """A `Normal` that keeps its standard deviation as one number, which saves most of its work."""

    def __init__(self, loc: Tensor, std: float) -> None:
        self.loc, self.std = loc, std
        self._log_normaliser = math.log(std) + 0.5 * math.log(2 * math.pi)
        Distribution.__init__(self, loc.shape, validate_args=False)

    @property
    def scale(self) -> Tensor:  # type: ignore[override]
        return torch.full_like(self.loc, self.std)

    def log_prob(self, value: Tensor) -> Tensor:
        standardised = (value - self.loc) / self.std
        return torch.rsub(standardised * standardised, -self._log_normaliser, alpha=0.5)

    def entropy(self) -> Tensor:
        return torch.full_like(self.loc, 0.5 + self._log_normaliser)

    def expand(self, batch_shape: Any, _instance: None = None) -> Normal:
        return Normal(self.loc.expand(batch_shape), self.std, validate_args=False)


def sample_from(distribution: Distribution, generators: Generators) -> Tensor:
    if type(distribution) is FixedStdNormal:
        mean = distribution.loc
        return torch.normal(mean, distribution.std, generator=generators.on(mean.device))
    with DrawingFrom(generators):
        return distribution.sample()
