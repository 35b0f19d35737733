"""The rates that weights give, and each slice's reward for them.

A cell is split in proportion to weights: r_u = c_u w_u / l_b, with l_b the load, the sum of the
weights at u's cell b. Source: Caballero, "Design and Performance of Resource Allocation Mechanisms
for Network Slicing" (2018), section 4.3.
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from slice_env._jit.arrays import FloatArray, IntArray
from slice_env._jit.compiled import inline, kernel, vector_kernel
from slice_env._jit.elementary import exp, log, vector_sum
from slice_env.games.scpa.market import Market


def allocate(market: Market, weight: ArrayLike) -> FloatArray:
    """The rate of each user. One that bids nothing gets nothing, even in an empty cell."""
    weight = market.weights(weight)
    load, rate = np.zeros(market.cells), np.empty(market.users)
    add_load(market.cell, weight, load)
    split_cells(market.cell, market.peak_rate, weight, load, 1.0, rate)
    return rate


def rewards(market: Market, rate: ArrayLike) -> FloatArray:
    """The log of each slice's equivalent rate, which is 0 for a slice with no users."""
    return rewards_by(market, market.per_user("rate", rate), market.priority)


def rewards_by(market: Market, rate: FloatArray, priority: FloatArray) -> FloatArray:
    """`rewards` under other priorities, which sum to 1 or 0 in each slice. Nothing is checked."""
    slices = zip(market.members, market.alpha, strict=True)
    return np.array([log_equivalent_rate(rate[at], priority[at], alpha) for at, alpha in slices])


def loads_of_rivals(market: Market, weight: ArrayLike) -> FloatArray:
    """The rival load that each slice faces at each cell, with shape (slices, cells)."""
    bid = market.bids(market.weights(weight))
    rival = np.empty_like(bid)
    rival_loads(bid, rival)
    return rival


def rates_under(market: Market, weight: FloatArray, load: FloatArray) -> FloatArray:
    """Rates when each slice faces its own row of `load`, with shape (slices, cells)."""
    rate = np.empty(market.users)
    flat_cell = market.slice * market.cells + market.cell
    split_cells(flat_cell, market.peak_rate, weight, load.flatten(), 1.0, rate)
    return rate


@kernel
def add_load(cell: IntArray, weight: FloatArray, load: FloatArray) -> None:
    """Add each user's weight to the load of its cell."""
    for user in range(len(cell)):
        load[np.uint64(cell[user])] += weight[user]


@kernel
def split_cells(
    cell: IntArray,
    peak_rate: FloatArray,
    weight: FloatArray,
    load: FloatArray,
    capacity: float,
    rate: FloatArray,
) -> None:
    """Fill `rate`, where the fraction `capacity` of each cell is split by weight."""
    for user in range(len(cell)):
        fraction = weight[user] / load[cell[user]] if weight[user] > 0 else 0.0
        rate[user] = capacity * fraction * peak_rate[user]


@kernel
def rival_loads(bid: FloatArray, rival: FloatArray) -> None:
    """Fill `rival` with the sum of the other slices' bids. Both have shape (slices, cells).

    It adds the slices before and the slices after. Subtracting the own bid from the total would
    cancel out rivals whose bids are many orders of magnitude smaller.
    """
    slices, cells = bid.shape
    for cell in range(cells):
        before = after = 0.0
        for slice_ in range(slices):
            rival[slice_, cell] = before
            before += bid[slice_, cell]
        for slice_ in range(slices - 1, -1, -1):
            rival[slice_, cell] += after
            after += bid[slice_, cell]


@vector_kernel
def log_equivalent_rate(rate: FloatArray, priority: FloatArray, alpha: float) -> float:
    """log (Σ φ r^(1-α))^(1/(1-α)), or Σ φ log r at α = 1, for priorities φ that sum to 1 or 0."""
    power, total, term = 1.0 - alpha, 0.0, np.empty(len(rate))
    if power == 0:
        for user in range(len(rate)):
            term[user] = priority[user] * log(rate[user] if priority[user] > 0 else 1.0)
        return vector_sum(term)
    if abs(power) < 0.02:  # the sum is near 1, so expm1 and log1p preserve precision
        for user in range(len(rate)):
            if priority[user] > 0:
                total += priority[user] * math.expm1(power * log(rate[user]))
        return math.log1p(total) / power

    # Rates are measured against the one with the largest term, so that no power overflows.
    sign, extreme = math.copysign(1.0, power), -np.inf
    for user in range(len(rate)):
        extreme = max(extreme, sign * rate[user] if priority[user] > 0 else -np.inf)
    if extreme == -np.inf:
        return 0.0
    if extreme == 0:
        return -np.inf
    unit = log(abs(extreme))
    for user in range(len(rate)):
        term[user] = power * (log(rate[user]) - unit)
    for user in range(len(rate)):
        term[user] = priority[user] * exp(min(term[user], 0.0))
    return unit + log(vector_sum(term)) / power


@inline
def utility_of(reward: float, alpha: float) -> float:
    """The α-fair utility Σ φ r^(1-α) / (1-α) of a slice whose log equivalent rate is `reward`."""
    return reward if alpha == 1 else exp((1 - alpha) * reward) / (1 - alpha)
