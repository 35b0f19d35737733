"""The experiments of Caballero et al. (2017, section IV), played by the baselines of `association`.

Each takes the seed of an episode, and plays all its policies in that same world.
"""

from collections.abc import Iterator, Sequence
from functools import cache
from typing import Any, cast

import numpy as np

from slice_env._jit.arrays import FloatArray
from slice_env.envs.association import AssociationCore
from slice_env.eval.studies.findings import Row
from slice_env.scenario import Scenario
from slice_env.views.load_policy import load_policy
from slice_env.views.parallel import parallel_env

CELLS, SIZES = 57, (12, 21, 36, 57)
DENSITIES, OPERATORS = (5, 10, 15), (2, 3, 4, 5, 6)
DEFAULT_DENSITY, DEFAULT_OPERATORS = 10, 3
METHODS = ("static-greedy", "gllg", "greedy", "centralized")
LIMITS, NO_LIMIT = (0, 1, 2, 3, 4, 5), 1000
SLAW = ("C1", "C2", "C3", "C4", "C5")
FILES_MBIT = (8, 32, 128)
PERCENTILES = (5, 10, 25, 50, 75, 90, 95)
PROPORTIONALITIES = (0, 0.25, 0.5, 0.75, 1)
"""How far operators' numbers of users follow their shares: 0 is equal numbers."""
AGREEMENTS = {"uniform": (1 / 3,) * 3, "triangular": (0.2, 0.6, 0.2), "irregular": (0.1, 0.6, 0.3)}

_WARMUP_STEPS, _DOWNLOAD_STEPS = 10, 300
_MEMORYLESS = ("static", "strongest", "centralized")
_THESIS_USERS = 550
_THESIS_SLAW = {"waypoints": 500, "cluster_range_m": 50, "distance_exponent": 5, "hurst": 0.95}


def city(shares: Sequence[float], density: float, cells: int = CELLS, **walk: Any) -> Scenario:
    """The paper's network. Users are in proportion to shares, and handovers are free.

    Rates pass through a table of modulation and coding schemes (MCS), which here is the CQI table.
    """
    users = density * cells / sum(shares)
    return Scenario(
        steps=_WARMUP_STEPS,
        candidates=8,
        handover_cost=0,
        network={"count": cells},
        radio={"shadowing_db": 8, "rate": "cqi"},
        slices=[{"share": share, "users": round(share * users)} | walk for share in shares],
    )


def steps(scenario: Scenario, policy: str, seed: int, idle: int = 0) -> Iterator[AssociationCore]:
    """The core after each step. For the first `idle` steps, users take their strongest cells."""
    env = parallel_env("association", scenario)
    core = cast(AssociationCore, env.core)
    policies = {agent: load_policy(policy, env, agent) for agent in env.possible_agents}
    observations, _ = env.reset(seed)
    strongest = dict.fromkeys(policies, np.zeros(core.slots, int))
    while env.agents:
        waits = core.clock < idle
        observations = env.step(
            strongest if waits else {a: policies[a].act(observations[a]) for a in policies}
        )[0]
        yield core


def final_step(scenario: Scenario, policy: str, seed: int) -> AssociationCore:
    """The last step of an episode. A memoryless policy need not play the earlier ones."""
    *_, core = steps(scenario, policy, seed, (scenario.steps - 1) * (policy in _MEMORYLESS))
    return core


def utilities(scenario: Scenario, policy: str, seed: int) -> FloatArray:
    """Each operator's mean log rate."""
    return final_step(scenario, policy, seed).reward[0]


def saving(shared: FloatArray, static: FloatArray) -> float:
    """The extra capacity that equalises the network utility of operators with equal shares."""
    return float(np.expm1(np.mean(shared - static)))


def predicted_saving(share: float, density: float) -> float:
    """Equation 8: log(1 + Δ) = (1 - s) / (2 s × users per cell)."""
    return float(np.expm1((1 - share) / (2 * share * density)))


def by_size(seed: int) -> list[Row]:
    """Figure 2. Utilities are against static slicing with the strongest cells."""
    rows = []
    for cells in SIZES:
        scenario = city([1] * DEFAULT_OPERATORS, DEFAULT_DENSITY, cells)
        static = utilities(scenario, "static", seed)
        gains = {name: saving(utilities(scenario, name, seed), static) for name in METHODS}
        rows.append({"cells": cells} | gains)
    return rows


def by_limit(seed: int) -> list[Row]:
    """Figure 1: the utility that m reassociations add, and that any number of them would."""
    rows = []
    for density in DENSITIES:
        scenario = city([1] * DEFAULT_OPERATORS, density)
        *limited, free = (
            utilities(scenario.replace(max_reassociations=limit), "gllg", seed).mean()
            for limit in (*LIMITS, NO_LIMIT)
        )
        rows += [
            {"density": density, "limit": limit, "added": utility - limited[0]}
            | {"possible": free - limited[0]}
            for limit, utility in zip(LIMITS, limited, strict=True)
        ]
    return rows


def percentile_gains(shared: FloatArray, static: FloatArray) -> dict[int, float]:
    """The relative gain in each of `PERCENTILES` of the users' throughputs."""
    gains = np.percentile(shared, PERCENTILES) / np.percentile(static, PERCENTILES) - 1
    return dict(zip(PERCENTILES, gains.tolist(), strict=True))


def by_operators(seed: int) -> list[Row]:
    """Figures 3 to 5. `sharing_alone` keeps the strongest cells on both sides."""
    rows = []
    for density in DENSITIES:
        for operators in OPERATORS:
            scenario = city([1] * operators, density)
            cores = [
                final_step(scenario, policy, seed)
                for policy in ("gllg", "strongest", "static", "static-greedy")
            ]
            gllg, strongest, static, greedy = (core.reward[0] for core in cores)
            shared_rate, _, static_rate, greedy_rate = (core.user_rates(0) for core in cores)
            rows.append(
                {
                    "density": density,
                    "operators": operators,
                    "over_strongest": saving(gllg, static),
                    "over_greedy": saving(gllg, greedy),
                    "sharing_alone": saving(strongest, static),
                    "least_operator": float(np.expm1(gllg - greedy).min()),
                    "percentiles": {
                        "strongest-static": percentile_gains(shared_rate, static_rate),
                        "greedy-static": percentile_gains(shared_rate, greedy_rate),
                    },
                }
            )
    return rows


def by_share(seed: int) -> list[Row]:
    """Each of two operators' savings, at 5 users a cell."""
    rows = []
    for shares, names in (((1, 1), ("1/2", "1/2")), ((2, 1), ("2/3", "1/3"))):
        scenario = city(shares, DENSITIES[0])
        gain = utilities(scenario, "gllg", seed) - utilities(scenario, "static-greedy", seed)
        rows += [
            {"operator": index + 1, "share": name, "saving": float(np.expm1(gain[index]))}
            for index, name in enumerate(names)
        ]
    return rows


def by_slaw(seed: int) -> list[Row]:
    """Figures 8 and 9."""
    rows = []
    for places in ("common", "own"):
        for setting in SLAW:
            walk: Row = {"mobility": "slaw", "slaw": setting, "places": places}
            scenario = city([1] * DEFAULT_OPERATORS, DEFAULT_DENSITY, **walk)
            gllg, static = (utilities(scenario, name, seed) for name in ("gllg", "static-greedy"))
            rows.append({"places": places, "slaw": setting, "saving": saving(gllg, static)})
    return rows


def download_time_s(rate: FloatArray, file_mbit: float) -> float:
    """The mean time of the files that users complete, back to back, at `rate` (seconds, users)."""
    sent = np.cumsum(np.vstack([np.zeros_like(rate[0]), rate]), axis=0).T
    files, seconds = np.floor(sent[:, -1] / file_mbit), np.arange(len(rate) + 1)
    busy_s = (np.interp(n * file_mbit, row, seconds) for n, row in zip(files, sent, strict=True))
    return float(sum(busy_s) / files.sum())


def by_file(seed: int) -> list[Row]:
    """Figure 6, over figure 3's operators and densities."""
    rows = []
    for density in DENSITIES:
        for operators in OPERATORS:
            scenario = city([1] * operators, density).replace(steps=_DOWNLOAD_STEPS)
            gllg, static = (
                np.array([core.user_rates(0).ravel() for core in steps(scenario, policy, seed)])
                for policy in ("gllg", "static-greedy")
            )
            rows += [
                {"operators": operators, "density": density, "file_mbit": size}
                | {"shorter": 1 - download_time_s(gllg, size) / download_time_s(static, size)}
                for size in FILES_MBIT
            ]
    return rows


def resources(core: AssociationCore) -> FloatArray:
    """Each operator's fraction of the cells in use."""
    peak_rate = core.links.peak_rate[0].reshape(core.slices, -1)
    cells = np.nansum(core.user_rates(0) / peak_rate, axis=1)
    return cells / cells.sum()


def users_of(shares: Sequence[float], proportionality: float) -> tuple[int, ...]:
    """The thesis's users, divided equally at a `proportionality` of 0 and by `shares` at 1."""
    equal = (1 - proportionality) / len(shares)
    return tuple(round(_THESIS_USERS * (equal + proportionality * share)) for share in shares)


def by_agreement(seed: int) -> list[Row]:
    """Figure 6 of the master's thesis, which has Shannon rates and 4 dB of shadowing.

    The thesis does not say how users are divided among operators, so that is swept.
    """
    walk: Row = {"mobility": "slaw", "slaw": _THESIS_SLAW, "places": "common"}

    @cache
    def received(shares: tuple[float, ...], users: tuple[int, ...]) -> FloatArray:
        slices = [walk | {"share": s, "users": n} for s, n in zip(shares, users, strict=True)]
        radio = {"shadowing_db": 4, "rate": "shannon"}
        scenario = city(shares, DEFAULT_DENSITY).replace(slices=slices, radio=radio)
        return resources(final_step(scenario, "centralized", seed))

    return [
        {"agreement": agreement, "proportionality": proportionality}
        | {"operator": index + 1, "received": fraction}
        for agreement, shares in AGREEMENTS.items()
        for proportionality in PROPORTIONALITIES
        for index, fraction in enumerate(received(shares, users_of(shares, proportionality)))
    ]
