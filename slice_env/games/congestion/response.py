"""A slice's exact best response, by water-filling, and the regret that it defines."""

import numpy as np
from numpy.typing import ArrayLike

from slice_env._jit.arrays import FloatArray
from slice_env._jit.compiled import kernel
from slice_env.games.congestion.cluster import Cluster, ClusterArrays, count_users, slice_cost


@kernel
def water_fill(
    demand: float,
    rivals: FloatArray,
    capacity: FloatArray,
    price: FloatArray,
    price_weight: float,
    users: FloatArray,
) -> None:
    """Fill `users` with the minimum-cost split of `demand` given `rivals`. Problem (22).

    A cell's marginal cost is f + 2x/N, with f = rivals/N + πp, so x = N/2 · max(0, level - f). Each
    pass computes the water level of the active cells and drops those above it, which needs no
    sorting. Costs are measured from the lowest, so that a small demand is not lost to rounding.
    """
    min_cost = np.inf
    for cell in range(len(users)):
        users[cell] = rivals[cell] / capacity[cell] + price_weight * price[cell]
        min_cost = min(min_cost, users[cell])
    for cell in range(len(users)):
        users[cell] -= min_cost
    level = np.inf
    while True:
        total_capacity, volume = 0.0, 2 * demand
        for cell in range(len(users)):
            if users[cell] <= level:
                total_capacity += capacity[cell]
                volume += capacity[cell] * users[cell]
        if not volume / total_capacity < level:
            break
        level = volume / total_capacity
    _allocate_at_level(demand, level, capacity, users)


@kernel
def _allocate_at_level(
    demand: float, level: float, capacity: FloatArray, users: FloatArray
) -> None:
    """Turn the costs held in `users` into the allocation at the water `level`.

    The active cell of largest capacity absorbs the rounding error.
    """
    largest, placed = -1, 0.0
    for cell in range(len(users)):
        if users[cell] <= level and (largest < 0 or capacity[cell] > capacity[largest]):
            largest = cell
        users[cell] = capacity[cell] / 2 * max(0.0, level - users[cell])
    users[largest] = 0.0
    for cell in range(len(users)):
        placed += users[cell]
    users[largest] = max(0.0, demand - placed)


@kernel
def fill_best_responses(
    allocation: FloatArray,
    cluster: ClusterArrays,
    responses: FloatArray,
    regret: FloatArray,
) -> None:
    """Fill `responses` and `regret` with what `best_responses` and `regrets` return."""
    demand, capacity = cluster.demand, cluster.capacity
    price, price_weight = cluster.price, cluster.price_weight
    rivals = np.empty(len(capacity))
    for index in range(len(demand)):
        count_users(allocation, rivals, index)
        water_fill(demand[index], rivals, capacity, price, price_weight[index], responses[index])
        cost = slice_cost(allocation[index], rivals, capacity, price, price_weight[index])
        best_cost = slice_cost(responses[index], rivals, capacity, price, price_weight[index])
        regret[index] = max(0.0, cost / best_cost - 1) if best_cost > 0 else 0.0


def best_responses(cluster: Cluster, allocation: ArrayLike) -> FloatArray:
    """Each slice's best response to the others' rows of `allocation`, shape (slices, cells)."""
    return _responses_and_regrets(cluster, allocation)[0]


def regrets(cluster: Cluster, allocation: ArrayLike) -> FloatArray:
    """The cost each slice could save alone, as a fraction of its best response's, (slices,)."""
    return _responses_and_regrets(cluster, allocation)[1]


def _responses_and_regrets(
    cluster: Cluster, allocation: ArrayLike
) -> tuple[FloatArray, FloatArray]:
    responses, regret = np.empty(cluster.shape), np.empty_like(cluster.demand)
    fill_best_responses(cluster.check(allocation), cluster.arrays, responses, regret)
    return responses, regret
