"""A checked instance of the multi-operator resource allocation (MORA) problem."""

from collections.abc import Sized
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from slice_env._jit.arrays import FloatArray, IntArray
from slice_env.checks import MAX_MAGNITUDE, checked, indices, raise_where, require_length
from slice_env.errors import InputError
from slice_env.games.association.allocation import mora_rates

MIN_RATE, MAX_RATE = 1 / MAX_MAGNITUDE, MAX_MAGNITUDE
# Between shares or priorities. Beyond it, the smallest is lost to rounding in a sum.
_MAX_RATIO = 1e12
_MAX_CELLS = 10**7


class Association(NamedTuple):
    """Each user's `cell` and `rate`, and the network `utility` Σ w log r.

    `moves` counts reassociations. `converged` is false if the method stopped at the move limit.
    """

    cell: IntArray
    rate: FloatArray
    utility: float
    moves: int = 0
    converged: bool = True


class Network:
    """Slices, their users, and the cells that each user can reach.

    `share` runs over slices and is normalised. `slice` gives each user's slice. `peak_rate` is
    users × cells, with 0 where a cell is out of reach; or it is users × candidates, and
    `candidates`, of the same shape, names the cell of each entry. A slice's share is divided among
    its users by `priority`, equally by default, and gives their `weight`.

    The attributes `candidates` and `peak_rate` are the kernels' lists: a column for each user,
    strongest cell first.
    """

    def __init__(
        self,
        share: ArrayLike,
        slice: ArrayLike,
        peak_rate: ArrayLike,
        *,
        candidates: ArrayLike | None = None,
        priority: ArrayLike | None = None,
    ) -> None:
        self.share, self.slice = checked_slices(share, slice)
        users = self.slice.size
        rates = _checked_rates(peak_rate, users)
        if candidates is None:
            cell, self.cells = np.broadcast_to(np.arange(rates.shape[1]), rates.shape), len(rates.T)
        else:
            cell = _checked_candidates(candidates, rates)
            self.cells = int(cell.max(initial=0)) + 1
        longest = np.count_nonzero(rates, axis=1).max(initial=1)
        order = np.argsort(-rates, axis=1, kind="stable")[:, :longest]
        self.candidates: IntArray = np.take_along_axis(cell, order, axis=1).T.copy()
        self.peak_rate: FloatArray = np.take_along_axis(rates, order, axis=1).T.copy()
        proportion = np.ones(users) if priority is None else _proportions("priority", priority)
        require_length("priority", proportion, "slice", users)
        total = np.bincount(self.slice, proportion, self.share.size)
        self.weight: FloatArray = self.share[self.slice] * proportion / total[self.slice]

    def evaluate(self, cell: ArrayLike) -> Association:
        """The rates and utility when each user is served by the given `cell`."""
        return self._outcome(self._choice(cell))

    def _choice(self, cell: ArrayLike) -> IntArray:
        chosen = _indices("cell", cell, 1, self.cells, "cells")
        require_length("cell", chosen, "slice", self.slice.size)
        matches = (self.candidates == chosen) & (self.peak_rate > 0)
        raise_where("cell", chosen, ~matches.any(axis=0), "that cell is out of the user's reach")
        return matches.argmax(axis=0)

    def _outcome(self, choice: IntArray, moves: int = 0, converged: bool = True) -> Association:
        rate = mora_rates(self.candidates, self.peak_rate, self.weight, choice, self.cells)
        cell = self.candidates[choice, np.arange(choice.size)]
        return Association(cell, rate, float(self.weight @ np.log(rate)), moves, converged)


def checked_slices(share: ArrayLike, slice: ArrayLike) -> tuple[FloatArray, IntArray]:
    """The shares, normalised, and each user's slice."""
    shares = _proportions("share", share)
    if shares.size == 0:
        raise InputError("share is empty, but needs an entry for each slice.")
    return shares, _indices("slice", slice, 1, shares.size, "slices")


def _checked_rates(peak_rate: ArrayLike, users: int) -> FloatArray:
    rates = _numbers("peak_rate", peak_rate, 2)
    require_length("peak_rate", rates, "slice", users)
    requirement = f"must be 0 (out of reach) or at least {MIN_RATE:g}"
    raise_where("peak_rate", rates, (rates > 0) & (rates < MIN_RATE), requirement)
    for user in np.flatnonzero(~rates.any(axis=1)):
        raise InputError(
            f"user {user} is in reach of no cell: peak_rate[{user}] has no entry above 0. "
            "Give it one, or leave the user out."
        )
    return rates


def _checked_candidates(candidates: ArrayLike, rates: FloatArray) -> IntArray:
    cell = _indices("candidates", candidates, 2, _MAX_CELLS, "cells at most")
    if cell.shape != rates.shape:
        raise InputError(f"candidates has shape {cell.shape}, but peak_rate has {rates.shape}.")
    reached = np.sort(np.where(rates > 0, cell, -1), axis=1)
    for user, index in np.argwhere((np.diff(reached) == 0) & (reached[:, 1:] >= 0)):
        raise InputError(f"candidates[{user}] has cell {reached[user, index]} twice. Keep one.")
    return cell


def _proportions(name: str, values: ArrayLike) -> FloatArray:
    proportions = _numbers(name, values, 1)
    raise_where(name, proportions, proportions == 0, "must be above 0")
    scaled = proportions / proportions.max(initial=0)
    requirement = f"must be at least {1 / _MAX_RATIO:g} of the largest"
    raise_where(name, proportions, scaled < 1 / _MAX_RATIO, requirement)
    return scaled / scaled.sum()


def _indices(name: str, values: ArrayLike, dimensions: int, count: int, of: str) -> IntArray:
    return indices(name, _numbers(name, values, dimensions), None, count, of)


def _numbers(name: str, values: Any, dimensions: int) -> FloatArray:
    if isinstance(values, list | tuple) and all(isinstance(row, Sized) for row in values):
        for index, row in enumerate(values):
            if dimensions == 2 and len(row) != len(values[0]):
                raise InputError(
                    f"{name}[{index}] has {len(row)} entries, but {name}[0] has {len(values[0])}. "
                    "Make the rows equally long; a peak rate of 0 means out of reach."
                )
    numbers = checked(name, values)
    if numbers.shape[:1] == (0,):
        return numbers.reshape((0, 1)[:dimensions])
    if numbers.ndim != dimensions:
        form = "a list" if dimensions == 1 else "a table with a row for each user"
        raise InputError(f"{name} has shape {numbers.shape}, but must be {form}.")
    return numbers
