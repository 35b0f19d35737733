"""A slice's exact best response to the loads of its rivals (Caballero 2018, Lemma 3).

Inside a cell the best split is in proportion to β_u = φ_u^(1/α) c_u^(1/α - 1), whatever the rivals
do. So the slice only has to choose its bid d_b, its total weight at each cell. With the cell's
value B_b = Σ β_u and rival load a_b, it maximises Σ B_b^α x_b^(1-α) / (1-α), where
x_b = d_b / (a_b + d_b). At the optimum the marginal utility of weight is the same λ at every cell:

    α log(1 + e^-y) - 2 log(1 + e^y) + α log B - log a = log λ,    with y = log(d / a).

The left side falls in y with a slope between α and 2, and its curvature has one sign, so Newton's
method finds y from any start. An outer Newton search finds the λ that spends the share.
"""

import numpy as np
from numpy.typing import ArrayLike

from slice_env._jit.arrays import FloatArray, IntArray
from slice_env._jit.compiled import inline, kernel, vector_kernel
from slice_env._jit.elementary import exp, log, vector_sum
from slice_env.errors import InputError

RESERVE = 1e-11
"""The fraction of its share that a slice spreads over the cells as its minimum bid at each.

A cell without rivals is won by any positive bid, so there the minimum bid is optimal. Holding back
the reserve costs no more reward than the reserve itself.
"""


def best_response(
    share: float,
    alpha: float,
    cell: ArrayLike,
    peak_rate: ArrayLike,
    priority: ArrayLike,
    rival_load: ArrayLike,
    *,
    reserve: float = RESERVE,
) -> FloatArray:
    """The weights that maximise one slice's utility.

    `cell`, `peak_rate` and `priority` run over the slice's users, and `rival_load` over the cells.
    """
    cell = np.asarray(cell)
    if cell.dtype.kind not in "iu" and cell.size:
        raise InputError(f"cell must hold integers, but holds {cell.dtype}.")
    cell = np.ascontiguousarray(cell, np.int64)
    rate = np.ascontiguousarray(peak_rate, np.float64)
    priority = np.ascontiguousarray(priority, np.float64)
    rival = np.ascontiguousarray(rival_load, np.float64)
    if not (cell.shape == rate.shape == priority.shape and cell.ndim == rival.ndim == 1):
        raise InputError("cell, peak_rate and priority must be flat lists of the same length.")
    if not (0 < share < np.inf and 0 < alpha < np.inf and 0 < reserve < 1):
        raise InputError("share and alpha must be finite and above 0, and reserve between 0 and 1.")
    check_users(cell, rate, priority, rival)
    return best_weights(float(share), float(alpha), cell, rate, priority, rival, reserve)


@kernel
def check_users(
    cell: IntArray, peak_rate: FloatArray, priority: FloatArray, rival: FloatArray
) -> None:
    for user in range(len(cell)):
        if not 0 <= cell[user] < len(rival):
            raise InputError("cell holds an index that has no entry in rival_load.")
        if not 0 <= priority[user] < np.inf:
            raise InputError("priority must be finite and at least 0.")
        if priority[user] > 0 and not 0 < peak_rate[user] < np.inf:
            raise InputError("peak_rate must be finite and above 0.")
    for load in rival:
        if not 0 <= load < np.inf:
            raise InputError("rival_load must be finite and at least 0.")


@kernel
def best_weights(
    share: float,
    alpha: float,
    cell: IntArray,
    peak_rate: FloatArray,
    priority: FloatArray,
    rival: FloatArray,
    reserve: float,
) -> FloatArray:
    """`best_response` for other kernels: nothing is checked."""
    weight, log_value, bid = np.empty(len(cell)), np.empty(len(rival)), np.zeros(len(rival))
    value_cells(alpha, cell, peak_rate, priority, weight, log_value)
    best_bids(share, alpha, log_value, rival, reserve, bid)
    for user in range(len(cell)):
        weight[user] *= bid[cell[user]]
    return weight


@kernel
def value_cells(
    alpha: float,
    cell: IntArray,
    peak_rate: FloatArray,
    priority: FloatArray,
    split: FloatArray,
    log_value: FloatArray,
) -> None:
    """Fill `log_value` with log B of each cell, and `split` with each user's β / B.

    A cell where the slice has no user with a priority gets -inf.
    """
    users, cells = len(cell), len(log_value)
    for user in range(users):
        log_beta = (log(priority[user]) + (1 - alpha) * log(peak_rate[user])) / alpha
        split[user] = log_beta if priority[user] > 0 else -np.inf
    # β spans hundreds of orders of magnitude at small α, so it is summed against a cell's largest.
    for index in range(cells):
        log_value[index] = -1e300
    for user in range(users):
        place = np.uint64(cell[user])
        log_value[place] = max(log_value[place], split[user])
    for user in range(users):
        split[user] -= log_value[np.uint64(cell[user])]
    for user in range(users):
        split[user] = exp(split[user])
    total = np.zeros(cells)
    for user in range(users):
        total[np.uint64(cell[user])] += split[user]
    for user in range(users):
        split[user] /= max(total[np.uint64(cell[user])], 1.0)
    for index in range(cells):
        log_value[index] += log(total[index])


@kernel
def best_bids(
    share: float,
    alpha: float,
    log_value: FloatArray,
    rival: FloatArray,
    reserve: float,
    bid: FloatArray,
) -> None:
    """Replace `bid` with the best total weight at each cell, warm-started from positive bids."""
    min_bid = reserve * share / max(len(bid), 1)
    work = np.empty((5, len(bid)))
    contested = uncontested = 0
    for cell in range(len(bid)):
        if log_value[cell] > -np.inf and rival[cell] > 0:
            work[0, contested], work[1, contested] = log_value[cell], rival[cell]
            work[2, contested] = bid[cell] if bid[cell] > 0 else share / len(bid)
            contested += 1
        elif log_value[cell] > -np.inf:
            uncontested += 1
    solution, slope, term = work[2, :contested], work[3, :contested], work[4, :contested]
    if contested:
        budget = share - uncontested * min_bid
        _search_multiplier(
            budget, alpha, min_bid, work[0, :contested], work[1, :contested], solution, slope, term
        )
    contested_so_far = 0
    for cell in range(len(bid)):
        if log_value[cell] == -np.inf:
            bid[cell] = 0.0
        elif rival[cell] > 0:
            bid[cell] = solution[contested_so_far]
            contested_so_far += 1
        else:
            bid[cell] = min_bid if contested else share / uncontested


@inline
def _log_marginal(y: float, alpha: float) -> tuple[float, float]:
    """The log marginal utility's term α log(1 + e^-y) - 2 log(1 + e^y), and minus its slope."""
    small = exp(-abs(y))
    fraction = (1.0 if y > 0 else small) / (1 + small)
    marginal = (alpha - 2) * log(1 + small) - y * (2.0 if y > 0 else alpha)
    return marginal, alpha + (2 - alpha) * fraction


@vector_kernel
def _search_multiplier(
    budget: float,
    alpha: float,
    min_bid: float,
    value: FloatArray,
    rival: FloatArray,
    bid: FloatArray,
    slope: FloatArray,
    term: FloatArray,
) -> None:
    """Spend `budget` on contested cells. All arrays but `bid` are overwritten as scratch space."""
    cells, y = len(bid), bid
    for cell in range(cells):
        start, log_rival = bid[cell], log(rival[cell])
        rival[cell], value[cell] = log_rival, alpha * value[cell] - log_rival
        y[cell] = log(start) - log_rival
        marginal, steepness = _log_marginal(y[cell], alpha)
        slope[cell] = start / steepness
        term[cell] = slope[cell] * (marginal + value[cell])
    # Log λ, started at the warm start's mean log marginal utility.
    price = vector_sum(term) / vector_sum(slope)

    too_low, too_high = -np.inf, np.inf
    for _ in range(200):
        _solve_at_price(price, alpha, value, y, slope, term)
        spent, derivative = _spending(min_bid, rival, y, slope, term)
        excess = log(spent / budget)
        if excess > 0:
            too_low = price
        else:
            too_high = price
        step = excess * min(spent / derivative, 4 * max(alpha, 2.0))
        if not too_low <= price + step <= too_high:
            step = (too_low + too_high) / 2 - price
        price += step
        for cell in range(cells):
            y[cell] -= step / slope[cell]
        if abs(excess) < 1e-6:  # convergence is quadratic, so the last step squares this error
            break

    for cell in range(cells):
        bid[cell] = max(exp(rival[cell] + y[cell]), min_bid)
    scale = budget / vector_sum(bid)
    for cell in range(cells):
        bid[cell] *= scale


@vector_kernel
def _solve_at_price(
    price: float,
    alpha: float,
    value: FloatArray,
    y: FloatArray,
    slope: FloatArray,
    term: FloatArray,
) -> None:
    """Solve for each y at which the log marginal utility is `price`, and store the slope there."""
    for _ in range(60):
        for cell in range(len(y)):
            marginal, steepness = _log_marginal(y[cell], alpha)
            step = (marginal + value[cell] - price) / steepness
            y[cell] += step
            slope[cell] = steepness
            term[cell] = step * step
        if vector_sum(term) < 1e-10:
            return


@vector_kernel
def _spending(
    min_bid: float, log_rival: FloatArray, y: FloatArray, slope: FloatArray, term: FloatArray
) -> tuple[float, float]:
    """The sum of the bids, and how fast it falls as log λ rises."""
    spent = derivative = 0.0
    for cell in range(len(y)):
        term[cell] = exp(min(log_rival[cell] + y[cell], 600.0))
    for cell in range(len(y)):
        spent += max(term[cell], min_bid)
        derivative += term[cell] / slope[cell] if term[cell] > min_bid else 0.0
    return spent, derivative
