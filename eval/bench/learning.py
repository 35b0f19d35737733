"""PPO's samples per second on urban, and the environment's part of its time."""

import time
from collections.abc import Callable, Iterator
from itertools import chain, count, islice
from typing import Any

from slice_env.agents.policy import one_thread
from slice_env.eval.bench.timing import Row, median_seconds
from slice_env.task import Task
from slice_env.train.ppo import PpoLearner, PpoSettings


def rows() -> Iterator[Row]:
    with one_thread():
        lean, full = median_seconds(_iteration(_learner()), _iteration(_learner(lean=False)))
        inside, total = _environment_seconds(_learner())
    yield Row("a rollout and update of PPO on urban", "with lean=false", lean, full, "faster", 2)
    yield Row("the environment in PPO on urban", "all of PPO", inside, total, "at most", 0.25)


def _learner(**changes: Any) -> PpoLearner:
    task = Task("scpa", "urban")
    return PpoLearner(task, PpoSettings(**PpoLearner.defaults("ppo", task) | changes))


def _iteration(learner: PpoLearner) -> Callable[[], object]:
    steps = chain.from_iterable(map(learner.learn, count()))
    return lambda: list(islice(steps, learner.settings.n_steps))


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
