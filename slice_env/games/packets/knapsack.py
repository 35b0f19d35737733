"""Multiple-choice knapsacks over tables of what each number of blocks is worth to a slice."""

import math

import numpy as np

from slice_env._jit.arrays import BoolArray, FloatArray, IntArray
from slice_env._jit.compiled import kernel
from slice_env.games.packets.apportionment import threshold_bids

_BUDGET_STEPS = 1000
_SAFETY = 1.001  # A bid exceeds its threshold by more than an action's rounding.


@kernel
def best_split(value: FloatArray, present: BoolArray) -> IntArray:
    """The split of all blocks of a cell among the slices `present` that is worth the most.

    `value[s, n]` is what n blocks are worth to slice s. It need not be concave or increasing.
    """
    slices, blocks = value.shape[0], value.shape[1] - 1
    best, taken = np.full(blocks + 1, -np.inf), np.zeros(value.shape, np.int64)
    best[0] = 0.0
    for slice_ in range(slices):
        if present[slice_]:
            for total in range(blocks, -1, -1):
                highest = -np.inf
                for count in range(total + 1):
                    if best[total - count] + value[slice_, count] > highest:
                        highest, taken[slice_, total] = (
                            best[total - count] + value[slice_, count],
                            count,
                        )
                best[total] = highest
    held = np.zeros(slices, np.int64)
    for slice_ in range(slices - 1, -1, -1):
        held[slice_] = taken[slice_, blocks]
        blocks -= held[slice_]
    return held


@kernel
def best_bids(
    value: FloatArray, present: BoolArray, rivals: FloatArray, share: float
) -> FloatArray:
    """(cells,): the bids, of `share` in all, that win a slice the blocks that are worth the most.

    `value[c, n]` is what n blocks of cell c are worth to it. `rivals` has shape (cells, slices).
    Prices are rounded up to thousandths of the share, so the result can fall a little short of the
    optimum. What is left of the share raises all bids in proportion.
    """
    cells, blocks = value.shape[0], value.shape[1] - 1
    best, before = np.zeros(_BUDGET_STEPS + 1), np.zeros(_BUDGET_STEPS + 1)
    taken, price = np.zeros((cells, _BUDGET_STEPS + 1), np.int32), np.zeros(value.shape)
    for cell in range(cells):
        if not present[cell] or rivals[cell].sum() == 0:  # Alone, it wins the cell with any bid.
            continue
        price[cell] = threshold_bids(rivals[cell], blocks) * _SAFETY
        for budget in range(_BUDGET_STEPS + 1):
            before[budget] = best[budget]
        highest = value[cell, 0]
        for count in range(1, blocks + 1):
            if value[cell, count] > highest and price[cell, count] <= share:
                highest, cost = value[cell, count], _steps(price[cell, count], share)
                for budget in range(cost, _BUDGET_STEPS + 1):
                    worth = before[budget - cost] + (highest - value[cell, 0])
                    if worth > best[budget]:
                        best[budget], taken[cell, budget] = worth, count
    bids, budget = np.zeros(cells), _BUDGET_STEPS
    for cell in range(cells - 1, -1, -1):
        count = taken[cell, budget]
        bids[cell] = max(price[cell, count], 1e-9 * share) * present[cell]
        budget -= _steps(price[cell, count], share)
    return bids * (share / max(bids.sum(), 1e-300))


@kernel
def _steps(price: float, share: float) -> int:
    return min(math.ceil(price / share * _BUDGET_STEPS), _BUDGET_STEPS)
