"""Random clusters and allocations."""

import numpy as np
from hypothesis import strategies as st

from slice_env.games.congestion import Cluster

SEEDS = st.integers(0, 2**32)


def random_cluster(seed, decades=1.0):
    """Idle slices, tied prices and unused cells are all common. Sizes span 2 · `decades`."""
    rng = np.random.default_rng(seed)
    slices, cells = rng.integers(1, 7), rng.integers(1, 12)
    demand = 50 * 10 ** rng.uniform(-decades, decades, slices) * (rng.random(slices) > 0.1)
    price, weight = rng.uniform(0, 20, cells), rng.random(slices)
    if rng.random() < 0.3:
        price, weight = price.round(-1), weight.round()
    capacity = 50 * 10 ** rng.uniform(-decades, decades, cells)
    return Cluster(demand, capacity, price, weight * 10 ** rng.uniform(-3, 0))


def random_allocation(cluster, seed):
    slices, cells = cluster.shape
    return cluster.demand[:, None] * np.random.default_rng(seed).dirichlet(np.ones(cells), slices)
