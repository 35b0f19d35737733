"""User selection: which users a slice can serve (Caballero 2018, sections 5.4 and 5.5.1).

A user's need is the fraction γ / c of its cell that gives it its minimum rate. Holding the fraction
x of a cell against the rival load a takes the weight a x / (1 - x), so a set of users can be served
if and only if those weights sum to no more than the share (Theorem 16).
"""

import numpy as np

from slice_env._jit.arrays import BoolArray, FloatArray, IntArray
from slice_env._jit.compiled import inline, kernel

ROUNDING = 1e-12
"""The tolerance that lets users fit when they fill a cell or a share exactly."""


@inline
def weight_needed(rival: float, fraction: float) -> float:
    """The minimum weight that holds `fraction` of a cell, or inf if none does."""
    if fraction < 1:
        return rival * fraction / (1 - fraction)
    return 0.0 if rival == 0 and fraction <= 1 + ROUNDING else np.inf


@inline
def _extra_weight(rival: float, held: float, need: float) -> float:
    if need == 0:
        return 0.0
    after = weight_needed(rival, held + need)
    return after - weight_needed(rival, held) if after < np.inf else np.inf


@kernel
def total_weight_needed(rival: FloatArray, held: FloatArray) -> float:
    """The minimum weight that holds the fraction `held` of each cell."""
    total = 0.0
    for cell in range(len(rival)):
        total += weight_needed(rival[cell], held[cell])
    return total


@kernel
def select(
    share: float,
    cell: IntArray,
    need: FloatArray,
    rank: FloatArray,
    rival: FloatArray,
    kept: BoolArray,
) -> None:
    """Fill `kept` with the users to serve.

    Users must be sorted by descending rank, then by ascending need. A user who does not fit is
    skipped, and those of lower rank are still considered.
    """
    users, held, first = len(cell), np.zeros(len(rival)), 0
    while first < users and need[first] == 0:  # Elastic users always fit.
        first += 1
    for user in range(users):
        kept[user] = True
    for user in range(first, users):
        held[cell[user]] += need[user]
    remaining_weight = share * (1 + ROUNDING)
    if total_weight_needed(rival, held) <= remaining_weight:
        return

    held, trial, cost = np.zeros(len(rival)), np.empty(len(rival)), np.empty(users)
    while first < users:
        end = first + 1
        while end < users and rank[end] == rank[first]:
            end += 1
        for user in range(first, end):
            trial[cell[user]] = held[cell[user]]
        for user in range(first, end):
            cost[user] = _extra_weight(rival[cell[user]], trial[cell[user]], need[user])
            trial[cell[user]] += need[user]
        # Each user of a cell costs more than the one before, so the greedy choice of Algorithm 3
        # is simply the cheapest of these costs.
        threshold = _threshold_cost(cost[first:end], remaining_weight)
        for user in range(first, end):
            kept[user] = cost[user] < threshold
            remaining_weight -= cost[user] if kept[user] else 0.0
        for user in range(first, end):
            if cost[user] == threshold and (threshold <= remaining_weight or threshold == 0):
                kept[user] = True
                remaining_weight -= threshold
            held[cell[user]] += need[user] if kept[user] else 0.0
        first = end


@kernel
def _threshold_cost(cost: FloatArray, budget: float) -> float:
    """The cost at which the cumulative sum of the sorted costs exceeds `budget`, or else inf.

    It narrows a bracket around that cost as quickselect does, which is far quicker than a sort.
    """
    if len(cost) == 1:
        return max(cost[0], 0.0)
    candidates, size, threshold = cost.copy(), len(cost), np.inf
    while size:
        pivot, spent = candidates[size // 2], 0.0
        for index in range(size):
            spent += candidates[index] if candidates[index] <= pivot else 0.0
        affordable = spent <= max(budget, 0.0)
        if affordable:
            budget -= spent
        else:
            threshold = pivot
        remaining = 0
        for index in range(size):
            candidates[remaining] = candidates[index]
            remaining += candidates[index] > pivot if affordable else candidates[index] < pivot
        size = remaining
    return threshold


@kernel
def admit(
    budget: float,
    cell: IntArray,
    need: FloatArray,
    fresh: BoolArray,
    rival: FloatArray,
    admitted: BoolArray,
) -> None:
    """Fill `admitted` with those already present, and each arrival in turn that `budget` covers.

    Elastic arrivals are always admitted. An overloaded cell blocks its own arrivals, and those of
    other cells only if it has rivals, since then it asks for more than any budget.
    """
    held = np.zeros(len(rival))
    for user in range(len(cell)):
        held[cell[user]] += 0.0 if fresh[user] else need[user]
    remaining_weight = budget * (1 + ROUNDING)
    for index in range(len(rival)):
        remaining_weight -= weight_needed(rival[index], held[index]) if rival[index] > 0 else 0.0
    for user in range(len(cell)):
        admitted[user] = True
        if fresh[user] and need[user] > 0:
            cost = _extra_weight(rival[cell[user]], held[cell[user]], need[user])
            admitted[user] = cost <= remaining_weight
            if admitted[user]:
                held[cell[user]] += need[user]
                remaining_weight -= cost
