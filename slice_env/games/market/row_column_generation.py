"""An LP solved by row and column generation."""

from typing import TYPE_CHECKING

import highspy
import numpy as np

from slice_env._jit.arrays import BoolArray, FloatArray, IntArray
from slice_env._jit.highs import isolated
from slice_env.errors import InputError

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_PRIMAL_TOLERANCE = 1e-7  # HiGHS's own primal feasibility tolerance.
_DUAL_TOLERANCE = 1e-9
_MAX_NEW_COLUMNS = 200


class RowColumnGeneration:
    """Minimises cost · x for 0 <= x <= high, with matrix · x between the two rows of `limits`.

    HiGHS starts with the `rows` and `columns` that are flagged. Each iteration adds the violated
    rows and the columns of negative reduced cost, and warm-starts from the last basis. The final
    solution is optimal for the full LP, however the flags were chosen.
    """

    def __init__(
        self,
        cost: FloatArray,
        high: FloatArray,
        matrix: "csr_array",
        limits: FloatArray,
        rows: BoolArray,
        columns: BoolArray,
    ) -> None:
        self._cost, self._high, self._limits = cost, high, limits
        self._matrix, self._transposed = matrix, matrix.T.tocsr()
        self._rows = self._columns = np.zeros(0, np.int64)  # What HiGHS has, in its order.
        self._highs = highspy.Highs()
        self._highs.setOptionValue("output_flag", False)
        self._highs.setOptionValue("threads", 1)
        self._highs.setOptionValue("presolve", "off")
        self._add(np.flatnonzero(rows), np.flatnonzero(columns))

    def solve(self) -> FloatArray:
        """The values of all variables at the optimum."""
        while True:
            value, dual = self._run()
            activity, reduced = self._matrix @ value, self._cost - self._transposed @ dual
            violation = np.maximum(self._limits[0] - activity, activity - self._limits[1])
            violation[self._rows] = reduced[self._columns] = 0.0
            rows, columns = (
                np.flatnonzero(violation > _PRIMAL_TOLERANCE),
                np.flatnonzero(reduced < -_DUAL_TOLERANCE),
            )
            if not len(rows) + len(columns):
                return value.clip(0, self._high)
            self._add(rows, columns[np.argsort(reduced[columns], kind="stable")[:_MAX_NEW_COLUMNS]])

    def fix(self, columns: BoolArray, value: FloatArray) -> None:
        """Fix these `columns`, which were flagged from the start, at their `value`."""
        indices = np.flatnonzero(columns[self._columns])
        fixed = value[self._columns[indices]]
        self._highs.changeColsBounds(len(indices), indices.astype(np.int32), fixed, fixed)

    def _run(self) -> tuple[FloatArray, FloatArray]:
        """Solve without presolve, which is faster. A badly scaled problem is retried with it."""
        highs = self._highs
        isolated(highs.run)
        if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            rows, columns = map(np.arange, self._matrix.shape)
            self._add(np.setdiff1d(rows, self._rows), np.setdiff1d(columns, self._columns))
            highs.clearSolver()
            highs.setOptionValue("presolve", "on")
            isolated(highs.run)
        if (status := highs.getModelStatus()) != highspy.HighsModelStatus.kOptimal:
            raise InputError(
                f"HiGHS could not solve P2: {highs.modelStatusToString(status)}. "
                "Bring rates, costs and budgets nearer to 1."
            )
        solution, dual, value = highs.getSolution(), *map(np.zeros, self._matrix.shape)
        value[self._columns], dual[self._rows] = solution.col_value, solution.row_dual
        return value, dual

    def _add(self, rows: IntArray, columns: IntArray) -> None:
        if len(columns):
            low, high = np.zeros(len(columns)), self._high[columns]
            entries = _entries(self._transposed, columns, self._rows)
            self._highs.addCols(len(columns), self._cost[columns], low, high, *entries)
            self._columns = np.concatenate([self._columns, columns])
        if len(rows):
            low, high = self._limits[:, rows].copy()
            self._highs.addRows(len(rows), low, high, *_entries(self._matrix, rows, self._columns))
            self._rows = np.concatenate([self._rows, rows])


def _entries(
    matrix: "csr_array", major: IntArray, minor: IntArray
) -> tuple[int, IntArray, IntArray, FloatArray]:
    """A submatrix of `matrix`, as HiGHS takes it."""
    part = matrix[major][:, minor]
    return part.nnz, part.indptr, part.indices, part.data
