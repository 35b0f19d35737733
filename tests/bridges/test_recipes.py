"""What docs/libraries.md says to give other libraries."""

import subprocess
import sys
import warnings

import gymnasium
import numpy as np
import pytest
from gymnasium.vector import AutoresetMode
from stable_baselines3.common.env_util import make_vec_env

import slice_env
from slice_env.train.sb3 import SelfPlayVecEnv
from tests.bridges.spread import SHORT

VIEWS = {
    "parallel": slice_env.parallel_env,
    "turns": slice_env.aec_env,
    "single": lambda *task, **keywords: slice_env.gymnasium_env(*task, **keywords).parallel,
    "single-vector": slice_env.gymnasium_vector_env,
    "vector": slice_env.vector_env,
    "self-play": lambda *task, **keywords: SelfPlayVecEnv(*task, **keywords).vector,
}


@pytest.mark.parametrize("view", VIEWS)
def test_a_render_mode_turns_regret_on_unless_that_is_refused(view):
    assert VIEWS[view]("scpa", SHORT, render_mode="ansi").core.tracks_regret
    env = VIEWS[view]("scpa", SHORT, render_mode="ansi", regret=False)
    env.reset(seed=0)
    assert env.core.regret is None
    assert "video" in str(env.render())


@pytest.mark.parametrize(
    ("game", "keywords", "draws", "expected"),
    [
        ("association", {}, False, 1),
        ("association", {"render_mode": "ansi"}, True, 0),
        ("association", {"regret": False}, False, 0),
        ("association", {"regret": True}, False, 0),
        ("association", {"reward": "regret"}, False, 0),
        ("scpa", {}, False, 0),
    ],
)
def test_a_costly_regret_that_nobody_draws_is_warned_of_once(game, keywords, draws, expected):
    envs = make_vec_env(f"slice_env/{game}-v1", 3, env_kwargs={"scenario": SHORT} | keywords)
    with warnings.catch_warnings(record=True, action="always") as caught:
        envs.reset()
        if draws:
            envs.env_method("render")
        for _ in range(80):
            envs.step(np.array([envs.action_space.sample()] * 3))
    assert sum("regret=False" in str(warning.message) for warning in caught) == expected


NOTEBOOK = """
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.vec_env import SubprocVecEnv

envs = make_vec_env(
    "slice_env:slice_env/scpa-v1",
    env_kwargs={"scenario": "small"},
    vec_env_cls=SubprocVecEnv,
    vec_env_kwargs={"start_method": "spawn"},
)
print(envs.reset().shape)
envs.close()
"""


def test_workers_that_never_imported_us_know_the_id_with_its_prefix():
    size = slice_env.parallel_env("scpa", "small").observation_layout.size
    assert subprocess.check_output([sys.executable, "-c", NOTEBOOK]).decode() == f"(1, {size})\n"


@pytest.mark.parametrize("mode", ["same-step", "disabled"])
def test_torchrl_wraps_make_vec_across_the_end_of_an_episode(mode):
    from torchrl.envs import GymWrapper

    envs = gymnasium.make_vec("slice_env/scpa-v1", 2, scenario=SHORT, autoreset_mode=mode)
    assert envs.autoreset_mode is AutoresetMode[mode.upper().replace("-", "_")]
    rollout = GymWrapper(envs).rollout(2 * SHORT.steps, break_when_any_done=False)
    ends = [step % SHORT.steps == SHORT.steps - 1 for step in range(2 * SHORT.steps)]
    assert rollout["next", "truncated"][..., 0].tolist() == [ends, ends]
    assert rollout["next", "observation"].isfinite().all()


def test_with_one_more_cycle_all_agents_are_left_after_the_last_step_of_the_time_limit():
    """EPyMARL's adapter reads a step's rewards for the agents that are left after it."""
    rewards = []
    for max_cycles in (3, 4):
        env = slice_env.parallel_env("nes", SHORT, form="discrete", max_cycles=max_cycles)
        env.reset(seed=0)
        for _ in range(3):
            last = env.step(dict.fromkeys(env.agents, 4))[1]
        rewards.append((list(last.values()), [last[agent] for agent in env.agents]))
    (expected, dropped), (_, read) = rewards
    assert (dropped, read) == ([], expected)
