"""The discretised linear relaxation of MORA, its upper bound, and its rounding.

From Caballero's master's thesis on multi-operator resource allocation, section V. A column
(user, cell, t) gives the user a fraction t of the cell, with value w log(t c). Each user takes a
convex combination of its columns, and the fractions of a cell sum to at most 1.

The fractions are the powers of 1 / (1 + δ), so that rounding any allocation down costs at most
log(1 + δ). The LP is solved by column generation: HiGHS solves a restricted problem, its dual
prices for the cells identify improving columns, and those are added until none is left. The result
is optimal over all columns.
"""

from typing import NamedTuple

import numpy as np

from slice_env._jit.arrays import FloatArray, IntArray
from slice_env._jit.highs import scipy_solve
from slice_env.games.association.allocation import sum_loads
from slice_env.games.association.greedy_dynamics import default_max_moves, run_greedy
from slice_env.games.association.network import Network

_TOLERANCE = 1e-7  # HiGHS's own tolerance.
# The initial columns use those of a user's strongest cells that are this close to its best, in log
# rate.
_INITIAL_CELLS, _INITIAL_MARGIN = 6, 0.25


class Relaxed(NamedTuple):
    """A fractional association. The first two have the shape of the candidate lists."""

    assignment: FloatArray  # the fraction of the user assigned to this cell; a column sums to 1
    fraction: FloatArray  # the fraction of the cell that it gets while there
    price: FloatArray  # (cells,): the dual price, which is the marginal utility of capacity


def relax(network: Network, delta: float) -> Relaxed:
    """Solve the relaxation for a network with at least one user."""
    step, shape = np.log1p(delta), network.peak_rate.shape
    columns = _initial_columns(network, step)
    while True:
        row, user, level = columns
        fraction = np.exp(-step * level)
        value = network.weight[user] * np.log(fraction * network.peak_rate[row, user])
        cell = network.candidates[row, user]
        solution, user_dual, price = _solve_assignment(user, cell, fraction, value, network.cells)
        levels, surplus = _best_levels(network, price, step)
        improving = np.nonzero(surplus > user_dual + _TOLERANCE / shape[1])
        columns = _distinct(np.hstack([columns, [*improving, levels[improving]]]), shape)
        if columns.shape[1] == solution.size:
            break
    assignment, used = np.zeros(shape), np.zeros(shape)
    np.add.at(assignment, (row, user), solution)
    np.add.at(used, (row, user), solution * fraction)
    assignment[assignment < _TOLERANCE] = 0.0
    return Relaxed(
        assignment, np.divide(used, assignment, out=np.zeros(shape), where=assignment > 0), price
    )


def dual_bound(network: Network, price: FloatArray) -> float:
    """An upper bound on the utility of any association, valid for any `price` of each cell.

    By weak duality it is Σ p, plus each user's largest w log(t c) - p t over its cells and all
    fractions t ≤ 1. It does not depend on the discretisation or on the solver's tolerance.
    """
    surplus = _surplus(network, price, _demand(network, price))
    return float(price.sum() + surplus.max(axis=0).sum())


def round_shmoys_tardos(
    cell: IntArray, assignment: FloatArray, size: FloatArray, value: FloatArray
) -> IntArray:
    """Round the fractional `assignment` to one row for each user, with no loss of total value.

    All arguments have shape (candidates, users). Each cell packs its fractionally assigned users,
    largest `size` first, into slots that hold one user each. A maximum-weight matching of users to
    slots then adds at most one user's size to a cell's load. From Shmoys and Tardos, "An
    approximation algorithm for the generalized assignment problem".
    """
    choice = assignment.argmax(axis=0)
    row, user = np.nonzero((assignment > 0) & (np.count_nonzero(assignment, axis=0) > 1))
    if user.size == 0:
        return choice
    edges, slots = [], 0
    current, filled = -1, 0.0
    for entry in np.lexsort((-size[row, user], cell[row, user])):
        if cell[row[entry], user[entry]] != current:
            current, filled = cell[row[entry], user[entry]], float(slots)
        start, filled = filled, filled + assignment[row[entry], user[entry]]
        slots = int(np.ceil(filled))
        edges += [(row[entry], user[entry], slot) for slot in range(int(start), slots)]
    row, user, slot = np.array(edges).T
    split = np.unique(user, return_inverse=True)[1]
    # The simplex method ends at a vertex, and those of a matching polytope are integral.
    matched = _solve_assignment(split, slot, np.ones(slot.size), value[row, user], slots)[0] > 0.5
    choice[user[matched]] = row[matched]
    return choice


def _solve_assignment(
    user: IntArray, resource: IntArray, size: FloatArray, value: FloatArray, resources: int
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Solve the assignment LP: each user's columns sum to 1, and each resource has capacity 1.

    Returns the solution of maximum value, and the dual values of the users and of the resources.
    """
    from scipy.optimize import linprog
    from scipy.sparse import csc_array

    users, column = int(user.max()) + 1, np.arange(user.size)
    result = scipy_solve(
        linprog,
        -value * users,  # Weights are about 1 / users, and the tolerances are absolute.
        A_ub=csc_array((size, (resource, column)), shape=(resources, user.size)),
        b_ub=np.ones(resources),
        A_eq=csc_array((np.ones(user.size), (user, column))),
        b_eq=np.ones(users),
        method="highs-ds",
        options={"presolve": False},
    )
    if not result.success:
        raise RuntimeError(f"HiGHS failed on a feasible assignment problem: {result.message}")
    price = np.maximum(-result.ineqlin.marginals / users, 0.0)
    return result.x, -result.eqlin.marginals / users, price


def _initial_columns(network: Network, step: float) -> IntArray:
    """Rows, users and levels around the greedy equilibrium, which they include rounded down."""
    users = np.arange(network.weight.size)
    choice, load = np.zeros(users.size, np.int64), np.empty(network.cells)
    lists = network.candidates, network.peak_rate, network.weight
    run_greedy(*lists, choice, network.cells, default_max_moves(users.size))
    sum_loads(network.candidates, network.weight, choice, load)
    level, surplus = _best_levels(network, load, step)
    near = surplus >= surplus.max(axis=0) - _INITIAL_MARGIN * network.weight
    near[_INITIAL_CELLS:] = False
    near[choice, users] = True
    row, user = np.nonzero(near)
    around = [[row, user, np.maximum(level[near] + shift, 0)] for shift in (-1, 0, 1)]
    return _distinct(np.hstack(around), near.shape)


def _distinct(columns: IntArray, shape: tuple[int, ...]) -> IntArray:
    key = np.ravel_multi_index(tuple(columns), (*shape, columns[2].max() + 1))
    return columns[:, np.unique(key, return_index=True)[1]]


def _best_levels(network: Network, price: FloatArray, step: float) -> tuple[IntArray, FloatArray]:
    """For each candidate, the level whose column has the largest surplus, and that surplus."""
    level = np.floor(-np.log(_demand(network, price)) / step).astype(np.int64)
    above, below = (_surplus(network, price, np.exp(-step * (level + down))) for down in (0, 1))
    return level + (below > above), np.maximum(above, below)


def _demand(network: Network, price: FloatArray) -> FloatArray:
    """The fraction of each candidate that its user would buy: w / p, or all of it."""
    return network.weight / np.maximum(price[network.candidates], network.weight)


def _surplus(network: Network, price: FloatArray, fraction: FloatArray) -> FloatArray:
    with np.errstate(divide="ignore"):
        value = network.weight * np.log(fraction * network.peak_rate)
    return value - price[network.candidates] * fraction
