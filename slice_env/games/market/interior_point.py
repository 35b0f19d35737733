"""An LP solved by Mehrotra's predictor-corrector interior-point method.

A large P2 is sparse but degenerate. Simplex needs over ten thousand pivots for it, where this needs
about 40 sparse LDLᵀ factorisations.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import qdldl
from scipy import sparse

from slice_env._jit.arrays import FloatArray

_MAX_ITERATIONS = 120
# They make the KKT matrix quasi-definite, so that any pivot order works. They damp the steps, but
# do not move the optimum. With a smaller dual one, the prices of a degenerate LP drift away.
_PRIMAL_REGULARISATION, _DUAL_REGULARISATION = 1e-11, 1e-5
_TO_BOUNDARY = 0.995


class Iterate(NamedTuple):
    """A point of the standard form, whose variables start with the LP's own."""

    value: FloatArray
    reduced_cost: FloatArray
    price: FloatArray


class Measures(NamedTuple):
    objective: float
    dual_objective: float
    primal_residual: float
    dual_residual: float


class InteriorPoint:
    """For 0 <= x <= high, where each row of matrix · x equals a limit or has one finite limit."""

    def __init__(self, high: FloatArray, matrix: sparse.csr_array, limits: FloatArray) -> None:
        bounded = np.flatnonzero(np.isfinite(high))
        matrix = sparse.vstack([matrix, sparse.eye_array(len(high), format="csr")[bounded]])
        self.bound_slack = np.zeros(len(high), np.int64)
        """For each variable with a finite `high`, the index of its distance from it."""
        self.bound_slack[bounded] = np.arange(-len(bounded), 0)
        low, high = np.hstack([limits, [np.full(len(bounded), -np.inf), high[bounded]]])
        slacks = sparse.diags_array(np.where(np.isfinite(low), -1.0, 1.0), format="csc")
        self._matrix = sparse.hstack([matrix, slacks[:, low != high]], format="csr")
        self._target = np.asarray(np.where(np.isfinite(low), low, high), float)
        self._transposed = self._matrix.T
        top, bottom = map(sparse.eye_array, self._transposed.shape)
        blocks = [[-top, self._transposed], [None, _DUAL_REGULARISATION * bottom]]
        self._kkt = sparse.csc_matrix(sparse.block_array(blocks))  # Its upper triangle.
        self._factors = qdldl.Solver(self._kkt, upper=True)

    def path(
        self, cost: FloatArray, start: Iterate | None = None
    ) -> Iterator[tuple[Iterate, Measures]]:
        """Iterates that approach the minimum of cost · x. They end early if the method fails."""
        cost = np.concatenate([cost, np.zeros(self._matrix.shape[1] - len(cost))])
        x, z, y = start or self._start(cost)
        for _ in range(_MAX_ITERATIONS):
            residuals = cost - self._transposed @ y - z, self._target - self._matrix @ x
            dual, primal = (float(abs(each).max()) for each in residuals)
            if not np.isfinite(dual + primal):
                return
            yield Iterate(x, z, y), Measures(_dot(cost, x), _dot(self._target, y), primal, dual)
            with np.errstate(all="ignore"):
                x, z, y = self._step(x, z, y, residuals)

    def _start(self, cost: FloatArray) -> Iterate:
        """The least-norm solutions of the equations, shifted well into the positive orthant."""
        size, zeros = len(cost), np.zeros(len(self._target))
        self._factorise(np.ones(size))
        x = self._factors.solve(np.concatenate([0 * cost, self._target]))[:size]
        y = self._factors.solve(np.concatenate([cost, zeros]))[size:]
        z = cost - self._transposed @ y
        x, z = (point + max(-1.5 * point.min(), 1e-6) for point in (x, z))
        return Iterate(x + _dot(x, z) / z.sum() / 2, z + _dot(x, z) / x.sum() / 2, y)

    def _step(
        self, x: FloatArray, z: FloatArray, y: FloatArray, residuals: tuple[FloatArray, FloatArray]
    ) -> Iterate:
        size, ratio, gap = len(x), z / x, _dot(x, z)
        self._factorise(ratio + _PRIMAL_REGULARISATION)

        def newton(change: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
            """The direction that clears the residuals, and adds x · `change` to x · z."""
            solved = self._factors.solve(np.concatenate([residuals[0] - change, residuals[1]]))
            return solved[:size], change - ratio * solved[:size], solved[size:]

        dx, dz, _ = newton(-z)
        centring = (_dot(x + _max_step(x, dx) * dx, z + _max_step(z, dz) * dz) / gap) ** 3
        dx, dz, dy = newton((centring * gap / size - dx * dz) / x - z)
        primal, dual = _TO_BOUNDARY * _max_step(x, dx), _TO_BOUNDARY * _max_step(z, dz)
        return Iterate(x + primal * dx, z + dual * dz, y + dual * dy)

    def _factorise(self, diagonal: FloatArray) -> None:
        self._kkt.data[: len(diagonal)] = -diagonal
        self._factors.update(self._kkt, upper=True)


def _max_step(positive: FloatArray, direction: FloatArray) -> float:
    """The longest step, up to 1, that keeps `positive` from going negative."""
    return 1 / max(1.0, -(direction / positive).min())


def _dot(first: FloatArray, second: FloatArray) -> float:
    """BLAS would use several threads, and its last bits would depend on how many."""
    return (first * second).sum()
