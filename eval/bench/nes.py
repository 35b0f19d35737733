"""A step of `admission-v0`, and seven rounds of the NES game on a large network."""

from collections.abc import Iterator

import numpy as np

from slice_env.eval.bench.references import CVXPY_RESPONSE, cvxpy_response
from slice_env.eval.bench.steps import COPIES, player
from slice_env.eval.bench.timing import Row, median_seconds
from slice_env.games import nes
from slice_env.task import Task


def rows() -> Iterator[Row]:
    # The action 0 admits everybody, which makes the auction the hardest.
    tasks = Task("admission-v0"), Task("bid-urban-v0")
    episodes = median_seconds(*(player(task, COPIES, 1, idle=True) for task in tasks), rounds=3)
    admission, urban = np.divide(episodes, [COPIES * task.scenario.steps for task in tasks])
    work = f"a step of admission-v0, for each of {COPIES} copies on 1 thread"
    yield Row(work, "bid-urban-v0", float(admission), float(urban), "at most", 4)

    light, heavy = _market(min_rate=0.5), _market(min_rate=2.0)
    *ours, theirs = median_seconds(
        lambda: _seven_rounds(light), lambda: _seven_rounds(heavy), cvxpy_response()
    )
    work = "nes: 7 rounds, 9,000 users, 900 cells, 5 slices"
    for load, seconds in zip(("0.5 Mbit/s each", "overloaded"), ours, strict=True):
        yield Row(f"{work}, {load}", CVXPY_RESPONSE, seconds, theirs, "at most", 3.0)


def _market(min_rate: float) -> tuple[np.ndarray, ...]:
    rng, users = np.random.default_rng(0), 9_000
    where = rng.integers(0, 5, users), rng.integers(0, 900, users)
    rates = rng.uniform(1.5, 55, users), rng.uniform(0.2, 1, users), np.full(users, min_rate)
    return np.full(5, 0.2), np.array([0.5, 1, 1, 2, 4]), *where, *rates


def _seven_rounds(columns: tuple[np.ndarray, ...]) -> None:
    if nes.nash(nes.Market(*columns), max_rounds=7).rounds != 7:
        raise RuntimeError("The benchmark's market converged in fewer than 7 rounds.")
