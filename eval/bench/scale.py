"""How time and memory grow with the network."""

import math
import tracemalloc
from collections.abc import Callable, Iterator
from functools import cache, partial

import numpy as np

from slice_env.eval.bench.steps import stepper
from slice_env.eval.bench.timing import Row, median_seconds, peak_memory
from slice_env.games import scpa
from slice_env.scenario import Scenario, load_scenario
from slice_env.scenario.network import NetworkSettings
from slice_env.scenario.radio import RadioSettings
from slice_env.world.layout import Layout
from slice_env.world.neighbourhoods import Planner
from slice_env.world.propagation import transmitters


def rows() -> Iterator[Row]:
    scenarios = [enlarged(load_scenario("urban"), factor) for factor in (1, 10, 100)]
    seconds = median_seconds(*map(stepper, scenarios), span_s=0.1)
    memory = [memory_of(scenario) for scenario in scenarios]
    for index, (factor, max_ratio) in enumerate([(10, 13), (100, 150)], start=1):
        size = f"{factor} times the cells and users"
        yield Row(f"a step of {size}", "urban", seconds[index], seconds[0], "at most", max_ratio)
        yield Row(
            f"memory for {size}", "urban", memory[index], memory[0], "at most", max_ratio, "B"
        )

    small, large = median_seconds(*map(_planner, (29, 93)), rounds=3)
    yield Row("neighbour lists for 26,227 sites", "2,611 sites", large, small, "at most", 15)

    small, large = median_seconds(*(partial(solve_random, n) for n in (9_000, 10**6)), rounds=5)
    work = "an equilibrium of 1,000,000 users on 100,000 cells"
    yield Row(f"{work}, per user", "9,000 users", large / 10**6, small / 9_000, "at most", 2)
    peak = peak_memory(f"from {__name__} import solve_random; solve_random(10**6)")
    yield Row(f"{work}, whole process", "the limit", peak, 1e9, "at most", 1, "B")


def enlarged(scenario: Scenario, factor: int) -> Scenario:
    """A scenario of 57 cells with `factor` times the cells, users and hotspots."""
    network = {"rings": math.ceil(math.sqrt(19 * factor / 3)), "count": 57 * factor}
    slices = [
        dict(slice_) | {"users": slice_.users * factor, "hotspots": slice_.hotspots * factor}
        for slice_ in scenario.slices
    ]
    return scenario.replace(network=network, slices=slices)


def _planner(rings: int) -> Callable[[], object]:
    """Plans the neighbour lists of a hexagonal layout."""
    layout, radio = Layout.of(NetworkSettings(rings=rings)), RadioSettings()
    sites, cells = transmitters(layout, radio)
    return lambda: Planner(layout, sites, cells, 4.0, exact=False).plan_all()


def solve_random(users: int) -> None:
    """Check and solve a market of 5 slices with α = 1, and a cell for every 10 users."""
    if not scpa.nash(scpa.Market(np.full(5, 0.2), np.ones(5), *_users(users))).converged:
        raise RuntimeError("The benchmark's market did not converge.")


@cache
def _users(users: int) -> tuple[np.ndarray, ...]:
    rng = np.random.default_rng(0)
    where = rng.integers(0, 5, users), rng.integers(0, users // 10, users)
    return *where, rng.uniform(1.5, 55, users), rng.uniform(0.2, 1, users)


def memory_of(scenario: Scenario, game: str = "scpa") -> int:
    """The peak memory allocated to make an environment and step it."""
    tracemalloc.start()
    try:
        stepper(scenario, game)()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
