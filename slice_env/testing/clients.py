"""Checks of what other libraries' learners and wrappers expect of an environment."""

import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import gymnasium
import numpy as np
from gymnasium.envs.registration import EnvSpec
from gymnasium.spaces import Box
from gymnasium.vector import AutoresetMode, SyncVectorEnv
from gymnasium.wrappers import TimeLimit
from gymnasium.wrappers import vector as wrappers

from slice_env.envs import FULL
from slice_env.envs.actions import choices_of
from slice_env.registry import GAMES
from slice_env.suite import SUITE
from slice_env.task import Task
from slice_env.testing.episodes import (
    episode,
    make,
    random_actions,
    require,
    require_equal,
    require_error,
)
from slice_env.views.aec import aec_env
from slice_env.views.parallel import parallel_env
from slice_env.views.single import gymnasium_env
from slice_env.views.single_vector import gymnasium_vector_env
from slice_env.views.vector import vector_env


def check_make_vec(task: Task) -> None:
    """The batched view of one slice equals Gymnasium's own `SyncVectorEnv` of single ones."""
    for mode in (AutoresetMode.NEXT_STEP, AutoresetMode.SAME_STEP):
        ours = gymnasium_vector_env(task, num_envs=2, autoreset_mode=mode)
        theirs = SyncVectorEnv([partial(gymnasium_env, task)] * 2, autoreset_mode=mode)
        for name in ("observation_space", "action_space"):
            require(getattr(ours, name) == getattr(theirs, name), f"Their {name} differs.")
        require_equal(ours.reset(seed=4), theirs.reset(seed=4), "Their first observations")
        ours.action_space.seed(0)
        for step in range(task.scenario.steps + 2):
            actions = ours.action_space.sample()
            results = [_unboxed(envs.step(actions)) for envs in (ours, theirs)]
            require_equal(results[0], results[1], f"Their results at step {step + 1}")


def check_vector_wrappers(task: Task) -> None:
    """Gymnasium's vector wrappers work on the batched view, and count its episodes rightly."""
    envs: Any = wrappers.RecordEpisodeStatistics(gymnasium_vector_env(task, num_envs=2))
    for wrapper in (wrappers.FlattenObservation, wrappers.NormalizeObservation):
        envs = wrapper(envs)
    if isinstance(envs.single_action_space, Box):
        envs = wrappers.RescaleAction(envs, 0.0, 1.0)
    envs = wrappers.ClipReward(wrappers.NormalizeReward(envs), -5, 5)
    envs.reset(seed=0)
    for _ in range(task.scenario.steps):
        observation, reward, _, truncated, infos = envs.step(envs.action_space.sample())
        require(reward.shape == (2,), f"The rewards have shape {reward.shape}.")
        require(np.isfinite(observation).all(), "A normalised observation is not finite.")
    lengths = infos["episode"]["l"].tolist()
    require(truncated.all() and lengths == [task.scenario.steps] * 2, f"Episodes last {lengths}.")
    # Gymnasium 1.1 cannot convert the infos of its own RecordEpisodeStatistics.
    listed = wrappers.DictInfoToList(gymnasium_vector_env(task, num_envs=2))
    listed.reset(seed=0)
    require(len(listed.step(listed.action_space.sample())[-1]) == 2, "A copy has no info.")


def check_action_masks(task: Task) -> None:
    """Every view has the same masks for a discrete action, and each allows some choice."""
    env, single, envs = parallel_env(task), gymnasium_env(task), vector_env(task)
    for view in (env, single, envs):
        view.reset(seed=1)
    choices = choices_of(env.form.action_space)
    if choices is None:
        require_error(single.action_masks, "continuous", "Asking for a continuous action's mask")
        return
    masks = np.array([env.action_masks(agent) for agent in env.agents])
    require_equal((masks[0], masks[None]), (single.action_masks(), envs.action_masks()), "Masks")
    require(masks.dtype == np.bool_ and masks.shape[1] == choices.sum(), "A mask is misshapen.")
    allowed = np.add.reduceat(masks, np.cumsum(choices) - choices, axis=1)
    require(allowed.all(), "A mask allows no choice in one dimension.")


def check_curriculum(task: Task) -> None:
    """A scenario that is assigned, or given to `reset`, is played next, or else refused."""
    shorter = task.scenario.replace(steps=task.scenario.steps - 1)
    expected, env = episode(make(Task(task, shorter)), 2), make(task)
    env.reset(seed=0)
    if make(Task(task, shorter)).observation_layout.size != env.observation_layout.size:
        require_error(partial(setattr, env, "scenario", shorter), "change", "Another space")
        return
    env.scenario = shorter
    for step in range(task.scenario.steps):  # The running episode keeps its length.
        env.step(random_actions(env, step))
    require_equal(episode(env, 2), expected, "Episodes of an assigned and of a given scenario")
    for view in (gymnasium_env(task), gymnasium_vector_env(task), vector_env(task)):
        view.reset(seed=0, options={"scenario": shorter})
        steps = [view.step(view.action_space.sample()) for _ in range(shorter.steps)]
        require(np.all(steps[-1][3]), f"{type(view).__name__} ignores the option 'scenario'.")


def check_no_setting_is_ignored(task: Task) -> None:
    """An unknown option of `reset`, and a time limit that is never reached, are warned of."""
    limited = TimeLimit(gymnasium_env(task), task.scenario.steps + 1)
    _require_warning(limited.reset, "max_episode_steps")
    for view in (parallel_env(task), aec_env(task), gymnasium_env(task), vector_env(task)):
        _require_warning(partial(view.reset, options={"level": 3}), "level")


def check_calls_before_reset(task: Task) -> None:
    """Every method that needs an episode says to call `reset()`."""
    env, turns = (view(task, render_mode="ansi") for view in (parallel_env, aec_env))
    agent = env.possible_agents[0]
    calls: list[Callable[[], object]] = [partial(env.step, random_actions(env, 0))]
    calls += [partial(env.action_masks, agent)]
    calls += [partial(turns.step, env.action_space(agent).sample()), partial(turns.observe, agent)]
    calls += [env.state, env.render, turns.state, turns.render, turns.last, turns.agent_iter]
    for maker in (gymnasium_env, gymnasium_vector_env, vector_env):
        view: Any = maker(task, render_mode="ansi")
        if not isinstance(view, SyncVectorEnv):
            calls += [partial(view.step, view.action_space.sample()), view.action_masks]
            calls += [view.render]
    for call in calls:
        require_error(call, "reset()", f"{call} before reset()")


def check_spec(task: Task) -> None:
    """An environment whose arguments are data can be rebuilt from its spec, as Minari does."""
    built_in = (GAMES | SUITE).get(task.suite_id or task.game.name)
    if built_in is not task.game or Task(built_in, form=task.form).describe() != task.describe():
        return  # Code does not survive JSON.
    form = {} if task.form == FULL else {"form": task.form}
    keywords: dict[str, Any] = {"scenario": task.scenario, "agent": np.int64(0), **form}
    env: Any = gymnasium.make(str(parallel_env(task).metadata["name"]), **keywords)
    twin = gymnasium.make(EnvSpec.from_json(env.spec.to_json()))
    require_equal(twin.reset(seed=3), env.reset(seed=3), "The rebuilt one and the original")
    action = env.action_space.sample()
    require_equal(twin.step(action), env.step(action), "The rebuilt one and the original")


def _unboxed(result: tuple[Any, ...]) -> tuple[Any, ...]:
    """Gymnasium keeps the final observations in an array of objects."""
    *arrays, info = result
    return *arrays, info | ({"final_obs": list(info["final_obs"])} if "final_obs" in info else {})


def _require_warning(call: Callable[[], object], word: str) -> None:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        call()
    require(any(word in str(warning.message) for warning in caught), f"No warning names {word}.")
