"""Best-response dynamics under minimum rates (Caballero 2018, section 5.5.3)."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from slice_env._jit.arrays import BoolArray, FloatArray, IntArray
from slice_env._jit.compiled import kernel
from slice_env.checks import integer
from slice_env.errors import InputError
from slice_env.games.nes.market import Market
from slice_env.games.nes.response import Bidders, best_weights, bidders_between, bidders_of
from slice_env.games.nes.selection import select
from slice_env.games.scpa.allocation import add_load, allocate

TOLERANCE = 1e-9
"""Dynamics have converged when a round moves no weight by more than this relative amount."""

_CYCLE_TOLERANCE = 1e-7  # a run cycles if it returns to within this fraction of one round's move


@dataclass(frozen=True)
class Outcome:
    """Where the dynamics stopped. The arrays have shape (users,).

    A user is `kept` if its slice last chose to serve it, and `served` if it does get its minimum
    rate. The two differ only before convergence, when a later slice has outbid an earlier one.
    """

    weight: FloatArray
    rate: FloatArray
    kept: BoolArray
    served: BoolArray
    rounds: int
    converged: bool


class Auction(NamedTuple):
    """One instance of the game, as `play_round` takes it."""

    share: FloatArray
    alpha: FloatArray
    start: IntArray
    """The users of slice i lie from start[i] to start[i + 1], sorted as `select` wants them."""
    users: Bidders
    cells: int


def nash(
    market: Market, weight: ArrayLike | None = None, *, max_rounds: int = 1_000, stride: float = 1.0
) -> Outcome:
    """Play best responses in turn, from `weight` or the priority split, until no slice moves.

    There may be no equilibrium (Theorem 13), and the responses may cycle around one (Theorem 19). A
    run that returns to earlier weights stops there, not converged. `stride` is a damping factor:
    below 1, slices move only that fraction of the way to their best response, which often breaks
    the cycle.
    """
    max_rounds = integer("max_rounds", max_rounds, low=1)
    if not 0 < stride <= 1:
        raise InputError(f"stride is {stride}, but must be above 0 and at most 1.")
    order = np.concatenate(market.queues)
    start = np.searchsorted(market.slice[order], np.arange(market.slices + 1))
    game = Auction(market.share, market.alpha, start, bidders_of(market, order), market.cells)
    current, chosen = market.weights(weight)[order], np.ones(market.users, bool)

    checkpoint = current.copy()
    for rounds in range(1, max_rounds + 1):
        move = play_round(game, float(stride), chosen, current)
        if move <= TOLERANCE or _relative_distance(current, checkpoint) <= _CYCLE_TOLERANCE * move:
            break
        if rounds.bit_count() == 1:  # Brent's cycle detection needs one checkpoint for any period
            checkpoint = current.copy()

    final, kept = np.empty_like(current), np.empty_like(chosen)
    final[order], kept[order] = current, chosen
    rate = allocate(market, final)
    return Outcome(final, rate, kept, kept & market.served(rate), rounds, move <= TOLERANCE)


@kernel
def play_round(game: Auction, stride: float, kept: BoolArray, weight: FloatArray) -> float:
    """Let each slice in turn update `kept` and `weight`, and return the largest relative move."""
    share, alpha, start, cells = game.share, game.alpha, game.start, game.cells
    cell = game.users.cell
    slices, move, before = len(share), 0.0, weight.copy()
    # Rival loads are sums over the others, because subtracting the own bid from the total would
    # cause catastrophic cancellation.
    later, earlier = np.zeros((slices, cells)), np.zeros(cells)
    for index in range(slices - 2, -1, -1):
        for cell_index in range(cells):
            later[index, cell_index] = later[index + 1, cell_index]
        rows = slice(start[index + 1], start[index + 2])
        add_load(cell[rows], weight[rows], later[index])

    for index in range(slices):
        rows, rival = slice(start[index], start[index + 1]), later[index]
        for cell_index in range(cells):
            rival[cell_index] += earlier[cell_index]
        users = bidders_between(game.users, start[index], start[index + 1])
        select(share[index], users.cell, users.need, users.rank, rival, kept[rows])
        best_weights(share[index], alpha[index], users, kept[rows], rival, weight[rows])
        move = max(move, _relative_distance(weight[rows], before[rows]))
        if stride < 1:
            for user in range(start[index], start[index + 1]):
                weight[user] += (1 - stride) * (before[user] - weight[user]) * kept[user]
        add_load(cell[rows], weight[rows], earlier)
    return move


@kernel
def _relative_distance(one: FloatArray, other: FloatArray) -> float:
    largest = 0.0
    for user in range(len(one)):
        scale = max(one[user], other[user], 1e-300)
        if abs(one[user] - other[user]) > largest * scale:
            largest = abs(one[user] - other[user]) / scale
    return largest
