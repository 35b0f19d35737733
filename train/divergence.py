"""Noticing that training has diverged, before the game or a checkpoint gets the result."""

import math

import torch
from torch import Tensor

MAX_WEIGHT = 1e6
"""Larger weights are finite, but a few layers of them overflow 32 bits."""


class DivergenceError(ArithmeticError):
    """Its message is the symptom. The training loop tells the user, with what was kept."""


def require_finite(what: str, numbers: Tensor | float) -> None:
    if not math.isfinite(numbers.detach().abs().max() if isinstance(numbers, Tensor) else numbers):
        raise DivergenceError(f"{what} is not finite")


def largest_weight(optimizer: torch.optim.Optimizer) -> Tensor:
    with torch.no_grad():
        weights = [p.flatten() for group in optimizer.param_groups for p in group["params"]]
        return torch.cat(weights).abs().max()


def require_small(weight: float) -> None:
    if not weight <= MAX_WEIGHT:
        raise DivergenceError(f"a weight has reached {weight:.3g}")


def watch_weights(optimizer: torch.optim.Optimizer) -> None:
    """Check the weights after each step of `optimizer`, whichever library takes it."""
    optimizer.register_step_post_hook(lambda *_: require_small(float(largest_weight(optimizer))))
