"""Networks for the tests of pools."""

import numpy as np
from hypothesis import strategies as st

from slice_env.games.pools import Network

MIXED_HOTSPOTS = np.array(
    [
        [0.03, 2.98, 0.44, 0.72, 2.05, 1.78],
        [2.74, 0.58, 0.03, 3.46, 0.67, 0.53],
        [1.16, 1.62, 1.08, 0.03, 2.18, 1.92],
    ]
)

seeds = st.integers(0, 2**32)


def mixed_hotspots(level):
    """Section 3.7.1 of the dissertation, at its load level L."""
    return Network(np.full((3, 6), 0.2), MIXED_HOTSPOTS * level / 4, np.full(6, 10.0 * level))


def symmetric(slices, cells, load):
    shape = (slices, cells)
    return Network(np.full(shape, 1 / slices), np.full(shape, load), np.ones(cells))


def random_network(rng, slices, cells, load=(0.05, 8)):
    share = rng.dirichlet(np.full(slices + 1, 2.0), cells).T[:slices]
    mean = np.exp(rng.uniform(*np.log(load), (slices, cells)))
    return Network(share, mean, rng.uniform(5, 50, cells))


def random_pools(rng, cells):
    label = rng.integers(0, 3, cells)
    return [np.flatnonzero(label == pool).tolist() for pool in np.unique(label)]


def partitions(cells):
    """Every partition of a list of cells."""
    if not cells:
        yield []
        return
    for rest in partitions(cells[1:]):
        yield [cells[:1], *rest]
        for index, pool in enumerate(rest):
            yield [*rest[:index], cells[:1] + pool, *rest[index + 1 :]]
