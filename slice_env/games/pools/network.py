"""Cells with their shares and mean loads, and partitions of them into pools."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from slice_env._jit.arrays import FloatArray, IntArray
from slice_env.checks import checked, indices, raise_where
from slice_env.errors import InputError

Pools = Sequence[Sequence[int]]
"""A partition: the cells of each pool."""

MAX_LOAD = 1e9
_ROUNDING = 1e-6


@dataclass(frozen=True, eq=False, init=False)
class Network:
    """The input of pool planning.

    `share` (slices, cells) is the fraction of each cell that each slice has asked for; a cell's
    shares sum to at most 1. `load` (slices, cells) is the mean number of active users, each count
    an independent Poisson variable. `capacity` (cells,) is the rate that a cell divides.
    """

    share: FloatArray
    load: FloatArray
    capacity: FloatArray

    def __init__(self, share: ArrayLike, load: ArrayLike, capacity: ArrayLike) -> None:
        object.__setattr__(self, "share", _amounts("share", share, ("slices", "cells")))
        object.__setattr__(self, "load", _amounts("load", load, ("slices", "cells")))
        object.__setattr__(self, "capacity", _amounts("capacity", capacity, ("cells",)))
        self._check_shapes()
        self._check_ranges()

    @property
    def slices(self) -> int:
        return len(self.share)

    @property
    def cells(self) -> int:
        return len(self.capacity)

    def _check_shapes(self) -> None:
        if self.load.shape != self.share.shape:
            raise InputError(
                f"load has shape {self.load.shape}, but share has {self.share.shape}. "
                "Both must be slices × cells."
            )
        if self.cells != self.share.shape[1]:
            raise InputError(
                f"capacity has {self.cells} entries, but share has {self.share.shape[1]} cells."
            )

    def _check_ranges(self) -> None:
        raise_where("capacity", self.capacity, self.capacity == 0, "must be above 0")
        raise_where("load", self.load, self.load > MAX_LOAD, f"must be at most {MAX_LOAD:g}")
        raise_where(
            "share", self.share, self.share > 1 + _ROUNDING, "must not exceed 1, a whole cell"
        )
        requested = self.share.sum(axis=0)
        if requested.max() > 1 + _ROUNDING:
            raise InputError(
                f"share sums to {requested.max():.7g} at cell {requested.argmax()}, but the "
                "shares of a cell must sum to at most 1. Scale them down."
            )
        if requested.max() == 0:
            raise InputError("share is 0 everywhere. Give some slice a share of some cell.")


def _amounts(name: str, values: ArrayLike, axes: tuple[str, ...]) -> FloatArray:
    """A read-only copy of `values`, which must be finite and not negative."""
    amounts = checked(name, values)
    if amounts.ndim != len(axes) or amounts.size == 0:
        raise InputError(
            f"{name} must hold a number for each of {' × '.join(axes)}, "
            f"but has shape {amounts.shape}."
        )
    amounts.flags.writeable = False
    return amounts


def gps(cells: int) -> list[list[int]]:
    """Generalised processor sharing: every cell is a pool of its own."""
    return [[cell] for cell in range(cells)]


def complete_pooling(cells: int) -> list[list[int]]:
    """One pool of all cells."""
    return [list(range(cells))]


def pool_of_cells(pools: Pools, cells: int) -> IntArray:
    """The index of each cell's pool, shape (cells,). Raises if `pools` is not a partition."""
    pool_of = np.full(cells, -1, dtype=np.int64)
    for index, pool in enumerate(pools):
        if np.ndim(pool) != 1 or len(pool) == 0:
            raise InputError(f"pools[{index}] is {pool}, but must list one cell or more.")
        for cell in indices(f"pools[{index}]", pool, None, cells, "cells"):
            if pool_of[cell] >= 0:
                raise InputError(
                    f"pools[{index}] has cell {cell}, which is already in pools[{pool_of[cell]}]. "
                    "List each cell once."
                )
            pool_of[cell] = index
    if (pool_of < 0).any():
        cell = int(pool_of.argmin())
        raise InputError(f"pools has no pool for cell {cell}. Add it to one, or add [{cell}].")
    return pool_of


def members(pools: Pools, cells: int) -> list[IntArray]:
    """The cells of each pool as an array. Raises if `pools` is not a partition."""
    pool_of_cells(pools, cells)
    return [np.array(pool, dtype=np.int64) for pool in pools]
