"""A diving heuristic for a large MILP whose integer variables are binary.

It solves the LP relaxation, which bounds the cost, and rounds the binaries. A penalty then pushes
each to its rounded value, and the interior-point method resumes from an earlier iterate. Unlike
fixing them, that keeps the LP feasible and its factorisation's pattern.
"""

from collections.abc import Iterator

import numpy as np
from scipy.sparse import csr_array

from slice_env._jit.arrays import BoolArray, FloatArray, IntArray
from slice_env.games.market.interior_point import InteriorPoint, Iterate, Measures

# A binary is rounded up above this. Each is tried in turn until the cost is near enough the bound.
_THRESHOLDS = (0.3, 0.1, 0.6)
_PENALTY = 10.0  # Serving a user changes the gap by at most 2.
_WARM_START_GAP = 0.05  # An iterate nearer the optimum is too near the boundary to resume from.
_ABSOLUTE_GAP, _FINAL_GAP = 4e-7, 1e-7
_FEASIBILITY, _INTEGRALITY = 1e-8, 1e-6


def dive(
    cost: FloatArray,
    high: FloatArray,
    matrix: csr_array,
    limits: FloatArray,
    binary: BoolArray,
    tolerance: float,
) -> Iterator[tuple[FloatArray, float]]:
    """Solutions, each with a lower bound on the cost. There are none if the method fails."""
    solver, warm = InteriorPoint(high, matrix, limits), None
    for iterate, at in solver.path(cost):
        bound = at.dual_objective - at.dual_residual * iterate.value.sum()
        gap = abs(at.objective - bound) + at.primal_residual
        if warm is None or gap > _WARM_START_GAP * at.objective:
            warm = iterate
        if gap <= _ABSOLUTE_GAP + tolerance / 4 * at.objective:
            break
    else:
        return
    columns = np.flatnonzero(binary)
    for threshold in _THRESHOLDS:
        value = _rounded(solver, cost, warm, columns, iterate.value[columns] > threshold)
        if value is not None:
            yield value[: len(cost)].clip(0, high), bound


def _rounded(
    solver: InteriorPoint, cost: FloatArray, warm: Iterate, columns: IntArray, up: BoolArray
) -> FloatArray | None:
    """The optimum with `columns` at 1 where `up`, else at 0. Those that cannot reach 1 go to 0."""
    while True:
        # Pushing a variable to 1 is pushing its slack to 0.
        zeroed = np.where(up, solver.bound_slack[columns], columns)
        x, z, y = map(np.copy, warm)
        penalised, mean_product = np.pad(cost, (0, len(x) - len(cost))), (x * z).mean()
        penalised[zeroed] += _PENALTY
        z[zeroed] += _PENALTY
        x[zeroed] = mean_product / z[zeroed]
        path = solver.path(penalised, Iterate(x, z, y))
        iterate = next((iterate for iterate, at in path if _is_optimal(at)), None)
        if iterate is None:
            return None
        missed = iterate.value[zeroed] > _INTEGRALITY
        if not (missed & up).any():
            return None if missed.any() else iterate.value
        up = up & ~missed


def _is_optimal(at: Measures) -> bool:
    gap = abs(at.objective - at.dual_objective)
    return gap <= _ABSOLUTE_GAP + _FINAL_GAP * at.objective and at.primal_residual <= _FEASIBILITY
