"""The exact best response of `scpa` as a differentiable layer."""

import math

import torch
from torch import Tensor

from slice_env.games.scpa.batches import best_bids_of_each


def log_best_bids(
    share: Tensor, alpha: Tensor, log_value: Tensor, log_rival: Tensor, occupied: Tensor
) -> Tensor:
    """The log of the best bid at each cell, differentiable in `log_value` and `log_rival`.

    `share` and `alpha` have shape (batch, 1), and the others (batch, cells). `log_value` is log B
    of `slice_env.games.scpa.response`. The solver finds the bids, and the gradient comes from
    implicit differentiation of its optimality condition and of the budget.
    """
    value = log_value.masked_fill(~occupied, -math.inf)
    inputs = share[:, 0], alpha[:, 0], value, log_rival.double().exp()
    solved = best_bids_of_each(*(part.detach().double().numpy() for part in inputs))
    bid = torch.from_numpy(solved).to(log_rival.dtype) + 1e-30
    log_bid = bid.log()
    if not (log_value.requires_grad or log_rival.requires_grad):
        return log_bid
    slope = alpha + (2 - alpha) * (log_bid - log_rival.detach()).sigmoid()
    at_fixed_price = (alpha * log_value - log_rival) / slope + log_rival
    log_price = (bid * at_fixed_price).sum(1, keepdim=True) / (bid / slope).sum(1, keepdim=True)
    linearised = at_fixed_price - log_price / slope
    return log_bid + (linearised - linearised.detach())
