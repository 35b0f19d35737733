"""The unique Nash equilibrium, by Newton's method on the dual of the potential.

At equilibrium slice m has one marginal cost, its level λ_m, at all cells that it uses:
x_mr = max(0, N_r (λ_m - π_m p_r) - X_r), with X_r = Σ_m x_mr. Given the levels, each cell is solved
by itself. The users placed are piecewise linear in the levels, so a few Newton steps on one unknown
per slice reach the exact solution, where best-response dynamics take hundreds of rounds.
"""

import numpy as np

from slice_env._jit.arrays import FloatArray
from slice_env._jit.compiled import kernel, vector_kernel
from slice_env._jit.elementary import vector_sum
from slice_env.games.congestion.cluster import Cluster, ClusterArrays, Solution, solution
from slice_env.games.congestion.dynamics import MAX_ROUNDS, check_limits, run_best_responses

_NEWTON_STEPS = 200
_MAX_BACKTRACKS = 60
_TOLERANCE = 1e-12  # The residual, relative to a slice's demand.
_ROUNDING = 1e-14  # Relative to a slice's level.


def nash(cluster: Cluster, *, tolerance: float = 1e-9, max_rounds: int = MAX_ROUNDS) -> Solution:
    """The equilibrium, which minimises the potential.

    It has converged when no slice's best response would move more than `tolerance` of its users.
    Where scales differ so much that rounding stops Newton's method short of that, best-response
    dynamics finish the work. `rounds` counts both.
    """
    tolerance, max_rounds = check_limits(tolerance, max_rounds)
    allocation = np.empty(cluster.shape)
    steps = _estimate(allocation, cluster.arrays, min(max_rounds, _NEWTON_STEPS))
    rounds, converged = run_best_responses(
        allocation, cluster.arrays, tolerance, max_rounds - steps
    )
    return solution(cluster, allocation, steps + rounds, converged)


@kernel
def _estimate(
    allocation: FloatArray,
    cluster: ClusterArrays,
    max_steps: int,
) -> int:
    """Fill `allocation` by Newton's method on the slices that have users. Returns its steps."""
    demand, capacity = cluster.demand, cluster.capacity
    price, price_weight = cluster.price, cluster.price_weight
    active_demand, charge = np.empty(len(demand)), np.empty(allocation.shape)
    min_price, active = np.inf, 0
    for value in price:
        min_price = min(min_price, value)
    for index in range(len(demand)):
        active_demand[active] = demand[index]
        for cell in range(len(price)):
            charge[active, cell] = price_weight[index] * (price[cell] - min_price)
        active += demand[index] > 0
    users, steps = _newton(active_demand[:active], capacity, charge[:active], max_steps)
    row = 0
    for index in range(len(demand)):
        solved = demand[index] > 0 and vector_sum(users[row]) > 0
        shape = users[row] if solved else capacity
        scale = demand[index] / vector_sum(shape)
        for cell in range(len(price)):
            allocation[index, cell] = shape[cell] * scale
        row += demand[index] > 0
    return steps


@kernel
def _newton(
    demand: FloatArray, capacity: FloatArray, charge: FloatArray, max_steps: int
) -> tuple[FloatArray, int]:
    """Users (slices, cells) at the levels found, and the steps taken. `charge` is π_m p_r."""
    slices = len(demand)
    users, load = np.empty(charge.shape), np.empty(len(capacity))
    level, residual = _initial_levels(demand, capacity, charge), np.empty(slices)
    error = _allocate(level, demand, capacity, charge, users, load, residual)
    for steps in range(max_steps):
        if error <= _TOLERANCE:
            return users, steps
        change = _newton_step(level, capacity, charge, users, load, residual)
        # The dual's slope along `change` is change · residual. Backtrack if it goes far below 0.
        slope, length = _dot(change, residual), 1.0
        moved = False
        for index in range(slices):
            moved |= abs(change[index]) > _ROUNDING * level[index]
            level[index] += change[index]
        if not moved:
            return users, steps
        for _ in range(_MAX_BACKTRACKS):
            error = _allocate(level, demand, capacity, charge, users, load, residual)
            if _dot(change, residual) >= -slope / 4:
                break
            length /= 2
            for index in range(slices):
                level[index] -= length * change[index]
    return users, max_steps


@vector_kernel
def _dot(left: FloatArray, right: FloatArray) -> float:
    total = 0.0
    for index in range(len(left)):
        total += left[index] * right[index]
    return total


@kernel
def _initial_levels(demand: FloatArray, capacity: FloatArray, charge: FloatArray) -> FloatArray:
    """The levels at which demand would be met if every slice used every cell."""
    total_demand, total_capacity, level = (
        vector_sum(demand),
        vector_sum(capacity),
        np.empty(len(demand)),
    )
    for index in range(len(demand)):
        level[index] = (
            total_demand + demand[index] + _dot(capacity, charge[index])
        ) / total_capacity
    return level


@vector_kernel
def _allocate(
    level: FloatArray,
    demand: FloatArray,
    capacity: FloatArray,
    charge: FloatArray,
    users: FloatArray,
    load: FloatArray,
    residual: FloatArray,
) -> float:
    """Fill `users`, `load` and `residual` at `level`. Returns the largest relative residual."""
    slices, cells = charge.shape
    total, count = np.empty(cells), np.empty(cells)
    for cell in range(cells):
        load[cell] = 0.0
    rising = True
    # Solve X = Σ max(0, target - X) from below, dropping the slices that leave the cell.
    while rising:
        for cell in range(cells):
            total[cell], count[cell] = 0.0, 1.0
        for index in range(slices):
            for cell in range(cells):
                target = capacity[cell] * (level[index] - charge[index, cell])
                total[cell] += target if target > load[cell] else 0.0
                count[cell] += 1.0 if target > load[cell] else 0.0
        rising = False
        for cell in range(cells):
            if total[cell] / count[cell] > load[cell]:
                load[cell], rising = total[cell] / count[cell], True
    error = 0.0
    for index in range(slices):
        for cell in range(cells):
            target = capacity[cell] * (level[index] - charge[index, cell])
            users[index, cell] = max(0.0, target - load[cell])
        residual[index] = demand[index] - vector_sum(users[index])
        error = max(error, abs(residual[index]) / demand[index])
    return error


@kernel
def _newton_step(
    level: FloatArray,
    capacity: FloatArray,
    charge: FloatArray,
    users: FloatArray,
    load: FloatArray,
    residual: FloatArray,
) -> FloatArray:
    """The Newton step in the levels. A cell with k slices adds N (I - 11ᵀ/(k+1)) to the Hessian."""
    slices, cells = users.shape
    present, coupling = np.zeros(users.shape), np.empty(users.shape)
    for cell in range(cells):
        count = 1.0
        for index in range(slices):
            present[index, cell] = users[index, cell] > 0
            count += present[index, cell]
        for index in range(slices):
            coupling[index, cell] = present[index, cell] * capacity[cell] / count
    hessian, change = np.empty((slices, slices)), np.empty(slices)
    for index in range(slices):
        for other in range(index, slices):
            hessian[index, other] = -_dot(coupling[index], present[other])
        hessian[index, index] += _dot(capacity, present[index])
        change[index] = residual[index]
        if hessian[index, index] == 0:  # In no cell yet: aim for the level that fills one.
            hessian[index, index], change[index] = 1.0, np.inf
            for cell in range(cells):
                filled = charge[index, cell] + (load[cell] + residual[index]) / capacity[cell]
                change[index] = min(change[index], filled - level[index])
    _solve(hessian, change)
    return change


@kernel
def _solve(matrix: FloatArray, vector: FloatArray) -> None:
    """Solve a positive definite system in place in `vector`. Only the upper triangle is read."""
    size = len(vector)
    for pivot in range(size):
        for row in range(pivot + 1, size):
            factor = matrix[pivot, row] / matrix[pivot, pivot]
            vector[row] -= factor * vector[pivot]
            for column in range(row, size):
                matrix[row, column] -= factor * matrix[pivot, column]
    for row in range(size - 1, -1, -1):
        for column in range(row + 1, size):
            vector[row] -= matrix[row, column] * vector[column]
        vector[row] /= matrix[row, row]
