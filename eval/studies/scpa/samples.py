"""Snapshots of the SCPA game as Caballero (2018, section 4.6) draws them, and what is measured."""

import numpy as np

from slice_env._jit.arrays import FloatArray
from slice_env.envs.make import make_core
from slice_env.envs.scpa import ScpaCore
from slice_env.eval.studies.findings import Row, Seed
from slice_env.eval.studies.ranges import radio
from slice_env.games import scpa
from slice_env.games.scpa import Market
from slice_env.scenario import Scenario
from slice_env.task import Task

CELLS = 57
ALPHAS = (0.25, 0.5, 1.0, 2.0, 3.0)
THIRD_ALPHAS = (0.25, 0.5, 1.0, 2.0, 4.0, 8.0)
DENSITIES = (3, 5, 10, 15)
DEFAULT_DENSITY = 10
TOLERANCES = (1e-2, 1e-4, 1e-6)
"""Dynamics have settled when a round moves no weight by this fraction of the mean weight."""
MAX_ROUNDS = 1_000
_OWN, _COMMON = {"mobility": "hotspots"}, {"mobility": "hotspots", "places": "common"}
PATTERNS: dict[str, list[Row]] = {
    "uniform": [{}] * 4,
    "overlapping": [_COMMON] * 4,
    "mixed": [{}, {}, _OWN, _OWN],
    "non-overlapping": [_OWN] * 4,
}
_CITY = {"rings": 2, "wrap": True}


def draw_markets(
    network: Row, rate_model: str, slices: list[Row], users: float, count: int, seed: Seed
) -> list[Market]:
    """The first snapshots of `count` episodes, with `users` split equally among equal slices."""
    each = {"users": max(round(users / len(slices)), 1)}
    world = {"network": network, "radio": radio(rate_model)}
    scenario = Scenario.parse(world | {"slices": [slice_ | each for slice_ in slices]}, "study")
    core = make_core(Task("scpa", scenario), count)
    assert isinstance(core, ScpaCore)
    core.reset(int(np.random.default_rng(seed).integers(2**62)))
    return [core.market(env) for env in range(count)]


def with_preferences(
    market: Market, alpha: FloatArray, priority: FloatArray | None = None
) -> Market:
    return Market(market.share, alpha, market.slice, market.cell, market.peak_rate, priority)


def as_one_slice(market: Market) -> Market:
    """The network as a single slice whose utility is the text's Σ s_o U_o. All α must be equal.

    Scaling every capacity scales this slice's equivalent rate alike, so differences in its reward
    are logs of the extra capacity that would make up for them.
    """
    everybody = np.zeros(market.users, np.int64)
    return Market([1], market.alpha[:1], everybody, market.cell, market.peak_rate, market.weights())


def gain_over_static(market: Market, rate: FloatArray) -> float:
    """The extra capacity with which static slicing reaches the network utility of `rate`."""
    network = as_one_slice(market)
    reached, static = (
        scpa.rewards(network, rates)[0] for rates in (rate, scpa.static_rates(market))
    )
    return float(np.expm1(reached - static))


def efficiency(market: Market) -> Row:
    """The equilibrium's gain over static slicing, and its loss against two optima.

    `loss_bound` is against the best split of every cell, which budgets may not allow.
    """
    network, outcome = as_one_slice(market), scpa.nash(market)
    reached, best = (
        scpa.rewards(network, r)[0] for r in (outcome.rate, scpa.static_rates(network))
    )
    return {
        "gain": gain_over_static(market, outcome.rate),
        "loss": np.expm1(scpa.price_of_anarchy(market, outcome.weight)),
        "loss_bound": np.expm1(best - reached),
    }


def rounds_to_settle(market: Market) -> dict[float, int]:
    """The rounds of sequential best responses, for each tolerance that they reach."""
    weight, rounds = market.weights(), dict[float, int]()
    for round_ in range(1, MAX_ROUNDS + 1):
        before, weight = weight, scpa.dynamics(market, weight, max_rounds=1).weight
        move = np.abs(weight - before).max() / weight.mean()
        rounds = {tolerance: round_ for tolerance in TOLERANCES if move < tolerance} | rounds
        if len(rounds) == len(TOLERANCES):
            break
    return rounds


def by_alpha(rate_model: str, pattern: str, density: int, count: int, seed: Seed) -> list[Row]:
    """The same worlds under each α, which all four slices share.

    Losses and rounds are measured only for uniform loads, as in the text.
    """
    rows = []
    for drawn in draw_markets(_CITY, rate_model, PATTERNS[pattern], density * CELLS, count, seed):
        for alpha in ALPHAS:
            market = with_preferences(drawn, np.full(drawn.slices, alpha))
            row = {"rate_model": rate_model, "pattern": pattern, "density": density, "alpha": alpha}
            if pattern == "uniform":
                settled = rounds_to_settle(market)
                row |= efficiency(market)
                row |= {f"rounds_{limit:g}": settled.get(limit, MAX_ROUNDS) for limit in TOLERANCES}
            else:
                row["gain"] = gain_over_static(market, scpa.nash(market).rate)
            rows.append(row)
    return rows


def protection(rate_model: str, count: int, seed: Seed) -> list[Row]:
    """What each of three slices gets, with α = 1 and 4, as the third changes its own."""
    rows = []
    for drawn in draw_markets(_CITY, rate_model, [{}] * 3, DEFAULT_DENSITY * CELLS, count, seed):
        for alpha in THIRD_ALPHAS:
            market = with_preferences(drawn, np.array([1, 4, alpha]))
            rate = scpa.nash(market).rate
            shared, static = (scpa.rewards(market, r) for r in (rate, scpa.static_rates(market)))
            rows += [
                {"rate_model": rate_model, "third_alpha": alpha, "slice": index + 1}
                | {"rate_mbps": np.exp(shared[index])}
                | {"gain": np.expm1(shared[index] - static[index])}
                | {"spread": rate[users].std() / rate[users].mean()}
                for index, users in enumerate(market.members)
            ]
    return rows


def random_cases(rate_model: str, count: int, seed: Seed) -> list[Row]:
    """`count` cases on one network of random size, each with its own users, α and priorities."""
    random = np.random.default_rng((*seed, 1))
    slices, cells = int(random.integers(2, 13)), int(random.integers(10, 91))
    network, users = {"rings": 3, "count": cells}, random.uniform(3, 15) * cells
    rows = []
    for drawn in draw_markets(network, rate_model, [{}] * slices, users, count, seed):
        # Scaled to sum to 1, exponential priorities are uniform on the simplex.
        priority = random.exponential(size=drawn.users)
        market = with_preferences(drawn, random.uniform(0.05, 30, slices), priority)
        plain, converged = scpa.dynamics(market), scpa.nash(market)
        envy = scpa.envy(market, converged.weight)[~np.eye(slices, dtype=bool)]
        # A run that reaches a regret of 1e-12 has settled at any of the tolerances.
        settled = TOLERANCES if plain.converged else rounds_to_settle(market)
        rows.append(
            {"rate_model": rate_model, "slices": slices, "cells": cells, "users": market.users}
            | {"envy": envy.max()}
            | {"least_alpha": market.alpha.min(), "most_alpha": market.alpha.max()}
            | {"rounds": plain.rounds, "solved": converged.converged}
            | {f"settled_{limit:g}": limit in settled for limit in TOLERANCES}
        )
    return rows
