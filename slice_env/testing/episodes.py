"""Playing short episodes with seeded random actions, and comparing what they return."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from slice_env.errors import InputError
from slice_env.task import Task
from slice_env.views.parallel import ParallelSlicesEnv, parallel_env
from slice_env.views.vector import VectorSlicesEnv, vector_env

Trajectory = list[dict[str, Any]]
"""What each step returned, by name."""


def require(holds: Any, finding: str) -> None:
    """An `assert` that also works under `python -O`."""
    if not holds:
        raise AssertionError(finding)


def first_difference(one: Any, other: Any, path: str = "") -> str | None:
    """Where two nests of dicts, lists and arrays first differ. NaN equals NaN."""
    if isinstance(one, list | tuple) and isinstance(other, list | tuple):
        one, other = dict(enumerate(one)), dict(enumerate(other))
    if isinstance(one, Mapping) and isinstance(other, Mapping):
        if one.keys() != other.keys():
            return f"the keys of {path or 'the result'}"
        inner = (first_difference(one[key], other[key], f"{path}[{key!r}]") for key in one)
        return next(filter(None, inner), None)
    if one is None or other is None or isinstance(one, frozenset):
        return None if type(one) is type(other) and one == other else path or "the result"
    return None if np.array_equal(one, other, equal_nan=True) else path or "the result"


def require_equal(one: Any, other: Any, what: str) -> None:
    where = first_difference(one, other)
    require(where is None, f"{what} differ, first at {where}.")


def require_error(call: Callable[[], object], word: str, what: str) -> None:
    try:
        call()
    except InputError as error:
        require(word in str(error), f"The error does not name {word!r}: {error}")
    else:
        raise AssertionError(f"{what} is accepted.")


def make(task: Task) -> ParallelSlicesEnv:
    return parallel_env(task, regret=True)


def random_actions(env: ParallelSlicesEnv, seed: int) -> dict[str, Any]:
    """They depend on the seed alone."""
    for index, agent in enumerate(env.possible_agents):
        env.action_space(agent).seed(1000 * seed + index)
    return {agent: env.action_space(agent).sample() for agent in env.possible_agents}


def rest_of_episode(env: ParallelSlicesEnv) -> Trajectory:
    steps = []
    while env.agents:
        observation, reward, _, _, info = env.step(random_actions(env, env.core.clock))
        steps.append(
            {"observation": observation, "reward": reward, "info": info, "state": env.state()}
        )
    return steps


def episode(env: ParallelSlicesEnv, seed: int | None = None) -> Trajectory:
    return [{"observation": env.reset(seed=seed)[0]}, *rest_of_episode(env)]


def new_episode(task: Task, seed: int) -> Trajectory:
    return episode(make(task), seed)


def vector_episode(envs: VectorSlicesEnv) -> Trajectory:
    envs.action_space.seed(0)
    steps: Trajectory = [{"observation": envs.reset(seed=0)[0]}]
    while not envs.core.finished:
        observation, reward, _, _, info = envs.step(envs.action_space.sample())
        steps.append({"observation": observation, "reward": reward, "info": info})
    return steps


def threaded_episode(task: Task, threads: int) -> Trajectory:
    return vector_episode(vector_env(task, num_envs=5, threads=threads))
