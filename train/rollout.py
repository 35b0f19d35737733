"""What PPO collects, and generalised advantage estimation."""

from typing import NamedTuple

from torch import Tensor


class Rollout(NamedTuple):
    """Each has the axes (steps, envs, agents, ...). In a minibatch, the first two are one."""

    observation: Tensor
    """With the columns of any memory."""
    sample: Tensor
    """Of the policy's distribution, before the actor turns it into an action."""
    log_prob: Tensor
    reward: Tensor
    """Its last axis has one entry, or with `row_advantages` one for each row."""
    seat: Tensor
    """(steps, envs): the agent who learns against fixed opponents. It is unused in self-play."""


def gae(reward: Tensor, value: Tensor, gamma: float, gae_lambda: float) -> Tensor:
    """Generalised advantage estimation, from a `value` with one more step than `reward`.

    Episodes end only by truncation, so it always bootstraps from the last value.
    """
    advantage = reward + gamma * value[1:] - value[:-1]
    for step in range(len(advantage) - 2, -1, -1):
        advantage[step] += gamma * gae_lambda * advantage[step + 1]
    return advantage
