"""The expected network utility of a partition (Caballero's dissertation, equation 3.13).

    U = Σ_pools Σ_slices (budget / all shares) E[log rate of a typical user of the slice there]

The weights sum to 1, so multiplying every capacity by k adds log k. Each pool adds a term that
depends on its own cells alone.
"""

import math
from collections.abc import Callable
from typing import Literal, NamedTuple

import numpy as np

from slice_env._jit.arrays import FloatArray, IntArray
from slice_env.checks import integer, raise_where
from slice_env.errors import InputError
from slice_env.games.pools.allocation import budgets, rival_sum, user_weight
from slice_env.games.pools.network import Network, Pools, members
from slice_env.games.pools.quadrature import expected_log_fraction
from slice_env.settings import suggest

Method = Literal["quadrature", "taylor"]

# A slice with no load in a pool is taken at the limit of a small load, equal at all cells.
_MIN_LOAD = 1e-30
_MIN_BUDGET = 1e-30
_BATCH_COUNTS = 1 << 18


class Estimate(NamedTuple):
    mean: float
    standard_error: float


class _Pool(NamedTuple):
    """A pool, with only those slices that have a share in it."""

    slices: IntArray
    budget: FloatArray  # (slices,), summing to 1
    load: FloatArray  # (slices, cells)
    capacity: FloatArray  # (cells,)
    share: float  # the sum of the budgets, before scaling

    def mean_over_users(self, log_fraction: FloatArray) -> FloatArray:
        """The budget-weighted log rate of typical users, from (..., slices, cells) to (...)."""
        importance = self.load * (self.budget / self.load.sum(axis=1))[:, None]
        return (importance * (log_fraction + np.log(self.capacity))).sum(axis=(-2, -1))


def expected_utility(network: Network, pools: Pools, method: Method = "quadrature") -> float:
    """The expected utility of `pools`, in the log of the unit of capacity.

    "quadrature" is good to about 1e-7 at any load. "taylor" is the second-order form, whose error
    falls as the square of the load, and which needs several users of each slice in each pool.
    """
    return sum(map(pool_utility(network, method), members(pools, network.cells)))


def capacity_saving(network: Network, pools: Pools, reference: Pools) -> float:
    """The extra capacity, as a fraction, that `reference` needs to match `pools` (definition 8)."""
    return math.expm1(expected_utility(network, pools) - expected_utility(network, reference))


def sampled_utility(
    network: Network, pools: Pools, samples: int = 20_000, seed: int = 0
) -> Estimate:
    """The expected utility of `pools`, from `samples` draws of the numbers of users.

    One seed draws the same users for every partition. These common random numbers reduce the
    variance of comparisons.
    """
    samples = integer("samples", samples, low=2)
    rng = np.random.default_rng(seed)
    parts = [(cells, _pool(network, cells)) for cells in members(pools, network.cells)]
    batch = max(1, _BATCH_COUNTS // network.load.size)
    utility = np.zeros(samples)
    for start in range(0, samples, batch):
        drawn = utility[start : start + batch]
        users = rng.poisson(network.load, (len(drawn), *network.load.shape)).astype(np.float64)
        for cells, pool in parts:
            log_fraction = _newcomer_log_fraction(
                pool.budget, users[:, pool.slices[:, None], cells]
            )
            drawn += pool.share * pool.mean_over_users(log_fraction)
    utility /= network.share.sum()
    return Estimate(float(utility.mean()), float(utility.std(ddof=1)) / math.sqrt(samples))


def pool_utility(network: Network, method: Method) -> Callable[[IntArray], float]:
    """The function that gives one pool's term of the expected utility, from its cells."""
    if method not in _LOG_FRACTION:
        raise InputError(f"method {method!r} is not known. {suggest(method, _LOG_FRACTION)}")
    if method == "taylor":
        raise_where("load", network.load, network.load == 0, "must be above 0 for the Taylor form")
    log_fraction, all_shares = _LOG_FRACTION[method], network.share.sum()

    def utility(cells: IntArray) -> float:
        pool = _pool(network, cells)
        if pool.share == 0:
            return 0.0
        mean = pool.mean_over_users(log_fraction(pool.budget, pool.load))
        return float(pool.share / all_shares * mean)

    return utility


def _pool(network: Network, cells: IntArray) -> _Pool:
    budget = budgets(network, cells)
    share = float(budget.sum())
    slices = np.flatnonzero(budget > _MIN_BUDGET * share)
    load = np.maximum(network.load[slices[:, None], cells], _MIN_LOAD)
    return _Pool(slices, budget[slices] / share, load, network.capacity[cells], share)


def _newcomer_log_fraction(budget: FloatArray, users: FloatArray) -> FloatArray:
    """Log of the fraction that one more user would get, for each of (..., slices, cells).

    Under Poisson counts that is what a typical user gets, and it can be computed from every sample,
    even at a cell that is empty in the sample.
    """
    rival_load = rival_sum(user_weight(budget, users) * users)
    weight = budget[:, None] / (users.sum(axis=-1, keepdims=True) + 1)
    return -np.log(users + 1 + rival_load / weight)


def _taylor_log_fraction(budget: FloatArray, load: FloatArray) -> FloatArray:
    """Proposition 1 for each of (slices, cells), with the variance of a positive count corrected.

    A slice has x users at the cell and y elsewhere in the pool. Each gets the fraction 1 / d of the
    cell, where d = x + (x + y) a, and a is the rivals' load there over the slice's budget. This
    expands -x log d to second order in every count, about its mean given x ≥ 1, and divides by the
    mean of x. The variance of x is then x (1 - ρ / (e^ρ - 1)), for a load ρ.
    """
    own, pool_load = budget[:, None], load.sum(axis=1, keepdims=True)
    load_fraction = load / pool_load
    x, y = load / -np.expm1(-load), pool_load - load
    x_variance = x * (1 - x * np.exp(-load))
    a = rival_sum(own * load_fraction) / own
    a_variance = rival_sum(own**2 * load_fraction * (1 - load_fraction) / pool_load) / own**2
    d = x + (x + y) * a
    curvature = (
        x_variance * (((1 + a) / d) ** 2 - 2 * (1 + a) / (x * d))
        + y * (a / d) ** 2
        + a_variance * ((x + y) / d) ** 2
    )
    return curvature / 2 - np.log(d)


_LOG_FRACTION: dict[str, Callable[[FloatArray, FloatArray], FloatArray]] = {
    "quadrature": expected_log_fraction,
    "taylor": _taylor_log_fraction,
}
