"""The search for the best pools (Caballero's dissertation, section 3.5). It is NP-hard."""

from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np

from slice_env._io.progress import logged_progress
from slice_env._jit.arrays import IntArray
from slice_env.errors import InputError
from slice_env.games.pools.constraints import ConstraintChecker, Constraints, share_entropy
from slice_env.games.pools.network import Network
from slice_env.games.pools.utility import Method, pool_utility

MAX_EXACT_CELLS = 10

# Smaller gains are within the error of the quadrature. Ties then leave cells apart.
_MIN_GAIN = 1e-9
# Slices × cells, summed over the pools that greedy may evaluate: some minutes of work.
_MAX_GREEDY_WORK = 1e8


def greedy_partition(
    network: Network, constraints: Constraints | None = None, method: Method = "quadrature"
) -> list[list[int]]:
    """Algorithm 2: start from GPS, and merge two pools while that raises the expected utility.

    It takes the allowed merge with the largest product of the gain in utility and the share entropy
    of the partition that results, which keeps later merges open under protection. A pool's utility
    is computed once, so fewer than cells² are computed in all.
    """
    checker = ConstraintChecker(network, constraints or Constraints())
    _check_search_size(network, checker)
    search = _GreedyMerger(network, checker, pool_utility(network, method))
    while search.merges:
        search.take_best_merge()
    return _in_order(pool.cells for pool in search.pools.values())


def exact_partition(
    network: Network, constraints: Constraints | None = None, method: Method = "quadrature"
) -> list[list[int]]:
    """The allowed partition of highest expected utility, for at most 10 cells.

    Utility is a sum over pools, so the best partition of a set of cells is the pool of its first
    cell and the best partition of the rest. Sets are bit masks.
    """
    if network.cells > MAX_EXACT_CELLS:
        raise InputError(
            f"The exact partition takes at most {MAX_EXACT_CELLS} cells, but there are "
            f"{network.cells}. Use the greedy one."
        )
    checker, utility = (
        ConstraintChecker(network, constraints or Constraints()),
        pool_utility(network, method),
    )
    sets = range(1, 1 << network.cells)
    cells = {bits: np.flatnonzero(bits >> np.arange(network.cells) & 1) for bits in sets}
    value = {pool: utility(cells[pool]) + _MIN_GAIN for pool in sets if checker.allow(cells[pool])}
    best: dict[int, tuple[float, tuple[int, ...]]] = {0: (0.0, ())}
    for bits in sets:
        best[bits] = max(
            (value[pool] + best[bits ^ pool][0], (pool, *best[bits ^ pool][1]))
            for pool in _subsets_with_first(bits)
            if pool in value
        )
    return _in_order(cells[pool] for pool in best[sets[-1]][1])


class _Pool(NamedTuple):
    cells: IntArray
    utility: float
    entropy: float


class _Merge(NamedTuple):
    pool: _Pool
    gain: float
    entropy_gain: float


class _GreedyMerger:
    """A partition, and the allowed merges that would improve it. A pool's key is its first cell."""

    def __init__(
        self, network: Network, checker: ConstraintChecker, utility: Callable[[IntArray], float]
    ) -> None:
        self._share, self._checker, self._utility = network.share, checker, utility
        self._neighbours = {cell: near - {cell} for cell, near in enumerate(checker.neighbours)}
        self._entropy, self._progress = 0.0, logged_progress()
        self.pools = {cell: self._evaluate(np.array([cell])) for cell in range(network.cells)}
        self.merges: dict[tuple[int, int], _Merge] = {}
        for cell, near in self._neighbours.items():
            self._add_merges(cell, (other for other in near if other > cell))
            self._progress("Planning pools: pairs of cells weighed", (cell + 1) / network.cells)

    def take_best_merge(self) -> None:
        kept, absorbed = max(self.merges, key=self._score)
        merge = self.merges[kept, absorbed]
        self.pools[kept] = merge.pool
        del self.pools[absorbed]
        self._entropy += merge.entropy_gain
        near = (self._neighbours[kept] | self._neighbours.pop(absorbed)) - {kept, absorbed}
        self._neighbours[kept] = near
        del self.merges[kept, absorbed]
        for other in near:
            self.merges.pop(_pair(kept, other), None)
            self.merges.pop(_pair(absorbed, other), None)
            self._neighbours[other].discard(absorbed)
            self._neighbours[other].add(kept)
        self._add_merges(kept, near)
        self._progress("Planning pools: cells merged", 1 - len(self.pools) / self._share.shape[1])

    def _score(self, pair: tuple[int, int]) -> tuple[float, float]:
        merge = self.merges[pair]
        return merge.gain * (self._entropy + merge.entropy_gain), merge.gain

    def _add_merges(self, key: int, others: Iterable[int]) -> None:
        """Keep each merge with one of the neighbouring `others` that is allowed and gains."""
        for other in sorted(others):
            one, two = self.pools[key], self.pools[other]
            cells = np.concatenate((one.cells, two.cells))
            if len(cells) <= self._checker.max_pool and self._checker.protects(cells):
                pool = self._evaluate(cells)
                gain = pool.utility - one.utility - two.utility
                if gain > _MIN_GAIN:
                    entropy_gain = pool.entropy - one.entropy - two.entropy
                    self.merges[_pair(key, other)] = _Merge(pool, gain, entropy_gain)

    def _evaluate(self, cells: IntArray) -> _Pool:
        return _Pool(cells, self._utility(cells), float(share_entropy(self._share[:, cells]).sum()))


def _pair(one: int, other: int) -> tuple[int, int]:
    return min(one, other), max(one, other)


def _check_search_size(network: Network, checker: ConstraintChecker) -> None:
    """In the worst case pools grow a cell at a time, and try each neighbour at each size."""
    degree = sum(map(len, checker.neighbours)) / network.cells
    tried = min(network.cells, degree * checker.max_pool)
    work = network.slices * network.cells * tried * max(checker.max_pool / 3, 5)
    if work > _MAX_GREEDY_WORK:
        raise InputError(
            f"The search among {network.cells} cells, with {degree:.0f} neighbours each and up to "
            f"{checker.max_pool} in a pool, is {work / _MAX_GREEDY_WORK:.1f} times the largest "
            "that greedy accepts. Lower max_pool, or give edges between near cells only."
        )


def _subsets_with_first(bits: int) -> Iterator[int]:
    """Every subset of `bits` that holds its lowest bit."""
    first = bits & -bits
    rest = subset = bits ^ first
    while subset:
        yield subset | first
        subset = (subset - 1) & rest
    yield first


def _in_order(pools: Iterable[IntArray]) -> list[list[int]]:
    """Small pools first, then by first cell."""
    return sorted((sorted(pool.tolist()) for pool in pools), key=lambda pool: (len(pool), pool))
