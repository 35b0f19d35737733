"""`value_cells` and `best_response` for a batch of slices, with one row for each."""

import numpy as np

from slice_env._jit.arrays import FloatArray, IntArray
from slice_env._jit.compiled import kernel
from slice_env.errors import InputError
from slice_env.games.scpa.response import RESERVE, best_bids, best_weights, check_users, value_cells


def value_cells_of_each(
    alpha: FloatArray, cell: IntArray, peak_rate: FloatArray, priority: FloatArray, cells: int
) -> tuple[FloatArray, FloatArray]:
    """Each user's part of its cell, (batch, users), and each cell's log value, (batch, cells)."""
    split, log_value = np.empty(cell.shape), np.zeros((len(cell), cells))
    alpha, peak_rate, priority = map(np.ascontiguousarray, (alpha, peak_rate, priority))
    _value_cells(alpha, cell, peak_rate, priority, split, log_value)
    return split, log_value


def best_response_of_each(
    share: FloatArray,
    alpha: FloatArray,
    cell: IntArray,
    peak_rate: FloatArray,
    priority: FloatArray,
    rival_load: FloatArray,
    reserve: float,
) -> FloatArray:
    """The best weights, of shape (batch, users)."""
    if not np.all((share > 0) & (share < np.inf) & (alpha > 0) & (alpha < np.inf)):
        raise InputError("share and alpha must be finite and above 0.")
    weight = np.empty(cell.shape)
    share, alpha, peak_rate, priority, rival_load = map(
        np.ascontiguousarray, (share, alpha, peak_rate, priority, rival_load)
    )
    _best_weights(share, alpha, cell, peak_rate, priority, rival_load, reserve, weight)
    return weight


def best_bids_of_each(
    share: FloatArray, alpha: FloatArray, log_value: FloatArray, rival_load: FloatArray
) -> FloatArray:
    """The best total weight at each cell, (batch, cells), given the log values of the cells."""
    bid = np.zeros(log_value.shape)
    share, alpha, log_value, rival_load = map(
        np.ascontiguousarray, (share, alpha, log_value, rival_load)
    )
    _best_bids(share, alpha, log_value, rival_load, bid)
    return bid


@kernel
def _best_bids(
    share: FloatArray, alpha: FloatArray, log_value: FloatArray, rival: FloatArray, bid: FloatArray
) -> None:
    for row in range(len(bid)):
        if share[row] > 0:
            best_bids(share[row], alpha[row], log_value[row], rival[row], RESERVE, bid[row])


@kernel
def _value_cells(
    alpha: FloatArray,
    cell: IntArray,
    peak_rate: FloatArray,
    priority: FloatArray,
    split: FloatArray,
    log_value: FloatArray,
) -> None:
    for row in range(len(cell)):
        check_users(cell[row], peak_rate[row], priority[row], log_value[row])
        value_cells(
            alpha[row], cell[row], peak_rate[row], priority[row], split[row], log_value[row]
        )


@kernel
def _best_weights(
    share: FloatArray,
    alpha: FloatArray,
    cell: IntArray,
    peak_rate: FloatArray,
    priority: FloatArray,
    rival: FloatArray,
    reserve: float,
    weight: FloatArray,
) -> None:
    for row in range(len(cell)):
        users = cell[row], peak_rate[row], priority[row], rival[row]
        check_users(*users)
        best = best_weights(share[row], alpha[row], *users, reserve)
        for user in range(len(best)):
            weight[row, user] = best[user]
