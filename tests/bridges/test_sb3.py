import pickle

import gymnasium
import numpy as np
import pytest
from stable_baselines3 import PPO
from stable_baselines3.common.env_checker import check_env
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.vec_env import VecMonitor, VecNormalize

import slice_env
from slice_env import InputError
from slice_env.registry import GAMES
from slice_env.train.sb3 import SelfPlayVecEnv
from tests.bridges.spread import SHORT


def sampled(rows):
    return np.array([rows.action_space.sample() for _ in range(rows.num_envs)])


@pytest.mark.parametrize("game", GAMES)
def test_rows_are_single_environments_across_time_limits(game):
    rows, single = SelfPlayVecEnv(game, SHORT, copies=2), slice_env.parallel_env(game, SHORT)
    seats = single.max_num_agents
    assert rows.seed(7) == [7] * seats + [8] * seats
    rows.action_space.seed(0)
    seen, expected = rows.reset(), single.reset(seed=8)[0]
    for step in range(1, 2 * SHORT.steps + 2):
        assert np.array_equal(seen[seats:], list(expected.values()))
        assert all(row in rows.observation_space for row in seen)
        actions = sampled(rows)
        seen, rewards, dones, infos = rows.step(actions)
        expected, paid, _, _, told = single.step(
            dict(zip(single.agents, actions[seats:], strict=True))
        )
        over = step % SHORT.steps == 0
        assert np.array_equal(rewards[seats:], np.float32(list(paid.values())))
        assert (
            dones.tolist()
            == [info.pop("TimeLimit.truncated") for info in infos]
            == [over] * 2 * seats
        )
        if over:
            last = [info.pop("terminal_observation") for info in infos]
            assert np.array_equal(last[seats:], list(expected.values()))
            expected = single.reset()[0]
        np.testing.assert_equal(infos[seats:], list(told.values()))


def test_myopic_rows_play_the_same_game_but_end_at_every_step():
    plain, myopic = (SelfPlayVecEnv("scpa", SHORT, 2, myopic=flag) for flag in (False, True))
    for rows in plain, myopic:
        rows.seed(3)
        rows.reset()
    for _ in range(2 * SHORT.steps + 1):
        actions = sampled(plain)
        expected, (seen, rewards, dones, infos) = plain.step(actions), myopic.step(actions)
        np.testing.assert_equal((seen, rewards), expected[:2])
        assert dones.all()
        assert not any(info["TimeLimit.truncated"] for info in infos)
        assert all(info["terminal_observation"] in plain.observation_space for info in infos)


def test_stock_ppo_on_myopic_rows_credits_an_action_with_its_own_reward_alone():
    steps = 2 * SHORT.steps
    rows = SelfPlayVecEnv("scpa", SHORT, myopic=True)
    model = PPO("MlpPolicy", rows, n_steps=steps, batch_size=steps, n_epochs=1, seed=0)
    rollout = model.learn(1).rollout_buffer
    assert rollout.returns.ravel() == pytest.approx(rollout.rewards.T.ravel(), abs=1e-5)


def test_a_seed_holds_for_one_reset():
    rows = SelfPlayVecEnv("scpa", SHORT)
    rows.seed(1)
    first, second = rows.reset(), rows.reset()
    rows.seed(1)
    assert np.array_equal(rows.reset(), first)
    assert not np.array_equal(second, first)


def test_wrappers_record_episodes_and_frames_and_a_copy_goes_on_alike():
    rows = SelfPlayVecEnv("scpa", SHORT, render_mode="rgb_array")
    wrapped, actions = VecNormalize(VecMonitor(rows)), sampled(rows)
    wrapped.reset()
    twin = pickle.loads(pickle.dumps(rows))
    returns = sum(twin.step(actions)[1] for _ in range(SHORT.steps))
    infos = [wrapped.step(actions)[3] for _ in range(SHORT.steps)][-1]
    assert [info["episode"]["r"] for info in infos] == pytest.approx(returns)
    assert wrapped.render().std() > 10


def test_bad_actions_are_refused_and_change_nothing():
    rows = SelfPlayVecEnv("scpa", SHORT, copies=2)
    rows.reset()
    actions = sampled(rows)
    with pytest.raises(InputError, match=r"must have \(4, 6\)"):
        rows.step(actions.T)
    actions[3, 0] = np.nan
    with pytest.raises(InputError, match="'video' in environment 1"):
        rows.step(actions)
    assert rows.vector.core.clock == 0


@pytest.mark.filterwarnings("error", "ignore::slice_env.envs.idle_keys.IdleKeyWarning")
@pytest.mark.parametrize("game", GAMES)
def test_the_gymnasium_view_passes_the_checker_and_marks_time_limits(game):
    def make():
        return gymnasium.make(f"slice_env/{game}-v1", scenario=SHORT, opponents="random")

    check_env(make())
    rows = make_vec_env(make, seed=3)
    assert np.array_equal(rows.reset()[0], make().reset(seed=3)[0])
    (info,) = [rows.step(sampled(rows))[3] for _ in range(SHORT.steps)][-1]
    assert info["TimeLimit.truncated"]
    assert info["terminal_observation"] in rows.observation_space


def test_each_row_has_the_mask_of_its_agent():
    rows = SelfPlayVecEnv("association", copies=2)
    rows.seed(3)
    rows.reset()
    env = slice_env.parallel_env("association")
    env.reset(seed=4)
    masks = np.stack(rows.env_method("action_masks"))  # MaskablePPO asks in this way.
    expected = [env.action_masks(agent) for agent in env.agents]
    np.testing.assert_array_equal(masks[len(expected) :], expected)


def test_a_curriculum_reaches_the_rows():
    rows = SelfPlayVecEnv("scpa", "small", form="compact")
    small, actions = rows.vector.scenario, np.zeros((rows.num_envs, *rows.action_space.shape))
    rows.set_options({"scenario": small.replace(steps=1)})
    rows.reset()
    rows.set_attr("scenario", small.replace(steps=2))
    assert [rows.step(actions)[2].all() for _ in range(3)] == [True, False, True]
