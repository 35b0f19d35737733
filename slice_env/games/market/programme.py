"""A mixed-integer programme for HiGHS, written down in blocks of variables and rows."""

import os
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from slice_env.arrays import Floats, Ints
from slice_env.errors import InputError

Term = tuple[ArrayLike, Ints]
"""Coefficients and the variables they multiply. They broadcast to (rows, entries of each row)."""

_DIVERTING = threading.Lock()


class Programme:
    """Minimises a linear cost over variables that are at least 0.

    It must stay feasible when its whole variables are rounded down.
    """

    def __init__(self) -> None:
        self._columns: list[Floats] = []  # Each (3, count): upper bound, cost and integrality.
        self._bounds: list[Floats] = []  # Each (2, rows).
        self._entries: list[Floats] = []  # Each (3, count): coefficient, row and column.
        self._width = self._height = 0

    def variables(
        self,
        shape: int | tuple[int, ...],
        high: ArrayLike = np.inf,
        cost: float = 0.0,
        whole: ArrayLike = False,
    ) -> Ints:
        """The indices of new variables, in an array of that `shape`."""
        integral = np.broadcast_to(whole, shape).ravel()
        self._columns.append(np.array(np.broadcast_arrays(high, cost, integral)))
        self._width += integral.size
        return np.arange(self._width - integral.size, self._width).reshape(shape)

    def require(self, *terms: Term, low: float = -np.inf, high: float = np.inf) -> None:
        """Add rows that keep the sum of the terms between `low` and `high`."""
        rows = max(len(np.atleast_2d(variables)) for _, variables in terms)
        row = np.arange(self._height, self._height + rows)[:, None]
        for coefficient, column in terms:
            entries = np.array(np.broadcast_arrays(coefficient, row, column), dtype=np.float64)
            self._entries.append(entries.reshape(3, -1))
        self._bounds.append(np.full((2, rows), [[low], [high]]))
        self._height += rows

    def solve(self, tolerance: float, max_nodes: int) -> tuple[Floats, float, bool]:
        """The variables' values, a lower bound on the cost, and whether the search finished."""
        from scipy.optimize import milp
        from scipy.sparse import csc_array

        high, cost, whole = np.hstack(self._columns)
        entries = np.hstack(self._entries)
        coefficient, *place = entries[:, entries[0] != 0]
        matrix = csc_array((coefficient, np.array(place, np.int32)), (self._height, self._width))
        rows = matrix, *np.hstack(self._bounds)

        def run(low: ArrayLike, high: Floats, **rest: Any) -> Any:
            return milp(cost, bounds=(low, high), constraints=rows, **rest)

        # The relaxation is most often whole already, or near enough, and a search takes far longer.
        best = relaxed = _linear(run, 0, high)
        down = whole * np.floor(relaxed.x.clip(0) + 1e-9)
        if np.any(whole * relaxed.x > down + 1e-9):
            best = _linear(run, down, np.where(whole, down, high))
        bound, finished = relaxed.fun, best.fun - relaxed.fun <= tolerance * abs(best.fun)
        if not finished:
            limits = {"mip_rel_gap": tolerance, "node_limit": max_nodes}
            with _output_to_stderr():
                found = run(0, high, integrality=whole, options=limits)
            if found.x is not None:
                best = min(best, found, key=lambda result: result.fun)
                bound, finished = found.mip_dual_bound, found.success
        return best.x.clip(0, high), bound, bool(finished)


def _linear(run: Callable[..., Any], low: ArrayLike, high: Floats) -> Any:
    """Presolve costs more than it saves, but rescues a problem whose scales lie far apart."""
    for presolve in (False, True):
        found = run(low, high, options={"presolve": presolve})
        if found.x is not None:
            return found
    raise InputError(
        f"HiGHS could not solve P2: {found.message} Bring rates, costs and budgets nearer to 1."
    )


@contextmanager
def _output_to_stderr() -> Iterator[None]:
    """HiGHS's search now and then prints a line past Python, which would spoil `--json`."""
    with _DIVERTING, ExitStack() as undo:
        with suppress(OSError):  # There may be no console.
            kept = os.dup(1)
            undo.callback(os.close, kept)
            undo.callback(os.dup2, kept, 1)
            os.dup2(2, 1)
        yield
