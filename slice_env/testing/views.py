"""Checks that the views agree, and that PettingZoo and Gymnasium accept them."""

import contextlib
import io
import pickle
from collections.abc import Iterable
from typing import Any

import cloudpickle
import numpy as np
from gymnasium.utils.env_checker import check_env

from slice_env.errors import InputError
from slice_env.task import Task
from slice_env.testing.episodes import make, random_actions, require, require_equal
from slice_env.views.aec import aec_env
from slice_env.views.parallel import parallel_env
from slice_env.views.single import gymnasium_env
from slice_env.views.vector import vector_env


def check_vector_view(task: Task) -> None:
    """Copy i of a vector equals a single environment of seed + i, across automatic resets too."""
    for mode in ("next-step", "same-step"):
        envs = vector_env(task, num_envs=3, threads=2, autoreset_mode=mode)
        singles = [parallel_env(task) for _ in range(3)]
        starts = _stacked(env.reset(seed=5 + index)[0] for index, env in enumerate(singles))
        require_equal(envs.reset(seed=5)[0], starts, "The two views' first observations")
        for step in range(2 * task.scenario.steps + 3):
            actions = [random_actions(env, 10 * step + index) for index, env in enumerate(singles)]
            observation, reward, terminated, truncated, info = envs.step(_stacked(actions))
            require(observation in envs.observation_space, "An observation leaves its space.")
            running = bool(singles[0].agents)
            results = [env.step(act) for env, act in zip(singles, actions, strict=True) if running]
            if not running or (mode == "same-step" and truncated.all()):
                starts = _stacked(env.reset()[0] for env in singles)
                require_equal(observation, starts, "The two views' observations after a reset")
                if not running:
                    require(not (reward.any() or truncated.any()), "A reset gives a reward.")
                    continue
                observation, info = info["final_obs"], info["final_info"]
            batched = {"observation": observation, "reward": reward}
            batched |= {"terminated": terminated, "truncated": truncated}
            single = {key: _stacked(r[index] for r in results) for index, key in enumerate(batched)}
            for key in info:
                single[key] = np.array([[infos[key] for infos in r[4].values()] for r in results])
            require_equal(batched | info, single, f"The two views' results at step {step + 1}")


def check_turn_based_view(task: Task) -> None:
    """Taking turns gives the parallel episode, and a bad action is refused in its own turn."""
    turns, env = aec_env(task), make(task)
    turns.reset(seed=2)
    env.reset(seed=2)
    with contextlib.suppress(InputError):
        turns.step(np.nan)
        raise AssertionError("A NaN is accepted.")
    for step in range(task.scenario.steps):
        turns, actions = pickle.loads(cloudpickle.dumps(turns)), random_actions(env, step)
        for agent in env.possible_agents:
            turns.step(actions[agent])
        observations, rewards, *_ = env.step(actions)
        require_equal(turns.rewards, rewards, "The two views' rewards")
        observed = {agent: turns.observe(agent) for agent in rewards}
        require_equal(observed, observations, "The two views' observations")


def check_pettingzoo(task: Task) -> None:
    """PettingZoo's own tests pass on the parallel and the turn-based view."""
    from pettingzoo.test import api_test, parallel_api_test, parallel_seed_test

    steps = task.scenario.steps
    with contextlib.redirect_stdout(io.StringIO()):
        parallel_api_test(parallel_env(task), num_cycles=2 * steps)
        parallel_seed_test(lambda: parallel_env(task), num_cycles=steps)
        api_test(aec_env(task), num_cycles=2 * steps)


def check_gymnasium(task: Task) -> None:
    """Gymnasium's own checker passes on the view of one slice, which can also be pickled."""
    env = gymnasium_env(task)
    check_env(env, skip_render_check=True)
    env.reset(seed=0)
    env.step(env.action_space.sample())
    twin, action = pickle.loads(cloudpickle.dumps(env)), env.action_space.sample()
    require_equal(twin.step(action), env.step(action), "The copy and the original")


def check_rendering(task: Task) -> None:
    """`rgb_array` gives a frame that is not blank, with no display, and `ansi` gives text."""
    for mode in ("rgb_array", "ansi"):
        env = parallel_env(task, render_mode=mode)
        env.reset(seed=0)
        env.step(random_actions(env, 0))
        shown: Any = env.render()
        require(shown.strip() if mode == "ansi" else shown.std() > 0, f"{mode} is blank.")
        env.close()


def _stacked(by_agent: Iterable[dict[str, Any]]) -> np.ndarray:
    return np.array([list(by_name.values()) for by_name in by_agent])
