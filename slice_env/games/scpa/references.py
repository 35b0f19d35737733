"""The two allocations that the game is measured against (Caballero 2018, section 4.3.3)."""

import numpy as np

from slice_env._jit.arrays import FloatArray
from slice_env._jit.compiled import kernel, vector_kernel
from slice_env._jit.elementary import exp, log
from slice_env.games.scpa.cells import CellValues
from slice_env.games.scpa.market import Market
from slice_env.games.scpa.response import RESERVE


def static_rates(market: Market) -> FloatArray:
    """Rates when each slice owns its share of every cell, used or not, and splits it optimally."""
    fraction = market.share / market.share.sum()
    return CellValues.of(market).split * fraction[market.slice] * market.peak_rate


def social_optimum(market: Market, *, reserve: float = RESERVE) -> FloatArray:
    """The weights that maximise the share-weighted sum of the slices' log equivalent rates.

    That is an Eisenberg-Gale programme. Its solution is the market equilibrium of slices that take
    the loads as prices, and so bid d_b ∝ B_b l_b^(1 - 1/α). At α = 1 it is the split by priority.
    """
    values = CellValues.of(market)
    log_bid = _clear_market(market.share, market.alpha, values.log_value)
    # Only the ratios within a cell count, so a cell that costs almost nothing is scaled up.
    log_min_bid = np.log(reserve * market.share.min() / max(market.cells, 1))
    max_log_bid = log_bid.max(axis=0)
    bid = np.exp(
        log_bid + np.where(np.isfinite(max_log_bid), np.maximum(log_min_bid - max_log_bid, 0), 0)
    )
    spent = bid.sum(axis=1)
    return values.weights(bid * (market.share / np.where(spent > 0, spent, 1))[:, None])


@kernel
def _clear_market(share: FloatArray, alpha: FloatArray, log_value: FloatArray) -> FloatArray:
    """Log bids at the price-taking equilibrium, by damped proportional response.

    Each slice takes a partial step, in log space, towards its demand at the current loads. The step
    size shrinks with α below 1, where those bids react sharply to the loads.
    """
    slices, cells = log_value.shape
    log_bid, log_load, column = log_value.copy(), np.empty(cells), np.empty(slices)
    for slice_ in range(slices):
        _normalise(share[slice_], log_bid[slice_])
    for _ in range(100_000):
        for cell in range(cells):
            for slice_ in range(slices):
                column[slice_] = log_bid[slice_, cell]
            log_load[cell] = _logsumexp(column)
        moved = 0.0
        for slice_ in range(slices):
            row, before = log_bid[slice_], log_bid[slice_].copy()
            step_size = min(alpha[slice_], 1.0) / 2
            for cell in range(cells):
                target = log_value[slice_, cell] + (1 - 1 / alpha[slice_]) * log_load[cell]
                if row[cell] > -np.inf:
                    row[cell] += step_size * (target - row[cell])
            _normalise(share[slice_], row)
            for cell in range(cells):
                if row[cell] > -np.inf:
                    moved = max(moved, abs(row[cell] - before[cell]) / (1 + abs(row[cell])))
        if moved < 1e-11:
            break
    return log_bid


@kernel
def _normalise(share: float, log_bid: FloatArray) -> None:
    excess = _logsumexp(log_bid) - log(share)
    for cell in range(len(log_bid)):
        log_bid[cell] -= excess if excess > -np.inf else 0.0


@vector_kernel
def _logsumexp(logs: FloatArray) -> float:
    largest, total = -1e300, 0.0
    for index in range(len(logs)):
        largest = max(largest, logs[index])
    for index in range(len(logs)):
        total += exp(logs[index] - largest)
    return largest + log(total)
