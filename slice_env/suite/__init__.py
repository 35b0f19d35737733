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
    broker_duel,
    broker_solo,
    downloads,
    handover,
    packets_cell,
    packets_city,
    xapp_cell,
    xapp_city,
)

__all__ = ["EDITIONS", "TEST_SEED"]

TEST_SEED = 10**15
"""The first test seed. Training starts at 2^64, and scripts of one's own usually near 0."""

_IN_BOTH = (
    bid_small,
    bid_urban,
    bid_strangers,
    bid_anywhere,
    bid_delayed,
    downloads,
    admission,
    handover,
)
_FOLDERS = {
    1: (*_IN_BOTH, packets_cell, packets_city),
    2: (*_IN_BOTH, broker_solo, broker_duel, xapp_cell, xapp_city),
}
EDITIONS: dict[int, tuple[str, ...]] = {
    edition: tuple(folder.BENCHMARK.id for folder in folders)
    for edition, folders in _FOLDERS.items()
}
"""The ids of each edition's tasks. A released edition neither gains nor loses one."""
SUITE = {folder.BENCHMARK.id: folder.GAME for folders in _FOLDERS.values() for folder in folders}
"""Each task as a variant of its game, whose default scenario and reward are the task's."""
