"""Best-response dynamics and the Nash equilibrium (Caballero 2018, section 4.4)."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from slice_env._jit.arrays import FloatArray
from slice_env._jit.compiled import kernel, vector_kernel
from slice_env._jit.elementary import exp, log
from slice_env.checks import integer
from slice_env.games.scpa.allocation import allocate, log_equivalent_rate
from slice_env.games.scpa.cells import CellValues
from slice_env.games.scpa.market import Market
from slice_env.games.scpa.response import RESERVE, best_bids

TOLERANCE = 1e-12
"""The regret at which dynamics stop. Weights are then accurate to about its square root."""


@dataclass(frozen=True)
class Outcome:
    """Where the dynamics stopped. `weight` and `rate` have shape (users,)."""

    weight: FloatArray
    rate: FloatArray
    rounds: int
    converged: bool


def nash(
    market: Market,
    weight: ArrayLike | None = None,
    *,
    max_rounds: int = 10_000,
    reserve: float = RESERVE,
) -> Outcome:
    """A Nash equilibrium, found from `weight` or from the priority split.

    Slices play best responses in turn. That alone can cycle when their α lie far apart, so the
    steps are damped whenever a round reverses the one before.
    """
    return _run(market, weight, max_rounds, reserve, in_turn=True, damped=True)


def dynamics(
    market: Market,
    weight: ArrayLike | None = None,
    *,
    simultaneous: bool = False,
    max_rounds: int = 1_000,
) -> Outcome:
    """Undamped best responses, sequential or simultaneous. They converge for α in [1, 2]."""
    return _run(market, weight, max_rounds, RESERVE, in_turn=not simultaneous, damped=False)


def _run(
    market: Market,
    weight: ArrayLike | None,
    max_rounds: int,
    reserve: float,
    *,
    in_turn: bool,
    damped: bool,
) -> Outcome:
    max_rounds = integer("max_rounds", max_rounds, low=1)
    values, bid = CellValues.of(market), market.bids(market.weights(weight))
    game = market.share, market.alpha, values.log_value, reserve
    rounds, converged = _iterate(*game, bid, max_rounds, in_turn, damped)
    weight = values.weights(bid)
    return Outcome(weight, allocate(market, weight), rounds, converged)


@kernel
def _iterate(
    share: FloatArray,
    alpha: FloatArray,
    log_value: FloatArray,
    reserve: float,
    bid: FloatArray,
    max_rounds: int,
    in_turn: bool,
    damped: bool,
) -> tuple[int, bool]:
    step_size, move = 1.0, np.zeros(bid.size)
    for done in range(1, max_rounds + 1):
        before = bid.copy()
        # A move too small to matter to its slice can still matter to a rival. So a round with no
        # gain is confirmed by a simultaneous trial round, whose gains are the slices' regrets.
        if (
            _play_round(share, alpha, log_value, reserve, bid, in_turn) <= TOLERANCE
            and _play_round(share, alpha, log_value, reserve, bid.copy(), np.bool_(False))
            <= TOLERANCE
        ):
            return done, True
        if damped and done < max_rounds:
            step_size = _damp(before.ravel(), bid.ravel(), move, step_size)
    return max_rounds, False


@vector_kernel
def _damp(before: FloatArray, bid: FloatArray, move: FloatArray, step_size: float) -> float:
    """Damp the move from `before` to `bid` in log space, and return the adapted step size.

    `move` holds the full move of the round before, and is updated.
    """
    dot = norm_squared = 0.0
    for index in range(len(bid)):
        step = log(bid[index] / before[index]) if min(before[index], bid[index]) > 0 else 0.0
        dot += step * move[index]
        norm_squared += move[index] ** 2
        move[index] = step
    if dot < -0.5 * norm_squared:
        step_size *= 0.6
    elif dot > 0:
        step_size = min(1.1 * step_size, 1.0)
    if step_size < 1:
        for index in range(len(bid)):
            bid[index] *= exp((step_size - 1) * move[index])
    return step_size


@kernel
def _play_round(
    share: FloatArray,
    alpha: FloatArray,
    log_value: FloatArray,
    reserve: float,
    bid: FloatArray,
    in_turn: bool | np.bool_,
) -> float:
    """Let every slice play one best response, and return the largest gain.

    Slices respond `in_turn`, seeing the new bids of those before them, or else simultaneously.
    """
    slices, cells = bid.shape
    later = np.zeros((slices, cells))
    for slice_ in range(slices - 2, -1, -1):
        for cell in range(cells):
            later[slice_, cell] = later[slice_ + 1, cell] + bid[slice_ + 1, cell]
    earlier, old, max_gain = np.zeros(cells), np.empty(cells), 0.0
    for slice_ in range(slices):
        rival, own = later[slice_], bid[slice_]
        for cell in range(cells):
            rival[cell] += earlier[cell]
            old[cell] = own[cell]
        best_bids(share[slice_], alpha[slice_], log_value[slice_], rival, reserve, own)
        max_gain = max(max_gain, _gain(alpha[slice_], log_value[slice_], rival, old, own))
        for cell in range(cells):
            earlier[cell] += own[cell] if in_turn else old[cell]
    return max_gain


@kernel
def _gain(
    alpha: float, log_value: FloatArray, rival: FloatArray, old: FloatArray, new: FloatArray
) -> float:
    """The reward that a slice gains by bidding `new` in place of `old`.

    It is minus the log equivalent rate of the ratios of old to new fractions, when each cell has
    its fraction of the new utility as its priority.
    """
    cells = len(new)
    ratio, term = np.empty(cells), np.empty(cells)
    for cell in range(cells):
        fraction = new[cell] / (new[cell] + rival[cell])
        ratio[cell] = old[cell] / (old[cell] + rival[cell]) / fraction if old[cell] > 0 else 0.0
        log_term = alpha * log_value[cell] + (1 - alpha) * log(fraction)
        term[cell] = log_term if new[cell] > 0 else -np.inf
    largest, total = -1e300, 0.0
    for cell in range(cells):
        largest = max(largest, term[cell])
    for cell in range(cells):
        term[cell] = exp(term[cell] - largest)
    for cell in range(cells):
        total += term[cell]
    for cell in range(cells):
        term[cell] /= max(total, 1.0)
    return -log_equivalent_rate(ratio, term, alpha)
