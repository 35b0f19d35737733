"""How a cell is split among the users associated with it.

Kernels describe users by candidate lists: `cell` and `peak_rate` have shape (candidates, users),
strongest first, with a peak rate of 0 where a list is shorter. An association is a `choice`,
shape (users,): the row of each user's cell in its list, or `NO_CELL` if the user is absent.
"""

from typing import cast

import numpy as np

from slice_env._jit.arrays import FloatArray, IntArray
from slice_env._jit.compiled import kernel

NO_CELL = cast(int, np.int64(-1))  # For a plain -1, Numba would compile callees a second time.

MIN_GAIN = 1e-10
"""The minimum relative gain for a move. A smaller gain may be rounding error."""


@kernel
def sum_loads(cell: IntArray, weight: FloatArray, choice: IntArray, load: FloatArray) -> None:
    """Fill `load`, shape (cells,), with the total weight of each cell's users."""
    for index in range(load.size):
        load[index] = 0.0
    for user in range(choice.size):
        if choice[user] != NO_CELL:
            load[cell[choice[user], user]] += weight[user]


@kernel
def mora_rates(
    cell: IntArray, peak_rate: FloatArray, weight: FloatArray, choice: IntArray, cells: int
) -> FloatArray:
    """Each user's rate when cells are split in proportion to weights: r = c w / load."""
    load, rate = np.empty(cells), np.zeros(choice.size)
    sum_loads(cell, weight, choice, load)
    for user in range(choice.size):
        row = choice[user]
        if row != NO_CELL:
            rate[user] = peak_rate[row, user] * weight[user] / load[cell[row, user]]
    return rate


def private_cells(
    cell: IntArray, peak_rate: FloatArray, owner: IntArray, share: FloatArray
) -> tuple[IntArray, FloatArray]:
    """Candidate lists under static slicing, where `owner` is each user's slice.

    A fixed fraction of a cell is a slower cell that only one slice can reach. Slice o's fraction of
    cell b gets the number b × slices + o, and every algorithm then applies as it is.
    """
    return cell * share.size + owner, peak_rate * share[owner]
