"""One instant of the SCPA game: who is where, and what each slice wants."""

from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from slice_env.arrays import Floats, Ints
from slice_env.errors import InputError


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
        self.share = amounts("share", share)
        self.alpha = amounts("alpha", alpha, like=("share", len(self.share)))
        self.slice = indices("slice", slice, below=len(self.share))
        per_user = ("slice", len(self.slice))
        self.cell = indices("cell", cell, like=per_user)
        self.peak_rate = amounts("peak_rate", peak_rate, like=per_user)
        self.slices, self.users = len(self.share), len(self.slice)
        self.cells = int(self.cell.max(initial=-1)) + 1
        if priority is None:
            priority = np.ones(self.users)
        self.priority = self._normalised(amounts("priority", priority, like=per_user, zero=True))

    @cached_property
    def members(self) -> list[Ints]:
        """The users of each slice."""
        order = np.argsort(self.slice, kind="stable")
        return np.split(order, np.cumsum(np.bincount(self.slice, minlength=self.slices))[:-1])

    def weights(self, weight: ArrayLike | None = None) -> Floats:
        """`weight` checked as one weight per user, or else each share split by priority."""
        if weight is None:
            return self.share[self.slice] * self.priority
        return amounts("weight", weight, like=("slice", self.users), zero=True)

    def bids(self, weight: Floats) -> Floats:
        """Each slice's total weight at each cell, with shape (slices, cells)."""
        total = np.bincount(self.slice * self.cells + self.cell, weight, self.slices * self.cells)
        return total.astype(np.float64, copy=False).reshape(self.slices, self.cells)

    def _normalised(self, priority: Floats) -> Floats:
        total = np.bincount(self.slice, priority, self.slices)[self.slice]
        if not total.all():
            raise InputError(
                f"priority is 0 for every user of slice {self.slice[total.argmin()]}; "
                "give at least one of them a priority above 0."
            )
        return priority / total


def amounts(
    name: str, values: ArrayLike, *, like: tuple[str, int] | None = None, zero: bool = False
) -> Floats:
    """A copy of `values` as a list of finite numbers above 0, or from 0 up if `zero`."""
    array = _flat(name, np.array(values, dtype=np.float64), like)
    good = np.isfinite(array) & (array >= 0 if zero else array > 0)
    if not good.all():
        place, bound = good.argmin(), "at least 0" if zero else "above 0"
        raise InputError(f"{name}[{place}] is {array[place]:g}, but must be finite and {bound}.")
    return array


def indices(
    name: str, values: ArrayLike, *, like: tuple[str, int] | None = None, below: int = 2**31
) -> Ints:
    """A copy of `values` as a list of whole numbers from 0 up to, but not including, `below`."""
    array = _flat(name, np.asarray(values), like)
    good = (array >= 0) & (array < below)
    if array.dtype.kind == "f":
        good &= array == np.floor(array)
    if not good.all():
        place = good.argmin()
        raise InputError(
            f"{name}[{place}] is {array[place]}, but must be a whole number from 0 to {below - 1}."
        )
    return array.astype(np.int64)


def _flat(name: str, array: np.ndarray, like: tuple[str, int] | None) -> np.ndarray:
    if array.ndim != 1:
        raise InputError(f"{name} has shape {array.shape}, but must be a flat list.")
    if like is not None and len(array) != like[1]:
        raise InputError(f"{name} has {len(array)} entries, but {like[0]} has {like[1]}.")
    return array
