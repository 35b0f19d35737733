"""The congestion game of one cluster of radio heads: its costs and its potential.

Slice m spreads its n_m users over the cells, x_mr at cell r. Each of them costs it the congestion
of the cell plus a weighted price, φ_r + π_m p_r, where φ_r = Σ_m x_mr / N_r.

Source: D'Oro, Restuccia, Melodia and Palazzo, IEEE/ACM Transactions on Networking, 2018,
equations (9)-(16).
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from slice_env._jit.arrays import FloatArray
from slice_env._jit.compiled import kernel
from slice_env.checks import MAX_MAGNITUDE, checked
from slice_env.errors import InputError


class ClusterArrays(NamedTuple):
    """A `Cluster`, as kernels take it."""

    demand: FloatArray
    capacity: FloatArray
    price: FloatArray
    price_weight: FloatArray


class Cluster:
    """One slot of the game.

    `demand` (users) and `price_weight` have shape (slices,). `capacity` (the users a cell serves
    at full quality) and `price` (per user) have shape (cells,).
    """

    def __init__(
        self, demand: ArrayLike, capacity: ArrayLike, price: ArrayLike, price_weight: ArrayLike
    ) -> None:
        self.demand = checked("demand", demand, (None,))
        self.capacity = checked("capacity", capacity, (None,), low=1 / MAX_MAGNITUDE)
        self.price = checked("price", price, self.capacity.shape)
        self.price_weight = checked("price_weight", price_weight, self.demand.shape)
        if 0 in self.shape:
            raise InputError("demand and capacity need at least one slice and one cell.")

    @property
    def shape(self) -> tuple[int, int]:
        """(slices, cells), the shape of an allocation."""
        return len(self.demand), len(self.capacity)

    @property
    def arrays(self) -> ClusterArrays:
        """Demand, capacity, price and price weight, as kernels take them."""
        return ClusterArrays(self.demand, self.capacity, self.price, self.price_weight)

    def check(self, allocation: ArrayLike) -> FloatArray:
        """A copy of `allocation`, which must place exactly each slice's demand."""
        users = checked("allocation", allocation, self.shape)
        placed = users.sum(axis=1)
        for index in np.flatnonzero(np.abs(placed - self.demand) > 1e-6 * self.demand):
            raise InputError(
                f"allocation[{index}] places {placed[index]:g} users, "
                f"but demand[{index}] is {self.demand[index]:g}."
            )
        return users

    def proportional(self) -> FloatArray:
        """The allocation proportional to capacity, which congests all cells equally."""
        return np.outer(self.demand, self.capacity / self.capacity.sum())


@dataclass(frozen=True)
class Solution:
    """Users by slice and cell, each slice's cost, and whether the solver converged."""

    allocation: FloatArray
    cost: FloatArray
    rounds: int
    converged: bool


@kernel
def slice_cost(
    users: FloatArray,
    rivals: FloatArray,
    capacity: FloatArray,
    price: FloatArray,
    price_weight: float,
) -> float:
    """One slice's cost of placing `users` given `rivals`, both (cells,). Equation (11)."""
    total = 0.0
    for cell in range(len(users)):
        level = (users[cell] + rivals[cell]) / capacity[cell]
        total += users[cell] * (level + price_weight * price[cell])
    return total


@kernel
def count_users(allocation: FloatArray, load: FloatArray, without: int) -> None:
    """Fill `load` with the users at each cell, less those of the slice `without`, if any."""
    for cell in range(len(load)):
        load[cell] = 0.0
    for index in range(len(allocation)):
        if index != without:
            for cell in range(len(load)):
                load[cell] += allocation[index, cell]


@kernel
def all_costs(
    allocation: FloatArray, capacity: FloatArray, price: FloatArray, price_weight: FloatArray
) -> FloatArray:
    """`costs`, unchecked."""
    cost, rivals = np.empty(len(allocation)), np.empty(len(capacity))
    for index in range(len(allocation)):
        count_users(allocation, rivals, index)
        cost[index] = slice_cost(allocation[index], rivals, capacity, price, price_weight[index])
    return cost


def solution(cluster: Cluster, allocation: FloatArray, rounds: int, converged: bool) -> Solution:
    """Add the costs to an allocation that a solver found."""
    cost = all_costs(allocation, cluster.capacity, cluster.price, cluster.price_weight)
    return Solution(allocation, cost, rounds, converged)


def costs(cluster: Cluster, allocation: ArrayLike) -> FloatArray:
    """Each slice's cost Σ_r x_mr (φ_r + π_m p_r), shape (slices,)."""
    return all_costs(cluster.check(allocation), *cluster.arrays[1:])


def congestion(cluster: Cluster, allocation: ArrayLike) -> FloatArray:
    """Each cell's users over its capacity, φ_r, shape (cells,)."""
    return cluster.check(allocation).sum(axis=0) / cluster.capacity


def potential(cluster: Cluster, allocation: ArrayLike) -> float:
    """The exact potential (16): a slice that moves alone changes it as it changes its own cost."""
    users = cluster.check(allocation)
    congestion_term = ((users**2).sum(axis=0) + users.sum(axis=0) ** 2) / (2 * cluster.capacity)
    return float(congestion_term.sum() + cluster.price_weight @ users @ cluster.price)
