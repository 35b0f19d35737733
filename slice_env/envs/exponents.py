"""How an action in [-1, 1] stands for weights.

A user's weight is in proportion to its priority times exp(z), with z = 2a / (1 - 8|a| / 9). So
zeros split the share by priority, and the scale is gentle where a learner starts. Towards ±1 it
steepens to z = ±18, since the weights of an equilibrium lie many orders of magnitude apart.
"""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from slice_env._jit.arrays import Float32Array
from slice_env._jit.compiled import inline

MAX_EXPONENT = 18.0
ACTION_RESERVE = 1e-7
"""The `reserve` with which the solvers' weights stay within what an action can say."""
_BEND = 8 / 9


@inline
def exponent_of(action: float) -> float:
    bounded = -1.0 if action < -1 else 1.0 if action > 1 else action
    return 2 * bounded / (1 - _BEND * abs(bounded))


def action_of(exponent: Any) -> Any:
    """The inverse of `exponent_of`, for an array or a tensor within ±`MAX_EXPONENT`."""
    return exponent / (2 + _BEND * abs(exponent))


def to_action(weight: ArrayLike, priority: ArrayLike) -> Float32Array:
    """The action that splits a slice's share in proportion to `weight`.

    The last axis of both runs over its slots, and empty slots have priority 0. Weights too far
    below the largest are raised to the least that an action can say.
    """
    weight, priority = np.asarray(weight, float), np.asarray(priority, float)
    present = priority > 0
    if not present.any():
        return np.zeros(priority.shape, np.float32)
    exponent = np.log(np.maximum(weight, 1e-300) / np.where(present, priority, 1.0))
    users = present.sum(axis=-1, keepdims=True)
    ordered = np.sort(np.where(present, exponent, np.finfo(float).max), axis=-1)
    ranks = np.concatenate([0 * users, (users - 1) // 2, users // 2, users - 1], axis=-1)
    picked = np.take_along_axis(ordered, np.maximum(ranks, 0), axis=-1)
    top = picked[..., 3:]
    lowest, below, above = (picked[..., [rank]] - top for rank in range(3))
    median = (below + above) / 2
    shift = np.where(lowest > -MAX_EXPONENT, np.minimum(-median, MAX_EXPONENT), MAX_EXPONENT)
    action = action_of(np.maximum(np.where(present, exponent - top + shift, 0.0), -MAX_EXPONENT))
    return action.astype(np.float32)
