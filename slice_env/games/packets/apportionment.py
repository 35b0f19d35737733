"""Whole blocks in proportion to bids, by the Sainte-Laguë (Webster) method.

Each block in turn goes to the slice with the highest quotient bid / (blocks held + 1/2), and of
equals to the first. Unlike under largest remainders, the bid that wins n blocks has a closed form.
"""

import numpy as np

from slice_env._jit.arrays import FloatArray, IntArray
from slice_env._jit.compiled import inline, kernel


@kernel
def apportion(bids: FloatArray, blocks: int, held: IntArray) -> None:
    """Fill `held`. A slice that bids 0 gets nothing, even if no other bids."""
    total, assigned = bids.sum(), 0
    for slice_ in range(len(bids)):
        held[slice_] = int(bids[slice_] / total * blocks + 0.5) if total > 0 else 0
        assigned += held[slice_]
    while total > 0 and assigned < blocks:
        held[_next_winner(bids, held)] += 1
        assigned += 1
    while assigned > blocks:
        loser, lowest = 0, np.inf
        for slice_ in range(len(bids)):
            if held[slice_] and bids[slice_] / (held[slice_] - 0.5) <= lowest:
                loser, lowest = slice_, bids[slice_] / (held[slice_] - 0.5)
        held[loser] -= 1
        assigned -= 1


@inline
def _next_winner(bids: FloatArray, held: IntArray) -> int:
    winner, highest = 0, -1.0
    for slice_ in range(len(bids)):
        if bids[slice_] / (held[slice_] + 0.5) > highest:
            winner, highest = slice_, bids[slice_] / (held[slice_] + 0.5)
    return winner


@kernel
def threshold_bids(rivals: FloatArray, blocks: int) -> FloatArray:
    """(blocks + 1,): the bid above which a slice wins at least n blocks against `rivals`."""
    thresholds, held = np.zeros(blocks + 1), np.zeros(len(rivals), np.int64)
    for won in range(blocks, 0, -1):
        winner = _next_winner(rivals, held)
        thresholds[won] = (won - 0.5) * rivals[winner] / (held[winner] + 0.5)
        held[winner] += 1
    return thresholds
