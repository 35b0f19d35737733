"""The social optimum (17) and the price of anarchy (18).

Whatever the cells' loads, the cheapest allocation with those loads sends the most price-sensitive
slices to the cheapest cells. So sort cells by increasing price and users by decreasing price
weight. From one cell to the next, optimal congestion then falls by half the step in price times the
weight of the user at the boundary. One cell's load fixes all later ones, and bisection finds it.
"""

import numpy as np

from slice_env._jit.arrays import FloatArray
from slice_env._jit.compiled import kernel
from slice_env.games.congestion.cluster import Cluster, Solution, solution
from slice_env.games.congestion.equilibrium import nash

_BISECTIONS = 200


def social_optimum(cluster: Cluster) -> Solution:
    """The allocation of minimum total cost.

    Slices of equal price weight are treated alike, and so are cells of equal price.
    """
    price, tier = np.unique(cluster.price, return_inverse=True)
    negated_weight, group = np.unique(-cluster.price_weight, return_inverse=True)
    capacity = np.bincount(tier, cluster.capacity).astype(float)
    demand = np.bincount(group, cluster.demand).astype(float)
    load = _optimal_loads(np.cumsum(demand), capacity, price, -negated_weight)
    fraction = _assign_in_order(demand, load)[np.ix_(group, tier)] * (
        cluster.capacity / capacity[tier]
    )
    return solution(cluster, cluster.demand[:, None] * fraction, rounds=0, converged=True)


def price_of_anarchy(cluster: Cluster) -> float:
    """Total cost at the equilibrium over that at the optimum; 1 where there are no users."""
    optimal_cost = social_optimum(cluster).cost.sum()
    return float(nash(cluster).cost.sum() / optimal_cost) if optimal_cost > 0 else 1.0


def anarchy_bound(slices: int) -> float:
    """The upper bound (3M + 1) / (2M + 2) on the price of anarchy of M slices. Theorem 5."""
    return (3 * slices + 1) / (2 * slices + 2)


@kernel
def _optimal_loads(
    cumulative: FloatArray, capacity: FloatArray, price: FloatArray, price_weight: FloatArray
) -> FloatArray:
    """Users at each cell, where `cumulative` is the cumulative sum of demand.

    Each cell is bisected afresh: when a boundary falls between two slices, its weight can be
    anything between theirs, and the earlier loads no longer fix the later ones.
    """
    load, placed = np.zeros(len(capacity)), 0.0
    for first in range(len(capacity)):
        low, high = 0.0, max(0.0, cumulative[-1] - placed)
        for _ in range(_BISECTIONS):
            middle = (low + high) / 2
            if not low < middle < high:
                break
            cell, boundary, reached, level = first, 0, placed + middle, middle / capacity[first]
            while cell + 1 < len(capacity) and level > 0 and reached < cumulative[-1]:
                while cumulative[boundary] <= reached:
                    boundary += 1
                cell += 1
                level -= price_weight[boundary] * (price[cell] - price[cell - 1]) / 2
                reached += capacity[cell] * max(0.0, level)
            low, high = (middle, high) if reached < cumulative[-1] else (low, middle)
        load[first] = high
        placed += high
    return load


@kernel
def _assign_in_order(demand: FloatArray, load: FloatArray) -> FloatArray:
    """The fraction of each slice at each cell, as the slices use up `load` in order."""
    fraction, cell, last = np.zeros((len(demand), len(load))), 0, 0
    for index in range(len(load)):
        last = index if load[index] > 0 else last
    for index in range(len(demand)):
        remaining = demand[index]
        while cell < last and load[cell] < remaining:
            fraction[index, cell] = load[cell] / demand[index]
            remaining -= load[cell]
            cell += 1
        if remaining > 0:
            fraction[index, cell] = remaining / demand[index]
            load[cell] -= remaining
    return fraction
