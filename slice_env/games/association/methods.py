"""The ways to associate the users of a `Network`."""

import copy
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from slice_env.checks import integer
from slice_env.errors import InputError
from slice_env.games.association.allocation import private_cells
from slice_env.games.association.events import DEFAULT_LIMIT, MAX_LIMIT, Snapshot, apply_snapshot
from slice_env.games.association.greedy_dynamics import (
    default_max_moves,
    run_greedy,
    run_largest_gain,
)
from slice_env.games.association.network import Association, Network
from slice_env.games.association.relaxation import dual_bound, relax, round_shmoys_tardos
from slice_env.games.association.roster import empty_state
from slice_env.games.association.subsets import best_choice

_DELTA = 0.1


def strongest(network: Network) -> Association:
    """Each user takes the cell of its highest peak rate."""
    return network._outcome(np.zeros(network.slice.size, np.int64))


def greedy(
    network: Network, start: ArrayLike | None = None, max_moves: int | None = None
) -> Association:
    """Distributed Greedy: users take turns to move to the cell that gives them the highest rate.

    They begin at the cells `start`, or else at their strongest. If it converges, the utility is
    within log e = 1 of the optimum.
    """
    return _run_greedy(run_greedy, network, start, max_moves)


def largest_gain(
    network: Network, start: ArrayLike | None = None, max_moves: int | None = None
) -> Association:
    """Greedy Largest Gain: as `greedy`, but the user who gains the largest factor moves first."""
    return _run_greedy(run_largest_gain, network, start, max_moves)


def gllg(network: Network, limit: int = DEFAULT_LIMIT) -> Association:
    """Users join in order, and each triggers at most `limit` reassociations nearby."""
    limit = integer("limit", limit, 0, MAX_LIMIT)
    candidates, users = network.candidates.shape
    choice, all_users = np.zeros(users, np.int64), np.ones(users, np.bool_)
    # The weights are fixed, so they can serve as the priorities of one slice.
    state = empty_state(network.weight.sum(keepdims=True), choice, network.cells, candidates)
    snapshot = Snapshot(network.candidates, network.peak_rate, network.weight, all_users, all_users)
    moves = apply_snapshot(state, snapshot, limit, choice)
    return network._outcome(choice, moves)


def centralized(network: Network, delta: float = _DELTA) -> Association:
    """Discretise, relax, round and redistribute: within log 2 + log(1 + `delta`) of the optimum."""
    return centralized_with_bound(network, delta)[0]


def upper_bound(network: Network, delta: float = _DELTA) -> float:
    """An upper bound on utility, from the relaxation in which users time-share their cells.

    It holds for any `delta`, and lies within about `delta`² / 8 of that relaxation's optimum.
    """
    return centralized_with_bound(network, delta)[1]


def centralized_with_bound(network: Network, delta: float = _DELTA) -> tuple[Association, float]:
    if not (isinstance(delta, int | float) and 1e-3 <= delta <= 1):
        raise InputError(f"delta is {delta!r}, but must be a number from 0.001 to 1.")
    if network.slice.size == 0:
        return strongest(network), 0.0
    assignment, fraction, price = relax(network, delta)
    value = network.weight * np.log(np.where(assignment > 0, fraction * network.peak_rate, 1.0))
    choice = round_shmoys_tardos(network.candidates, assignment, fraction, value)
    return network._outcome(choice), dual_bound(network, price)


def exact(network: Network) -> Association:
    """The optimum. A network that would take more than a few seconds is rejected up front."""
    return network._outcome(best_choice(network))


def static_slicing(
    network: Network, method: Callable[[Network], Association] = strongest
) -> Association:
    """Each slice owns its share of every cell, and associates its own users by `method`."""
    private = copy.copy(network)
    private.cells = network.cells * network.share.size
    private.candidates, private.peak_rate = private_cells(
        network.candidates, network.peak_rate, network.slice, network.share
    )
    association = method(private)
    return association._replace(cell=association.cell // network.share.size)


def _run_greedy(
    solver: Callable[..., tuple[int, bool]],
    network: Network,
    start: ArrayLike | None,
    max_moves: int | None,
) -> Association:
    users = network.slice.size
    cap = (
        default_max_moves(users) if max_moves is None else integer("max_moves", max_moves, 0, 2**40)
    )
    choice = np.zeros(users, np.int64) if start is None else network._choice(start)
    lists = network.candidates, network.peak_rate, network.weight
    return network._outcome(choice, *solver(*lists, choice, network.cells, cap))
