"""The networks of 6 cells of Caballero (2018, section 3.7.1), and their best pools.

The text ranks partitions by a Taylor form of the utility (Proposition 1). Savings are those of the
exact optimum, by quadrature, so nothing here is random.
"""

import numpy as np

from slice_env._jit.arrays import FloatArray
from slice_env.eval.studies.findings import Row
from slice_env.games import pools
from slice_env.games.pools.network import Pools

LOADS = (0.25, 0.5, 0.75, 1, 1.5, *range(2, 41))
"""Mean users a cell, L. The text's partitions are for 2 and more."""
_SHARE, _PROTECTED_LOAD = 1 / 5, 5
_FILLS = np.arange(1, 21) / 20


def complementary(concentration: float) -> FloatArray:
    """Each slice has this fraction of its load in two cells of its own."""
    return np.where(np.tile(np.eye(3), 2), concentration, (1 - concentration) / 2)


CASES: dict[str, FloatArray] = {
    "uniform": np.full((3, 6), 1 / 3),
    "complementary": complementary(0.95),
    "aligned": np.tile([0.5, 0.25, 0.25], (3, 2)),
    "mixed": np.array(
        [
            [0.03, 2.98, 0.44, 0.72, 2.05, 1.78],
            [2.74, 0.58, 0.03, 3.46, 0.67, 0.53],
            [1.16, 1.62, 1.08, 0.03, 2.18, 1.92],
        ]
    )
    / 4,
}
"""Loads (slices, cells) at L = 1."""
PROTECTED_CASES = {
    "uniform": CASES["uniform"],
    "aligned": CASES["aligned"],
    **{f"η = {fraction:.0%}": complementary(fraction) for fraction in (0.6, 0.8, 0.95)},
    "mixed": CASES["mixed"],
}


def format_partition(partition: Pools) -> str:
    """As in the text, with cells numbered from 1."""
    return " ".join(
        "{" + ",".join(str(cell + 1) for cell in pool) + "}"
        for pool in sorted(map(list, partition))
    )


def _optimum(network: pools.Network, constraints: pools.Constraints | None = None) -> Row:
    """The best partition by the exact utility, and its saving over GPS."""
    best = pools.exact_partition(network, constraints)
    saving = pools.capacity_saving(network, best, pools.gps(network.cells))
    return {"pools": len(best), "partition": format_partition(best), "saving": saving}


def by_load(case: str) -> list[Row]:
    """Figure 3.3, and the partitions that the Taylor form ranks first."""
    rows = []
    for load in LOADS:
        users, capacity = load * CASES[case], np.full(6, 10 * load)
        network = pools.Network(np.full((3, 6), _SHARE), users, capacity)
        following = pools.Network(_SHARE * CASES[case], users, capacity)
        by_taylor = {
            "taylor_partition": pools.exact_partition(network, method="taylor"),
            "taylor_greedy": pools.greedy_partition(network, method="taylor"),
            "taylor_with_proportional_shares": pools.exact_partition(following, method="taylor"),
        }
        rows.append(
            {"case": case, "load": load}
            | _optimum(network)
            | {name: format_partition(partition) for name, partition in by_taylor.items()}
        )
    return rows


def by_share(case: str) -> list[Row]:
    """Figure 3.4: shares follow loads, and grow until the busiest cell is full."""
    load, rows = _PROTECTED_LOAD * PROTECTED_CASES[case], []
    for fill in _FILLS:
        network = pools.Network(fill * load / load.sum(axis=0).max(), load, np.ones(6))
        outcome = _optimum(network, pools.Constraints(protected=range(3)))
        rows.append({"case": case, "total_share": network.share.sum()} | outcome)
    return rows
