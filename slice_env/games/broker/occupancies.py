"""The occupancies of one provider: the numbers of slices by class that its capacity can hold."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.special import gammaln, xlog1py, xlogy

from slice_env._jit.arrays import IntArray

_QUICK_ROWS = 200_000
_NEGLIGIBLE = 1e-17


class Count(NamedTuple):
    number: int
    is_exact: bool
    """If not, there are at least `number`."""


def count_occupancies(capacity: Sequence[int], need: IntArray, limit: int) -> Count:
    """How many there are, without listing them. Beyond `limit`, a lower bound may do.

    Class by class, it keeps each vector of free capacity once, with the number of ways to it.
    """
    free, ways = np.array([capacity], np.int64), np.ones(1)
    for units in need[:-1]:
        choices = _most(free, units) + 1
        if choices.sum() > _QUICK_ROWS and ways @ choices > limit:
            return Count(int(ways @ choices), False)
        parent, slices = _expanded(choices)
        free, ways = free[parent] - slices[:, None] * units, ways[parent]
        if len(free) <= _QUICK_ROWS:  # Merging more than these would take longer than it saves.
            free, merged = np.unique(free, axis=0, return_inverse=True)
            ways = np.bincount(merged.ravel(), ways).astype(float)
    number = ways @ (_most(free, need[-1]) + 1)
    return Count(int(number), True) if number < 2**53 else Count(2**53, False)


class Occupancies:
    """All of them, in lexicographic order. The first is the empty one."""

    def __init__(self, capacity: Sequence[int], need: IntArray) -> None:
        free, self.slices = np.array([capacity], np.int64), np.zeros((1, 0), np.int64)
        self._first_child = []
        for units in need:
            choices = _most(free, units) + 1
            parent, slices = _expanded(choices)
            self._first_child.append(np.cumsum(choices) - choices)
            free = free[parent] - slices[:, None] * units
            self.slices = np.column_stack([self.slices[parent], slices])
        self._free, self._need = free, need

    def __len__(self) -> int:
        return len(self.slices)

    def index(self, slices: IntArray) -> IntArray:
        """The numbers of the occupancies `slices`, whose last axis is that of the classes."""
        index = np.zeros(slices.shape[:-1], np.int64)
        for class_, first_child in enumerate(self._first_child):
            index = first_child[index] + slices[..., class_]
        return index

    def after_sale(self, class_: int) -> IntArray:
        """Where one more slice of the class leads. An occupancy with no room leads to itself."""
        slices = self.slices.copy()
        slices[:, class_] += (self._free >= self._need[class_]).all(axis=1)
        return self.index(slices)

    def departure_entries(self, class_: int, hold_steps: float) -> int:
        """The most entries that `departures` can have."""
        return int(_likely_departures(self.slices[:, class_], 1 / hold_steps)[1].sum())

    def departures(self, class_: int, hold_steps: float) -> csr_array:
        """The transition matrix in which each slice of one class leaves independently."""
        held, chance = self.slices[:, class_], 1 / hold_steps
        fewest, outcomes = _likely_departures(held, chance)
        source, leaving = _expanded(outcomes)
        leaving += fewest[source]
        staying, log_factorial = held[source] - leaving, gammaln(np.arange(held.max() + 1) + 1)
        log_ways = log_factorial[held[source]] - log_factorial[leaving] - log_factorial[staying]
        binomial = np.exp(log_ways + xlogy(leaving, chance) + xlog1py(staying, -chance))
        binomial /= np.bincount(source, binomial)[source]
        # In this order, occupancies that differ in this class alone are neighbours.
        order = np.lexsort([held, *np.delete(self.slices, class_, axis=1).T])
        target, kept = order[np.argsort(order)[source] - leaving], binomial > _NEGLIGIBLE
        return csr_array((binomial[kept], (source[kept], target[kept])), (len(self), len(self)))


def _most(free: IntArray, units: IntArray) -> IntArray:
    """How many slices that each need `units` fit in each row of `free`."""
    return (free[:, units > 0] // units[units > 0]).min(axis=1)


def _expanded(sizes: IntArray) -> tuple[IntArray, IntArray]:
    """All pairs (i, j) with j < sizes[i]."""
    parent = np.repeat(np.arange(len(sizes)), sizes)
    return parent, np.arange(len(parent)) - (np.cumsum(sizes) - sizes)[parent]


def _likely_departures(held: IntArray, chance: float) -> tuple[IntArray, IntArray]:
    """The start and length of a range that, by Bernstein's inequality, misses under 1e-17."""
    mean, reach = held * chance, 9 * np.sqrt(held * chance * (1 - chance)) + 27
    fewest = np.maximum(mean - reach, 0).astype(np.int64)
    return fewest, np.minimum(np.ceil(mean + reach), held).astype(np.int64) - fewest + 1
