"""The benchmark suite. Each task is a folder, with one metric, a rule, a bound and test seeds.

A task's rules, scenarios and seeds are part of its id. To change one, add a `-v1` beside it.
"""

from slice_env.suite import (
    admission,
    bid_anywhere,
    bid_delayed,
    bid_small,
    bid_strangers,
    bid_urban,
    downloads,
    handover,
    packets_cell,
    packets_city,
)

__all__ = ["TEST_SEED"]

TEST_SEED = 10**15
"""The first test seed. Training starts at 2^64, and scripts of one's own usually near 0."""

_FOLDERS = (
    bid_small,
    bid_urban,
    bid_strangers,
    bid_anywhere,
    bid_delayed,
    downloads,
    admission,
    handover,
    packets_cell,
    packets_city,
)
SUITE = {folder.BENCHMARK.id: folder.GAME for folder in _FOLDERS}
"""Each task as a variant of its game, whose default scenario and reward are the task's."""
