"""Policies that act on batches, as the opponents of `gymnasium.make_vec`."""

from collections.abc import Callable, Iterator
from typing import Any

import gymnasium

from slice_env.eval.bench.timing import Row, median_seconds
from slice_env.views.vector import vector_env

_COPIES = 64


def rows() -> Iterator[Row]:
    keywords: dict[str, Any] = {"num_envs": _COPIES, "threads": 1, "autoreset_mode": "same-step"}
    standard = gymnasium.make_vec("slice_env/scpa-v1", opponents="best-response", **keywords)
    bare = vector_env("scpa", "urban", **keywords)
    steps = bare.scenario.steps
    episodes = median_seconds(_player(standard, steps), _player(bare, steps), rounds=7)
    ours, theirs = (seconds / steps / _COPIES for seconds in episodes)
    work = f"make_vec: {_COPIES} urban copies on 1 thread against best-response, per copy"
    yield Row(work, "vector_env, with no opponents", ours, theirs, "at most", 3)


def _player(envs: gymnasium.vector.VectorEnv[Any, Any, Any], steps: int) -> Callable[[], None]:
    envs.reset(seed=0)
    actions = envs.action_space.sample()

    def play() -> None:
        for _ in range(steps):
            envs.step(actions)

    return play
