"""How a pool divides its cells (Caballero's dissertation, definition 1).

A slice's shares at the cells of a pool add up to one budget. Its users in the pool get equal
fractions of that as their weight, and each cell is split in proportion to the weights on it.
"""

import numpy as np
from numpy.typing import ArrayLike

from slice_env._jit.arrays import FloatArray
from slice_env.checks import checked, raise_where
from slice_env.errors import InputError
from slice_env.games.pools.network import Network, Pools, members


def user_rates(network: Network, pools: Pools, users: ArrayLike) -> FloatArray:
    """The rate of one user of each slice at each cell, given how many `users` there are.

    Both have shape (..., slices, cells). The rate is 0 where the slice has no user, and throughout
    a pool in which it has no share.
    """
    count = checked("users", users)
    if count.shape[-2:] != network.share.shape:
        raise InputError(
            f"users has shape {count.shape}, but must end in slices × cells, {network.share.shape}."
        )
    raise_where("users", count, count != np.round(count), "must be an integer")
    rate = np.zeros_like(count)
    for pool in members(pools, network.cells):
        here = count[..., pool]
        weight = user_weight(budgets(network, pool), here)
        load = (weight * here).sum(axis=-2, keepdims=True)
        fraction = np.divide(weight, load, out=np.zeros_like(here), where=(here > 0) & (load > 0))
        rate[..., pool] = network.capacity[pool] * fraction
    return rate


def budgets(network: Network, pool: ArrayLike) -> FloatArray:
    """Each slice's share of a pool, shape (slices,): the sum of its shares at the pool's cells."""
    return network.share.take(np.asarray(pool), axis=1).sum(axis=1)


def user_weight(budget: FloatArray, users: FloatArray) -> FloatArray:
    """A user's weight (..., slices, 1), from the `users` (..., slices, cells) of one pool."""
    return budget[:, None] / np.maximum(users.sum(axis=-1, keepdims=True), 1)


def rival_sum(values: FloatArray) -> FloatArray:
    """For each slice, the sum of `values` (..., slices, cells) over the other slices."""
    # Subtracting a large slice's own value from the total would lose a small rival to rounding.
    return (1 - np.eye(values.shape[-2])) @ values
