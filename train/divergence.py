"""Noticing that training has diverged, before the game or a checkpoint gets the result."""

import math

import torch
from torch import Tensor

MAX_WEIGHT = 1e6
"""Larger weights are finite, but a few layers of them overflow 32 bits."""


class DivergenceError(ArithmeticError):
    """Its message is the symptom. The training loop tells the user, with what was kept."""


def require_finite(what: str, numbers: Tensor) -> None:
    if not math.isfinite(numbers.detach().abs().max()):
        raise DivergenceError(f"{what} is not finite")


def watch_weights(optimizer: torch.optim.Optimizer) -> None:
    """Check the weights after each step of `optimizer`, whichever library takes it."""
    parameters = [p for group in optimizer.param_groups for p in group["params"] if p.numel()]

    @torch.no_grad()
    def check(*_: object) -> None:
        largest = float(torch.cat([parameter.flatten() for parameter in parameters]).abs().max())
        if not largest <= MAX_WEIGHT:
            raise DivergenceError(f"a weight has reached {largest:.3g}")

    optimizer.register_step_post_hook(check)
