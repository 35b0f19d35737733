"""Long-run means of the game's Markov chains, by policy iteration with Krylov solves.

Every policy gives a chain with one recurrent class, since all slices may leave in any step and the
phases have one closed class. So its gain, the mean reward of a step, does not depend on the start.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.sparse.linalg import LinearOperator, bicgstab, lgmres

from slice_env._jit.arrays import FloatArray
from slice_env.errors import TooLargeError
from slice_env.games.broker import kernels
from slice_env.games.broker.states import States

TOLERANCE = 1e-9
"""The most error of a gain, as a fraction of `States.scale`."""
_MAX_ITERATIONS = 60
_MAX_KRYLOV_STEPS = 500
_MAX_DENSE_STATES = 6000
_IMPROVEMENT_RTOL = 0.02  # An exact evaluation is wasted on a policy that is about to change.

Improve = Callable[[FloatArray], tuple[FloatArray, FloatArray]]
"""From the continuation to the greedy policy's chances of sales, and its reward in each state."""


class Gain(NamedTuple):
    gain: float
    values: FloatArray
    """(phases, occupancies): the relative values, which are defined up to a constant."""


def income(sale: FloatArray, price: FloatArray) -> FloatArray:
    """A provider's expected reward in each state, from its parts of the two tables."""
    return np.einsum("pko,pko->po", sale, price)


def evaluate(
    states: States,
    sale: FloatArray,
    reward: FloatArray,
    values: FloatArray | None = None,
    tolerance: float = TOLERANCE,
) -> Gain:
    """Policy evaluation, from the guess `values`."""
    return optimise(states, lambda _: (sale, reward), values, tolerance=tolerance, rtol=1e-12)


def optimise(
    states: States,
    improve: Improve,
    values: FloatArray | None = None,
    report: Callable[[float], None] | None = None,
    tolerance: float = TOLERANCE,
    rtol: float = _IMPROVEMENT_RTOL,
) -> Gain:
    """Policy iteration. The last call of `improve` gives the optimal policy.

    For any values, the optimal gain lies between the least and the greatest Bellman residual, and
    so does the gain of the greedy policy. It stops when those two agree, however it got there.
    """
    values = np.zeros(states.shape) if values is None else values
    for _ in range(_MAX_ITERATIONS):
        continuation = states.continuation(values)
        sale, reward = improve(continuation)
        residual = reward + kernels.expect_sales(sale, states.after, continuation) - values
        low, high = residual.min(), residual.max()
        goal = tolerance * states.scale + 1e-14 * np.abs(values).max()  # The last is rounding.
        if high - low <= goal:
            return Gain(float(low + high) / 2, values)
        if report is not None:
            report(min(max(math.log((high - low) / states.scale, tolerance), 0), 1))
        residual -= residual.mean()
        needed = max(rtol, 0.1 * goal / (high - low))
        values = values + _solve(_backup(states, sale), residual, needed)
    raise TooLargeError(
        f"Policy iteration left the long-run mean between {low:.6g} and {high:.6g}, because the "
        "game mixes too slowly. Shorten hold_steps, or let the phases change more often."
    )


def stationary_distribution(states: States, sale: FloatArray) -> FloatArray:
    """(phases, occupancies): the long-run fraction of the steps that begin in each state."""

    def step(distribution: FloatArray) -> FloatArray:
        return states.advance(kernels.spread_sales(sale, states.after, distribution))

    distribution = np.ones(states.shape)
    for _ in range(_MAX_ITERATIONS):  # One solve is enough, unless the chain mixes very slowly.
        residual = step(distribution) - distribution
        if np.abs(residual).mean() <= TOLERANCE:
            break
        distribution += _solve(step, residual, 1e-10)
    distribution = distribution.clip(min=0)
    return distribution / distribution.sum()


def _backup(states: States, sale: FloatArray) -> Callable[[FloatArray], FloatArray]:
    return lambda values: kernels.expect_sales(sale, states.after, states.continuation(values))


def _solve(step: Callable[[FloatArray], FloatArray], target: FloatArray, rtol: float) -> FloatArray:
    """The x with x - step(x) + mean(x) = target. The mean makes the singular system regular."""

    def product(flat: FloatArray) -> FloatArray:
        flat = flat.ravel()
        return flat - step(flat.reshape(target.shape)).ravel() + flat.sum() / flat.size

    operator = LinearOperator((target.size, target.size), product, dtype=float)
    size = np.abs(target).max()  # BiCGSTAB's tests for a breakdown are absolute.
    unit = target.ravel() / size
    with np.errstate(all="ignore"):
        solution, failed = bicgstab(operator, unit, rtol=rtol, maxiter=_MAX_KRYLOV_STEPS)
    if failed or not np.isfinite(solution).all():  # It does where the time scales lie far apart.
        if target.size <= _MAX_DENSE_STATES:
            solution = np.linalg.solve(operator @ np.eye(target.size), unit)
        else:
            solution, _ = lgmres(operator, unit, rtol=rtol, maxiter=_MAX_KRYLOV_STEPS // 10)
    return size * solution.reshape(target.shape)
