"""The kinds of rival in `bid-strangers-v0`. Each turns what it sees into a bid for every cell."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from slice_env._jit.arrays import FloatArray
from slice_env.games.scpa.batches import best_bids_of_each


class Rivals(NamedTuple):
    """Some rivals of one kind. The loads have shape (rivals, cells), and 1 is the mean load."""

    trait: FloatArray
    """(rivals, 1): drawn for the episode, uniformly from 0 to 1."""
    alpha: FloatArray
    """(rivals,)"""
    log_value: FloatArray
    """What each cell is worth to the rival."""
    priority: FloatArray
    """The load of its split by priority."""
    own: FloatArray
    """Its weights of the step before, where its users are now."""
    others: FloatArray
    """The same of all other slices."""
    tenant: FloatArray
    """The same of the learner alone."""
    noise: FloatArray
    """Standard normal, and correlated from step to step."""
    clock: int


def _steady(rivals: Rivals) -> FloatArray:
    return rivals.priority ** (0.5 + rivals.trait)


def _responder(rivals: Rivals) -> FloatArray:
    """It moves part of the way to its best response."""
    problem = rivals.priority.sum(axis=1), rivals.alpha, rivals.log_value
    inertia = 0.8 * rivals.trait
    return inertia * rivals.own + (1 - inertia) * best_bids_of_each(*problem, rivals.others + 0.01)


def _erratic(rivals: Rivals) -> FloatArray:
    return rivals.priority * np.exp((0.3 + 0.7 * rivals.trait) * rivals.noise)


def _follower(rivals: Rivals) -> FloatArray:
    return rivals.priority * (rivals.others + 0.01) ** (0.2 + 0.6 * rivals.trait)


def _avoider(rivals: Rivals) -> FloatArray:
    return rivals.priority * (rivals.others + 0.1) ** -(0.2 + 0.6 * rivals.trait)


def _pulser(rivals: Rivals) -> FloatArray:
    """It favours the even and the odd cells in turn, for 2 to 8 steps each."""
    turn = rivals.clock // (2 + np.floor(7 * rivals.trait))
    return rivals.priority * (1 + 3 * ((np.arange(rivals.priority.shape[1]) + turn) % 2))


def _shadow(rivals: Rivals) -> FloatArray:
    """It bids where the learner has just bid."""
    return rivals.tenant + (0.05 + 0.45 * rivals.trait) * rivals.priority


KINDS: dict[str, Callable[[Rivals], FloatArray]] = {
    "steady": _steady,
    "responder": _responder,
    "erratic": _erratic,
    "follower": _follower,
    "avoider": _avoider,
    "pulser": _pulser,
    "shadow": _shadow,
}
"""A rival's bids are in proportion to what its kind returns, at the cells where it has users."""
