"""Which cells may form a pool (Caballero's dissertation, sections 3.4.2 and 3.4.3)."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from slice_env._jit.arrays import FloatArray, IntArray
from slice_env.checks import indices, integer
from slice_env.errors import InputError
from slice_env.games.pools.network import Network, Pools, members

# Equal shares that fill their cells meet the protection condition with equality.
_ENTROPY_TOLERANCE = 1e-6


@dataclass(frozen=True)
class Constraints:
    """What every pool must satisfy. A pool of one cell always does.

    `edges` are pairs of neighbouring cells, by which each pool must be connected within itself;
    None joins every pair. `max_pool` is the maximum number of cells in a pool. A `protected` slice
    whose users follow its shares does at least as well in each pool as on its fixed share of each
    cell.
    """

    edges: Sequence[Sequence[int]] | None = None
    max_pool: int | None = None
    protected: Sequence[int] = ()

    def allow(self, network: Network, pools: Pools) -> bool:
        """Whether every one of `pools` is small enough, connected and protective."""
        checker = ConstraintChecker(network, self)
        return all(map(checker.allow, members(pools, network.cells)))


class ConstraintChecker:
    """`Constraints` validated against a network, which can then test its pools."""

    def __init__(self, network: Network, constraints: Constraints) -> None:
        limit = network.cells if constraints.max_pool is None else constraints.max_pool
        self.max_pool: int = min(integer("max_pool", limit, low=1), network.cells)
        self.neighbours: list[set[int]] = _neighbours(constraints.edges, network.cells)
        self._share: FloatArray = network.share
        protected = list(constraints.protected)
        self._protected: IntArray = indices(
            "protected", protected, (None,), network.slices, "slices"
        )

    def allow(self, pool: IntArray) -> bool:
        return len(pool) <= self.max_pool and self.connects(pool) and self.protects(pool)

    def connects(self, pool: IntArray) -> bool:
        """Whether the subgraph that the pool's cells induce is connected."""
        unreached = set(pool.tolist())
        frontier = [unreached.pop()]
        while frontier:
            reached = self.neighbours[frontier.pop()] & unreached
            unreached -= reached
            frontier.extend(reached)
        return not unreached

    def protects(self, pool: IntArray) -> bool:
        """Lemma 1: the entropy of a slice's shares reaches the log of all shares in the pool.

        A slice with no share in the pool has nothing there to protect.
        """
        if len(self._protected) == 0:
            return True
        share = self._share[:, pool]
        protected = share[self._protected]
        entropy = share_entropy(protected[protected.any(axis=1)])
        return len(entropy) == 0 or bool(
            entropy.min() >= math.log(share.sum()) - _ENTROPY_TOLERANCE
        )


def share_entropy(share: FloatArray) -> FloatArray:
    """The entropy in nats of each slice's `share` (slices, cells) over the cells of a pool."""
    total = share.sum(axis=1, keepdims=True)
    fraction = np.divide(share, total, out=np.ones_like(share), where=share > 0)
    return -(fraction * np.log(fraction)).sum(axis=1)


def _neighbours(edges: Sequence[Sequence[int]] | None, cells: int) -> list[set[int]]:
    if edges is None:
        return [set(range(cells))] * cells
    neighbours: list[set[int]] = [set() for _ in range(cells)]
    for index, edge in enumerate(edges):
        if np.shape(edge) != (2,):
            raise InputError(f"edges[{index}] is {edge}, but must be a pair of cells.")
        one, other = indices(f"edges[{index}]", edge, None, cells, "cells").tolist()
        neighbours[one].add(other)
        neighbours[other].add(one)
    return neighbours
