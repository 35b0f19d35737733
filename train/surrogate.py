"""PPO's clipped surrogate objective, and what the learning curve says of it."""

from collections.abc import Sequence
from typing import NamedTuple

import torch
from torch import Tensor

DIAGNOSTICS = "policy_loss", "value_loss", "entropy_loss", "entropy", "approx_kl", "clip_fraction"
_MAX_LOG_RATIO = 5


class Surrogate(NamedTuple):
    """Of one minibatch. All but the losses have a number for each dimension of each action."""

    losses: Tensor
    """The policy loss, the value loss and the entropy loss."""
    entropy: Tensor
    log_ratio: Tensor
    mask: Tensor


def clipped_loss(log_ratio: Tensor, advantage: Tensor, mask: Tensor, clip_range: float) -> Tensor:
    """Minus the clipped surrogate objective, summed over the dimensions of an action."""
    ratio = log_ratio.clamp(max=_MAX_LOG_RATIO).exp()
    with torch.no_grad():  # Where the clipped term is the lesser, it has no gradient.
        clipped, gain = ratio.clamp(1 - clip_range, 1 + clip_range), advantage * mask
        is_clipped = clipped * gain < ratio * gain
    return (torch.where(is_clipped, clipped, ratio) * gain).sum() / -len(ratio)


@torch.no_grad()
def diagnostics(minibatches: Sequence[Surrogate], clip_range: float) -> Tensor:
    """The `DIAGNOSTICS` of an epoch. The last three are means over the unmasked dimensions."""
    losses, *parts = zip(*minibatches, strict=True)
    entropy, log_ratio, mask = map(torch.cat, parts)
    log_ratio = log_ratio.clamp(max=_MAX_LOG_RATIO)
    change, weight = log_ratio.exp() - 1, mask / mask.sum().clamp(min=1)
    terms = entropy, change - log_ratio, change.abs() > clip_range
    means = torch.stack([(term * weight).sum() for term in terms])
    return torch.cat([torch.stack(losses).mean(dim=0), means])
