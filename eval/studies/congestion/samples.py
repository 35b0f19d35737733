"""The instances of the congestion study: random subsets of the heads of `cluster`."""

from collections.abc import Callable
from functools import cache
from itertools import product
from typing import Any

import numpy as np

from slice_env._jit.arrays import FloatArray
from slice_env.envs.congestion import CongestionCore
from slice_env.envs.exponents import to_action
from slice_env.eval.studies.findings import Seed
from slice_env.games import congestion
from slice_env.scenario import Scenario
from slice_env.scenario.loading import load_scenario
from slice_env.views.parallel import parallel_env

HEADS, BLOCKS, SINRS_DB = (10, 20, 40, 60, 80, 100), (25, 50, 100), (-5, 0, 5)
ACCESS_RATES = (0.2, 0.4, 0.6, 0.8, 1.0)
MAX_WEIGHTS = (0, 0.005, 0.05, 0.5, 5)
POWERS_DBM = (20, 30, 40)  # From a small cell to a macro cell.
WIDE_WEIGHTS = (1e-4, 1e-3, 0.01, 0.1, 1, 10, 100, 1000, 10_000)
STEPS, TOLERANCE, MAX_ROUNDS = (0.5, 1, 2, 4, 8, 16), 0.01, 10_000
MEAN_PRICES, FIXED_PRICINGS = (5, 10, 20), ("uniform", "weighted")
PRICE_STEPS, STARTS = (0.001, 0.01, 0.1), ("loaded", "empty")
"""σ of adaptive pricing, and the state of the heads before its first slot."""
PRICED_SLOTS, WARMUP_SLOTS = 24, 16


def pairs(*first: int) -> list[tuple[int, int]]:
    """The lines of a figure: each value at the lowest and at the highest SINR."""
    return list(product(first, (SINRS_DB[0], SINRS_DB[-1])))


BY_BLOCKS, BY_HEADS, BY_FEWER_HEADS = pairs(25, 100), pairs(20, 100), pairs(20, 50)


def _scenario(steps: int, /, **settings: Any) -> Scenario:
    changes = {"steps": steps, "congestion": settings}
    return Scenario.parse(load_scenario("cluster").stored() | changes, "the congestion study")


@cache
def _core(blocks: int, sinr_db: float, access_rate: float, power_dbm: float) -> CongestionCore:
    radio = {"resource_blocks": blocks, "min_sinr_db": sinr_db, "power_dbm": power_dbm}
    return CongestionCore(_scenario(1, access_rate=access_rate, **radio), 1)


def cluster(
    seed: Seed,
    heads: int = 100,
    blocks: int = 100,
    sinr_db: float = 0,
    access_rate: float = 0.8,
    max_weight: float = 5e-4,
    power_dbm: float = 30,
) -> congestion.Cluster:
    """A seed fixes the order of the heads, their prices and the slices' relative price weights."""
    core, random = _core(blocks, sinr_db, access_rate, power_dbm), np.random.default_rng(seed)
    chosen = random.permutation(len(core.capacity))
    price = random.normal(10, 4, len(chosen)).clip(0)[:heads]
    weight = max_weight * random.random(core.slices)
    return congestion.Cluster(core.mean_demand, core.capacity[chosen[:heads]], price, weight)


def congestion_and_spending(game: congestion.Cluster) -> tuple[float, float, float]:
    """At equilibrium: mean congestion over heads, that over users, and a slice's mean spending."""
    users = congestion.nash(game).allocation
    level, load = congestion.congestion(game, users), users.sum(axis=0)
    return level.mean(), level @ load / load.sum(), (users @ game.price).mean()


def equilibria(seed: Seed) -> dict[str, FloatArray]:
    """The paper's figures 5, 6, 9 and 10, each of shape (lines, points, ...)."""

    def grid(measure: Callable[..., Any], lines: Any, points: Any, game: Any) -> FloatArray:
        return np.array([[measure(game(line, point)) for point in points] for line in lines])

    anarchy, loads = congestion.price_of_anarchy, congestion_and_spending
    return {
        "anarchy by heads": grid(anarchy, BLOCKS, HEADS, lambda b, r: cluster(seed, r, b)),
        "anarchy by weight": grid(
            anarchy, SINRS_DB, WIDE_WEIGHTS, lambda s, w: cluster(seed, sinr_db=s, max_weight=w)
        ),
        "heads": grid(
            loads, BY_BLOCKS, HEADS, lambda b, r: cluster(seed, r, b[0], b[1], 0.8, 0.05)
        ),
        "access": grid(
            loads, BY_HEADS, ACCESS_RATES, lambda r, rate: cluster(seed, r[0], 100, r[1], rate)
        ),
    }


def price_weights(seed: Seed) -> FloatArray:
    """Figure 11 at each transmit power: (powers, lines, weights, 3)."""
    outcomes = [
        congestion_and_spending(cluster(seed, heads, 100, sinr_db, 0.8, weight, power_dbm))
        for power_dbm, (heads, sinr_db), weight in product(POWERS_DBM, BY_FEWER_HEADS, MAX_WEIGHTS)
    ]
    return np.reshape(outcomes, (len(POWERS_DBM), len(BY_FEWER_HEADS), len(MAX_WEIGHTS), 3))


def rounds(seed: Seed) -> FloatArray:
    """Figure 8, (lines, steps): rounds of exponential learning, or NaN if it does not converge."""
    counts = np.empty((len(BY_HEADS), len(STEPS)))
    for (line, (heads, sinr_db)), (point, step) in product(enumerate(BY_HEADS), enumerate(STEPS)):
        learnt = congestion.exponential_learning(
            cluster(seed, heads, sinr_db=sinr_db),
            step=step,
            tolerance=TOLERANCE,
            max_rounds=MAX_ROUNDS,
        )
        counts[line, point] = learnt.rounds if learnt.converged else np.nan
    return counts


def profits(seed: Seed) -> dict[str, FloatArray]:
    """Figure 12: `fixed` is (rules, mean prices), and `adaptive` (starts, σ, mean prices)."""

    def by_price(pricing: str, start: str = "loaded", step: float = 0.01) -> list[float]:
        return [profit(seed, price, pricing, start, step) for price in MEAN_PRICES]

    adaptive = [[by_price("adaptive", start, step) for step in PRICE_STEPS] for start in STARTS]
    fixed = [by_price(pricing) for pricing in FIXED_PRICINGS]
    return {"fixed": np.array(fixed), "adaptive": np.array(adaptive)}


def profit(
    seed: Seed, mean_price: float, pricing: str, start: str = "loaded", step: float = 0.01
) -> float:
    """The owner's profit in a late slot of the environment, with the slices at equilibrium."""
    scenario = _scenario(PRICED_SLOTS, pricing=pricing, mean_price=mean_price, price_step=step)
    env = parallel_env("congestion", scenario)
    env.reset(int(np.random.default_rng(seed).integers(2**32)))
    core, earned = env.core, []
    assert isinstance(core, CongestionCore)
    if start == "empty":
        core.load[:] = 0.0
    while env.agents:
        split = congestion.nash(core.cluster()).allocation
        actions = [to_action(users, core.capacity) for users in split]
        infos = env.step(dict(zip(env.agents, actions, strict=True)))[-1]
        earned.append(infos[core.agents[0]]["profit"])
    return float(np.mean(earned[WARMUP_SLOTS:]))
