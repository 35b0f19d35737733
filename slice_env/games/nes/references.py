"""Static slicing and the social optimum under minimum rates (Caballero 2018, section 5.3.3)."""

import warnings

import numpy as np

from slice_env._jit.arrays import BoolArray, FloatArray, IntArray
from slice_env.games.nes.market import Market
from slice_env.games.nes.measures import best_responses, priorities_among, rewards_among
from slice_env.games.nes.selection import ROUNDING, select

_MAX_STEPS = 20_000


def static_rates(market: Market) -> FloatArray:
    """Rates when each slice owns its share of every cell, and plays optimally within it.

    It serves whom it can, with the optimal split. That is its best response to rivals who bid
    nothing, in cells shrunk to its share.
    """
    peak_rate = market.peak_rate * (market.share / market.share.sum())[market.slice]
    users = market.slice, market.cell, peak_rate, market.priority, market.min_rate, market.rank
    return best_responses(Market(market.share, market.alpha, *users), np.zeros(market.users))[1]


def social_optimum_rates(market: Market) -> FloatArray:
    """Rates that serve the most users, and then maximise the share-weighted sum of the rewards.

    The central planner allocates fractions of cells, and ignores ranks. Guarantees may take more of
    a cell than a slice's share could buy, so this bounds from above what any weights do for those
    users.

    At the optimum a user above its need has k φ c^(1-α) f^-α equal to the price of its cell, where
    the slice's multiplier is k = s / Σ φ r^(1-α). The multipliers are found by damped iteration.
    """
    kept = _max_served_users(market)
    priority, need = priorities_among(market, kept), market.need * kept
    valued, rate = priority > 0, need * market.peak_rate
    slice_, cell, peak_rate = market.slice[valued], market.cell[valued], market.peak_rate[valued]
    alpha = market.alpha[slice_]
    log_value = np.log(priority[valued]) + (1 - alpha) * np.log(peak_rate)
    capacity = np.ones(market.cells) - np.bincount(market.cell, need * ~valued, market.cells)

    step_size, log_multiplier = np.minimum(market.alpha, 1.0), np.log(market.share)
    for _ in range(_MAX_STEPS):
        fraction = _clear_cells(
            cell, alpha, log_value + log_multiplier[slice_], need[valued], capacity
        )
        rate[valued] = np.maximum(fraction * peak_rate, 1e-300)  # keeps the rewards finite
        target = np.log(market.share) + (market.alpha - 1) * rewards_among(market, rate, kept)
        if np.all(np.abs(target - log_multiplier) <= 1e-9 * np.maximum(market.alpha, 1.0)):
            return rate
        log_multiplier += step_size * (target - log_multiplier)
    warnings.warn("The social optimum is not exact: an alpha is too far from 1.", stacklevel=2)
    return rate


def _max_served_users(market: Market) -> BoolArray:
    order, kept = np.argsort(market.need, kind="stable"), np.empty(market.users, bool)
    rows = market.cell[order], market.need[order], np.zeros(market.users)
    chosen = np.empty(market.users, bool)
    select(1.0, *rows, np.zeros(market.cells), chosen)
    kept[order] = chosen
    return kept


def _clear_cells(
    cell: IntArray, alpha: FloatArray, log_value: FloatArray, need: FloatArray, capacity: FloatArray
) -> FloatArray:
    """The fractions max(need, exp((log_value - price) / α)) at the market-clearing log prices.

    Those prices fill each cell's `capacity`. Newton's method starts below each price and, as the
    log of demand is convex, never overshoots it.
    """
    price = np.full(len(capacity), -np.inf)
    np.maximum.at(price, cell, log_value)
    for _ in range(200):
        target = np.exp((log_value - price[cell]) / alpha)
        unpinned = target * (target >= need)
        remaining = np.maximum(
            capacity - np.bincount(cell, need * (target < need), len(capacity)), ROUNDING
        )
        demand, slope = (
            np.bincount(cell, term, len(capacity)) for term in (unpinned, unpinned / alpha)
        )
        busy = demand > remaining * (1 + 1e-13)
        step = np.log(demand[busy] / remaining[busy]) * demand[busy] / slope[busy]
        if np.all(price[busy] + step == price[busy]):
            break
        price[busy] += step
    return np.maximum(target, need)
