"""The environment's part of the time that PPO takes on urban."""

import time
from collections.abc import Iterator
from itertools import islice
from typing import Any

from slice_env.agents.isolation import one_thread
from slice_env.eval.bench.timing import Row
from slice_env.task import Task
from slice_env.train.ppo import PpoLearner, PpoSettings


def rows() -> Iterator[Row]:
    task = Task("scpa", "urban")
    learner = PpoLearner(task, PpoSettings(**PpoLearner.defaults("ppo", task)))
    with one_thread():
        inside, total = _environment_seconds(learner)
    yield Row("the environment in PPO on urban", "all of PPO", inside, total, "at most", 0.25)


def _environment_seconds(learner: PpoLearner) -> tuple[float, float]:
    """The seconds of an episode that the environment takes, and all of them."""
    step, inside = learner.envs.step, list[float]()

    def timed_step(actions: Any) -> Any:
        began = time.perf_counter()
        result = step(actions)
        inside.append(time.perf_counter() - began)
        return result

    learner.envs.step = timed_step  # type: ignore[method-assign]
    list(islice(learner.learn(0), 8))
    inside.clear()
    began = time.perf_counter()
    list(learner.learn(0))
    return sum(inside), time.perf_counter() - began
