"""One instance of the SCPA game: the slices, their users and the users' cells."""

from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from slice_env._jit.arrays import FloatArray, IntArray
from slice_env.checks import FINITE, checked, indices, integers, raise_where, require_length
from slice_env.errors import InputError

_MAX_CELL = 2**31 - 1


class Market:
    """Slices with budgets, and their users at cells.

    `share` and `alpha` have shape (slices,). The rest have shape (users,), in any order: a user's
    `slice` and `cell`, its `peak_rate` with the cell to itself, and its `priority`. Priorities are
    equal by default, and scaled to sum to 1 in each slice. Slices and cells may be empty.
    """

    def __init__(
        self,
        share: ArrayLike,
        alpha: ArrayLike,
        slice: ArrayLike,
        cell: ArrayLike,
        peak_rate: ArrayLike,
        priority: ArrayLike | None = None,
    ) -> None:
        self.share, self.alpha = _positive("share", share), _positive("alpha", alpha)
        require_length("alpha", self.alpha, "share", len(self.share))
        self.slice = indices("slice", slice, (None,), len(self.share), "slices")
        self.cell = integers("cell", cell, (None,), high=_MAX_CELL)
        self.peak_rate = _positive("peak_rate", peak_rate)
        require_length("cell", self.cell, "slice", len(self.slice))
        require_length("peak_rate", self.peak_rate, "slice", len(self.slice))
        self.slices, self.users = len(self.share), len(self.slice)
        self.cells = int(self.cell.max(initial=-1)) + 1
        if priority is None:
            priority = np.ones(self.users)
        self.priority = self._normalised(self.per_user("priority", priority))

    @cached_property
    def members(self) -> list[IntArray]:
        """The users of each slice."""
        order = np.argsort(self.slice, kind="stable")
        return np.split(order, np.cumsum(np.bincount(self.slice, minlength=self.slices))[:-1])

    def per_user(self, name: str, values: ArrayLike) -> FloatArray:
        """A copy of `values`, which must hold a finite, non-negative number for each user."""
        array = checked(name, values, (None,), high=FINITE)
        require_length(name, array, "slice", self.users)
        return array

    def weights(self, weight: ArrayLike | None = None) -> FloatArray:
        """`weight` checked as one weight per user, or else each share split by priority."""
        if weight is None:
            return self.share[self.slice] * self.priority
        return self.per_user("weight", weight)

    def bids(self, weight: FloatArray) -> FloatArray:
        """Each slice's total weight at each cell, with shape (slices, cells)."""
        total = np.bincount(self.slice * self.cells + self.cell, weight, self.slices * self.cells)
        return total.astype(np.float64, copy=False).reshape(self.slices, self.cells)

    def _normalised(self, priority: FloatArray) -> FloatArray:
        total = np.bincount(self.slice, priority, self.slices)[self.slice]
        if not total.all():
            raise InputError(
                f"priority is 0 for every user of slice {self.slice[total.argmin()]}; "
                "give at least one of them a priority above 0."
            )
        return priority / total


def _positive(name: str, values: ArrayLike) -> FloatArray:
    array = checked(name, values, (None,), -FINITE, FINITE)
    raise_where(name, array, array <= 0, "must be above 0")
    return array
