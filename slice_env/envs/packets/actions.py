"""From claims on cells to the actions of `packets`."""

import numpy as np

from slice_env._jit.arrays import Float32Array, FloatArray
from slice_env.envs.exponents import MAX_EXPONENT, action_of


def action_for(claim: FloatArray, group: int) -> Float32Array:
    """The action that splits in proportion to `claim`, within each run of `group` rows.

    The operator's group is the slices of a cell, and a slice's is all its cells.
    """
    grouped = claim.reshape(*claim.shape[:-1], -1, group)
    exponent = np.log(np.maximum(grouped, 1e-300))
    exponent = np.where(grouped > 0, exponent - exponent.max(axis=-1, keepdims=True), -np.inf)
    # With the largest exponent at 1, the usual claims stay on the gentle part of the scale.
    action = action_of(np.maximum(exponent + 1.0, -MAX_EXPONENT))
    return action.astype(np.float32).reshape(claim.shape)
