"""How an action in [-1, 1] stands for weights.

A user's weight is in proportion to its priority times exp(z), with z = 2a / (1 - 8|a| / 9). So
zeros split the share by priority, and the scale is gentle where a learner starts. Towards ±1 it
steepens to z = ±18, since the weights of an equilibrium lie many orders of magnitude apart.
"""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from slice_env._jit.arrays import Float32Array, FloatArray, IntArray
from slice_env._jit.compiled import inline, kernel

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
    exponent = np.log(np.maximum(weight, 1e-300) / np.where(present, priority, 1.0))
    action = np.zeros(exponent.shape, np.float32)
    if action.size:
        packed = np.where(present, exponent, -np.inf).reshape(-1, action.shape[-1])
        _fill_actions(np.ascontiguousarray(packed), action.reshape(packed.shape))
    return action


@kernel
def _fill_actions(exponent: FloatArray, action: Float32Array) -> None:
    """Empty slots have the exponent -inf."""
    slots = exponent.shape[1]
    slot_of, packed, scratch = np.empty(slots, np.int64), np.empty(slots), np.empty(slots)
    for row in range(len(exponent)):
        users = 0
        for slot in range(slots):
            slot_of[users], packed[users] = slot, exponent[row, slot]
            users += exponent[row, slot] != -np.inf
        fill_action(packed[:users], slot_of, scratch, action[row])


@kernel
def fill_action(
    exponent: FloatArray, slot_of: IntArray, scratch: FloatArray, action: Float32Array
) -> None:
    """`to_action` for one slice, from the log of each present user's weight over its priority.

    The median goes to the gentle middle of the scale, unless the lowest then needs all its range.
    """
    users, lowest, top = len(exponent), np.inf, -np.inf
    for user in range(users):
        lowest, top = min(lowest, exponent[user]), max(top, exponent[user])
    shift = MAX_EXPONENT
    if users and lowest - top > -MAX_EXPONENT:
        for user in range(users):
            scratch[user] = exponent[user] - top
        shift = -_median(scratch[:users])
    for user in range(users):
        shifted = max(exponent[user] - top + shift, -MAX_EXPONENT)
        scratch[user] = shifted / (2 + _BEND * abs(shifted))
    for user in range(users):
        action[slot_of[user]] = scratch[user]


@kernel
def _median(values: FloatArray) -> float:
    """By quickselect, without branches on the values. It overwrites them."""
    size, rank, even = len(values), (len(values) - 1) // 2, len(values) % 2 == 0
    above = np.inf  # The least of the values that were discarded as too high.
    while True:
        pivot, less, equal = values[size // 2], 0, 0
        for index in range(size):
            less += values[index] < pivot
            equal += not (values[index] < pivot) | (values[index] > pivot)
        if less <= rank < less + equal:
            break
        remaining, sign = 0, 1.0 if rank < less else -1.0
        for index in range(size):
            value = values[np.uint64(remaining)] = values[index]
            remaining += sign * value < sign * pivot
        size = remaining
        if rank < less:
            above = pivot
        else:
            rank -= less + equal
    if not even or rank + 1 < less + equal:
        return pivot
    for index in range(size):
        above = min(above, values[index] if values[index] > pivot else np.inf)
    return (pivot + above) / 2
