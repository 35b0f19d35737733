"""The networks of 57 cells of Caballero (2018, section 3.7.2).

Utilities are exact, because the Taylor form needs users of every slice at every cell. The only
randomness is in the SLAW maps that give the uneven loads.
"""

import numpy as np

from slice_env._jit.arrays import FloatArray
from slice_env.envs.scpa.pools import mean_loads
from slice_env.eval.studies.findings import Row
from slice_env.games import pools
from slice_env.games.pools.network import Pools
from slice_env.games.pools.quadrature import expected_log_fraction
from slice_env.scenario import Scenario

SLICES, CELLS = 4, 57
LOADS = (2, 5, 10, 20)
"""Mean users a cell, L. The text does not give them."""
OVERLAPS = (0, 0.01, 0.05, 0.15, 0.4)
"""The fraction of a slice's load at other slices' cells. Independent SLAW maps have about 0.4."""
UNEVEN_CASES = ("complementary", "aligned", "mixed")
OVERLAPPING = ("complementary", "mixed")
"""The cases that depend on the overlap."""
SHARE_PER_LOAD = np.array([0.25, 0.18, 0.12, 0.09])
"""γ of each slice, times the load of the busiest cell."""

_BENCHMARKS = pools.gps(CELLS), pools.complete_pooling(CELLS)
_PROPORTIONAL_LOAD = 5
_MIN_FRACTION = 1e-12  # The text's model has a positive load of every slice at every cell.


def slaw_maps(key: int) -> FloatArray:
    """(slices, cells): where each slice's users spend an hour of walks among its own waypoints."""
    scenario = Scenario(steps=360, step_s=10, slices=[{"users": 140, "mobility": "slaw"}] * SLICES)
    return _normalised(mean_loads(scenario, np.array([key], np.uint64)))


def separated(maps: FloatArray, overlap: float) -> FloatArray:
    """Rescale each map so that the fraction `overlap` lies at cells where another is larger."""
    home = maps.argmax(axis=0) == np.arange(len(maps))[:, None]
    at_home, away = _normalised(maps * home), _normalised(maps * ~home)
    return _normalised((1 - overlap) * at_home + overlap * away)


def pattern(case: str, maps: FloatArray, overlap: float) -> FloatArray:
    """(slices, cells): the fraction of each slice's load at each cell."""
    even = np.full(maps.shape, 1 / maps.shape[1])
    match case:
        case "uniform":
            return even
        case "aligned":
            return np.tile(maps[0], (len(maps), 1))
        case "complementary":
            return separated(maps, overlap)
        case _:
            return np.vstack([even[:2], separated(maps[2:], overlap)])


def _normalised(load: FloatArray) -> FloatArray:
    positive = load + _MIN_FRACTION
    return positive / positive.sum(axis=1, keepdims=True)


def _overlap_groups(case: str) -> list[tuple[float, ...]]:
    """The overlaps, grouped so that those of one group give the same loads."""
    return [(overlap,) for overlap in OVERLAPS] if case in OVERLAPPING else [OVERLAPS]


def equal_shares(job: tuple[str, FloatArray]) -> list[Row]:
    """Figure 3.6: the best partition found against both benchmarks, by overlap and load.

    At light loads greedy can stop short of one pool, so that is a second candidate.
    """
    (case, maps), rows = job, []
    for overlaps in _overlap_groups(case):
        for load in LOADS:
            users = pattern(case, maps, overlaps[0]) * load * CELLS / SLICES
            network = pools.Network(np.full(users.shape, 1 / SLICES), users, np.ones(CELLS))
            greedy, gps, complete = (
                pools.expected_utility(network, partition)
                for partition in (pools.greedy_partition(network), *_BENCHMARKS)
            )
            best = max(greedy, complete)
            savings = {"over_gps": np.expm1(best - gps), "over_complete": np.expm1(best - complete)}
            rows += [{"case": case, "overlap": at, "load": load} | savings for at in overlaps]
    return rows


def proportional_network(fractions: FloatArray) -> pools.Network:
    """Section 3.7.2.2: each slice asks for its own share per unit of load."""
    users = fractions * _PROPORTIONAL_LOAD * fractions.shape[1] / len(fractions)
    share = SHARE_PER_LOAD[:, None] * users / users.sum(axis=0).max()
    return pools.Network(share, users, np.ones(fractions.shape[1]))


def log_rates(network: pools.Network, partition: Pools) -> FloatArray:
    """(slices,): the expected log rate of a typical user. Shares and loads must be positive."""
    log_rate = np.empty(network.load.shape)
    for pool in map(list, partition):
        budget = network.share[:, pool].sum(axis=1)
        log_rate[:, pool] = expected_log_fraction(budget / budget.sum(), network.load[:, pool])
    return np.average(log_rate + np.log(network.capacity), axis=1, weights=network.load)


def _rotations(case: str, fractions: FloatArray) -> list[FloatArray]:
    """The patterns with each uneven map given to each uneven slice in turn."""
    first = {"complementary": 0, "mixed": 2}.get(case, SLICES - 1)
    return [
        np.vstack([fractions[:first], np.roll(fractions[first:], shift, axis=0)])
        for shift in range(SLICES - first)
    ]


def proportional_shares(job: tuple[str, FloatArray]) -> list[Row]:
    """Figure 3.7: each slice's log rate under GPS and complete pooling, and its relative gain.

    Maps rotate among the slices, so that no slice owes its rank to the map that it drew.
    `over_complete` is what the greedy partition saves over complete pooling.
    """
    (case, maps), rows = job, []
    for overlaps in _overlap_groups(case):
        networks = list(
            map(proportional_network, _rotations(case, pattern(case, maps, overlaps[0])))
        )
        gps, complete = (
            np.mean([log_rates(network, partition) for network in networks], axis=0)
            for partition in _BENCHMARKS
        )
        greedy = pools.greedy_partition(networks[0])
        over_complete = pools.capacity_saving(networks[0], greedy, pools.complete_pooling(CELLS))
        rows += [
            {"case": case, "overlap": overlap, "slice": index + 1, "over_complete": over_complete}
            | {"gps": gps[index], "complete": complete[index]}
            | {"gain": (complete[index] - gps[index]) / abs(gps[index])}
            for overlap in overlaps
            for index in range(SLICES)
        ]
    return rows
