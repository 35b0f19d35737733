"""The instances of the market study, each played in the environment under several settings."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from slice_env._jit.arrays import FloatArray
from slice_env.envs.market import MarketCore
from slice_env.eval.match import Match
from slice_env.games.market import SERVICES
from slice_env.scenario import Scenario
from slice_env.scenario.prices import MarketSettings
from slice_env.views.parallel import parallel_env

Tenant = dict[str, Any]

INTERVALS, WARMUP, CHANGE = 12, 4, 6
FILTER_USERS, LOADS, TENANTS, WINDOWS = (8, 16, 24), (12, 48), (2, 3, 4, 5), (80, 40, 20)
EDGE_SINRS_DB = (-1.5, 8.5, 18.5)
"""The mean SINR at the cell edge: the default, and 10 dB to either side."""
SCARCITY, SURPLUS = (0.25, 0.5), (1.0, 2.0, 4.0)
"""Factors on the default radio's rates. From 1 up, the cell can satisfy two tenants of four."""
NEW_MIXES = (["elastic", "background"], ["inelastic", "inelastic", "inelastic", "elastic"])

USED, COST, GAP, DEVIATION = range(4)
UTILITY, ELASTIC, M2M = np.s_[4:], 4 + SERVICES.index("elastic"), 4 + SERVICES.index("m2m")
"""Indices on the last axis of a history. Utility is a mean for each service, or NaN."""


def history(
    seed: int, tenants: Sequence[Tenant], policy: str = "two-step", **market: Any
) -> FloatArray:
    """(intervals, tenants, 8). A seed fixes the position and fading of each user, by its index."""
    settings = {"steps": INTERVALS, "slices": list(tenants), "market": market}
    env = parallel_env("market", Scenario.parse(settings, "the market study"))
    intervals = []
    for core in Match(env, [policy] * len(tenants)).steps(seed):
        assert isinstance(core, MarketCore)
        info = dict(zip(core.info_keys, core.info[0].T, strict=True))
        cell, (total, count) = core.cell(core.clock - 1), np.zeros((2, len(SERVICES), len(tenants)))
        np.add.at(total, (cell.service, cell.tenant), core.utility[0])
        np.add.at(count, (cell.service, cell.tenant), 1)
        utility = total / np.where(count, count, np.nan)
        terms = (info[key] for key in ("used", "cost", "gap", "deviation"))
        intervals.append(np.column_stack([*terms, *utility]))
    return np.array(intervals)


def steady_state(
    seed: int, tenants: Sequence[Tenant], policy: str = "two-step", **market: Any
) -> FloatArray:
    """(tenants, 8): the mean of a history after the warm-up intervals."""
    return history(seed, tenants, policy, **market)[WARMUP:].mean(axis=0)


def identical_tenants(tenants: int, users: int = 4) -> list[Tenant]:
    return [{"users": users} for _ in range(tenants)]


def power_dbm(edge_sinr_db: float) -> float:
    """The transmit power for that mean SINR at the edge. Noise and radius act only through it."""
    radio = MarketSettings()
    path_loss_db = 10 * radio.path_loss_exponent * np.log10(radio.radius_m)
    return float(edge_sinr_db + radio.noise_dbm + path_loss_db)


def filtering(seed: int, **radio: Any) -> FloatArray:
    """(3, users): the total gap of two tenants without the filter, with it, and as oracles."""

    def gap(users: int, policy: str, on: bool) -> float:
        tenants = identical_tenants(2, users // 2)
        return steady_state(seed, tenants, policy, channel_filter=on, **radio)[:, GAP].sum()

    ways = (("two-step", False), ("two-step", True), ("oracle", True))
    return np.transpose([[gap(users, *way) for way in ways] for users in FILTER_USERS])


def loads(seed: int, **radio: Any) -> FloatArray:
    """(loads, 3 tenants, 8)."""
    return np.array([steady_state(seed, identical_tenants(3, n // 3), **radio) for n in LOADS])


def specialising(seed: int, **radio: Any) -> FloatArray:
    """(2, 8): the sums for the same eight users as one tenant, and as one for each service."""
    rival = {"users": 8, "share": 4}
    merged = [rival | {"services": [name for name in SERVICES for _ in range(2)]}]
    split = [{"users": 2, "share": 1, "services": [name]} for name in SERVICES]
    states = (
        steady_state(seed, [*own, rival], pressure_cost=10, **radio) for own in (merged, split)
    )
    return np.array([np.nansum(state[:-1], axis=0) for state in states])


def growth(seed: int, **radio: Any) -> FloatArray:
    """(numbers of tenants, 8): the mean tenant, in a cell that does not grow."""
    states = (steady_state(seed, identical_tenants(tenants), **radio) for tenants in TENANTS)
    return np.array([state.mean(axis=0) for state in states])


def windows(seed: int, capacity: float) -> FloatArray:
    """(windows, 2 tenants, 8), as the second tenant shortens its window."""
    pairs = [[{"users": 4}, {"users": 4, "window_slots": slots}] for slots in WINDOWS]
    return np.array([steady_state(seed, pair, capacity=capacity) for pair in pairs])


def changes(seed: int, capacity: float) -> FloatArray:
    """(2, intervals, 2 tenants, 8): with the mix changing, and with the new mix all along."""
    changing = [
        {"users": 4, "service_changes": [{"step": CHANGE, "services": mix}]} for mix in NEW_MIXES
    ]
    changed = [{"users": 4, "services": mix} for mix in NEW_MIXES]
    return np.array([history(seed, tenants, capacity=capacity) for tenants in (changing, changed)])


def by_radio(seed: int) -> dict[str, FloatArray]:
    """The experiments on the paper's one unnamed radio, with `EDGE_SINRS_DB` on a first axis."""
    # In this order, runs that share a P2 are close enough together to hit its cache.
    parts = filtering, growth, loads, specialising
    by_sinr = [
        {part.__name__: part(seed, power_dbm=power_dbm(sinr_db)) for part in parts}
        for sinr_db in EDGE_SINRS_DB
    ]
    return {name: np.array([sample[name] for sample in by_sinr]) for name in by_sinr[0]}


def by_capacity(seed: int) -> dict[str, FloatArray]:
    """The experiments under scarcity and surplus, with the capacities on a first axis."""
    return {
        "scarce windows": np.array([windows(seed, capacity) for capacity in SCARCITY]),
        "ample windows": np.array([windows(seed, capacity) for capacity in SURPLUS]),
        "changes": np.array([changes(seed, capacity) for capacity in SURPLUS]),
    }
