"""The cost of the compact form, on each task of the suite."""

import time
from collections.abc import Iterator
from statistics import median

from slice_env.eval.bench.timing import Row
from slice_env.suite import SUITE
from slice_env.views.vector import vector_env

_COPIES, _STEPS = 64, 64


def rows() -> Iterator[Row]:
    work, against = f"a compact step of {_COPIES} copies on 1 thread", "the full form"
    each = (
        Row(f"{work}, on the worst task: {task}", against, *_step_seconds(task), "at most", 1.5)
        for task in SUITE
    )
    yield max(each, key=lambda row: row.ratio)


def _step_seconds(task: str) -> tuple[float, float]:
    """The median step in each form. The full one replays the other's actions, decoded."""
    compact, full = (
        vector_env(task, num_envs=_COPIES, threads=1, form=form, autoreset_mode="same-step")
        for form in ("compact", "full")
    )
    compact.reset(seed=0)
    full.reset(seed=0)
    compact.action_space.seed(0)
    turns = list[tuple[float, float]]()
    for _ in range(_STEPS):
        action = compact.action_space.sample()
        decoded, start = compact.decode(action), time.perf_counter()
        compact.step(action)
        between = time.perf_counter()
        full.step(decoded)
        turns.append((between - start, time.perf_counter() - between))
    compact_s, full_s = zip(*turns, strict=True)
    return median(compact_s), median(full_s)
