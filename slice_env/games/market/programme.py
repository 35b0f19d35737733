"""A mixed-integer linear programme (MILP), built in blocks of variables and rows."""

import numpy as np
from numpy.typing import ArrayLike

from slice_env._jit import highs
from slice_env._jit.arrays import FloatArray, IntArray

Term = tuple[ArrayLike, IntArray]
"""Coefficients and the variables they multiply. They broadcast to (rows, entries of each row)."""

_ABSOLUTE_GAP = 1e-6  # HiGHS's own.


class Programme:
    """Minimises a linear cost over variables that are at least 0.

    It must stay feasible when its integer variables are rounded down. `likely` flags the variables
    that will be above 0 and the rows that will bind. They are the starting set of row and column
    generation, and affect only the speed. A `large` programme is solved by an interior-point method
    and diving instead, for which its integer variables must be binary. That method can stall, as
    with far more capacity than the users need or a budget of 0, and the slower one then takes over.
    """

    def __init__(self, large: bool = False) -> None:
        self.large = large
        # Each (4, count): upper bound, cost, integer and likely.
        self._columns: list[FloatArray] = []
        self._bounds: list[FloatArray] = []  # Each (3, rows): low, high and likely.
        self._entries: list[list[np.ndarray]] = []  # Each coefficients, rows and columns.
        self._width = self._height = 0

    def add_variables(
        self,
        shape: int | tuple[int, ...],
        high: ArrayLike = np.inf,
        cost: float = 0.0,
        integer: ArrayLike = False,
        likely: ArrayLike = True,
    ) -> IntArray:
        """Add variables, and return their indices in that `shape`. Integer ones must be likely."""
        properties = np.empty((4, *np.atleast_1d(shape)))
        properties[0], properties[1], properties[2], properties[3] = high, cost, integer, likely
        self._columns.append(properties.reshape(4, -1))
        self._width += properties[0].size
        return np.arange(self._width - properties[0].size, self._width).reshape(shape)

    def add_constraints(
        self, *terms: Term, low: float = -np.inf, high: float = np.inf, likely: ArrayLike = True
    ) -> None:
        """Add rows that keep the sum of the terms between `low` and `high`."""
        rows = max(len(np.atleast_2d(variables)) for _, variables in terms)
        row = np.arange(self._height, self._height + rows)[:, None]
        for coefficient, column in terms:
            values = np.zeros(np.broadcast(row, column).shape) + np.asarray(coefficient)
            kept = values != 0
            self._entries.append([values[kept], (kept * row)[kept], (kept * column)[kept]])
        bounds = np.empty((3, rows))
        bounds[0], bounds[1], bounds[2] = low, high, likely
        self._bounds.append(bounds)
        self._height += rows

    def solve(self, tolerance: float, max_nodes: int) -> tuple[FloatArray, float, bool]:
        """The variables' values, a lower bound on the cost, and whether the search finished."""
        from scipy.sparse import csr_array

        high, cost, integer, columns = np.hstack(self._columns)
        bounds = np.hstack(self._bounds)
        coefficient, *indices = map(np.concatenate, zip(*self._entries, strict=True))
        matrix = csr_array((coefficient, np.array(indices, np.int32)), (self._height, self._width))
        problem = cost, high, matrix, bounds[:2]

        # The LP relaxation is usually integral or nearly so, and branch and bound is far slower.
        best = None
        if self.large:
            from slice_env.games.market.diving import dive

            for value, bound in dive(*problem, integer > 0, tolerance):
                if cost @ value - bound <= tolerance * (cost @ value) + _ABSOLUTE_GAP:
                    return value, bound, True
                best = value if best is None or cost @ value < cost @ best else best
        if best is None:
            from slice_env.games.market.row_column_generation import RowColumnGeneration

            relaxation = RowColumnGeneration(*problem, bounds[2] > 0, columns > 0)
            best = relaxation.solve()
            bound, rounded = float(cost @ best), np.floor(best + 1e-9)
            if np.any(integer * (best - rounded) > 1e-9):
                relaxation.fix(integer > 0, rounded)
                best = relaxation.solve()
        finished = cost @ best - bound <= tolerance * (cost @ best)
        if not finished:
            from scipy.optimize import milp

            model = {"bounds": (0, high), "constraints": (matrix, *bounds[:2])}
            limits = {"mip_rel_gap": tolerance, "node_limit": max_nodes}
            with highs.silenced():
                result = highs.scipy_solve(milp, cost, integrality=integer, options=limits, **model)
            if result.x is not None:
                best = result.x.clip(0, high) if result.fun < cost @ best else best
                bound, finished = result.mip_dual_bound, result.success
        return best, bound, bool(finished)
