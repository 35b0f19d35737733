"""Rewards and features, and the `Step` that they receive."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import slice_env
from slice_env import InputError, Task
from slice_env.registry import GAMES
from slice_env.testing import check_game
from slice_env.testing.episodes import episode, random_actions, require_equal
from slice_env.world.link import CQI_EFFICIENCY, CQI_THRESHOLDS_DB
from tests.envs.playing import SETTINGS, arguments
from tests.extending import mine

# In `packets` and `xapp`, whose rows are cells, tests/packets checks the users of a step.
WITH_USERS = [
    name
    for name, (game, _) in SETTINGS.items()
    if GAMES[game].load_core().has_world and game not in ("packets", "xapp")
]
USER_FIELDS = ("active", "position_m", "cell", "sinr_db", "peak_rate_mbps", "priority", "rate_mbps")


def recorded(setting):
    """The steps that a reward and a features plug-in got, and what a plain environment gave."""
    played, coming = [], []
    task = Task(
        *arguments(setting),
        reward=lambda step: played.append(step) or step.reward,
        features=lambda step: coming.append(step) or {},
    )
    envs, plain = (slice_env.vector_env(own, num_envs=3, threads=2) for own in (task, bare(task)))
    coming.clear()
    envs.reset(seed=0)
    envs.action_space.seed(0)
    observations, results = [plain.reset(seed=0)[0]], []
    while not envs.core.finished:
        action = envs.action_space.sample()
        ours = envs.step(action)
        theirs = plain.step(action)
        require_equal(ours, theirs, "Steps with and without plug-ins that change nothing")
        rate = np.array([plain.core.user_rates(env) for env in range(3)])
        observations.append(theirs[0])
        results.append((action, theirs[1], theirs[4], rate))
    return played, coming, [*map(plain.observation_layout.unpack, observations)], results, plain


def bare(task):
    return Task(task.game, task.scenario)


@pytest.mark.parametrize("setting", SETTINGS)
def test_a_step_holds_what_the_game_returned_and_keeps_it(setting):
    played, coming, seen, results, _ = recorded(setting)
    for at, (step, (action, reward, info, _)) in enumerate(zip(played, results, strict=True)):
        for own in (step, coming[at + 1]):
            require_equal((own.action, own.reward), (action, reward), "Actions and rewards")
            require_equal(own.info, {key: info[key] for key in own.info}, "Infos")
        require_equal(step.observation, seen[at], "The observations that were acted on")
        require_equal(coming[at].observation, seen[at], "The coming observations")
    assert not (coming[0].reward.any() or coming[0].action.any())


@pytest.mark.parametrize("setting", WITH_USERS)
def test_the_users_of_a_step_are_those_that_were_observed_and_served(setting):
    played, coming, seen, results, envs = recorded(setting)
    core = envs.core
    for step, before, observed, (*_, rate) in zip(played, coming, seen, results, strict=False):
        assert_array_equal(step.rate_mbps, rate)
        assert_array_equal(before.active, observed["active"])
        assert_allclose(before.cell, observed["cell"] * core.cells, atol=1e-4)
        users = before.active.sum(axis=-1, keepdims=True)
        assert_allclose(before.priority * users, observed["priority"], rtol=1e-6)
        assert_array_equal(step.position_m, before.position_m * step.active[..., None])
        assert (step.rate_mbps[step.active] <= step.peak_rate_mbps[step.active] * 1.000001).all()
        for own in (step, before):
            assert_array_equal(np.isnan(own.rate_mbps), ~own.active)
            assert not any(getattr(own, name)[~own.active].any() for name in USER_FIELDS[:-1])
    assert not np.nansum(coming[0].rate_mbps)


@pytest.mark.parametrize("game", ["scpa", "association"])
def test_the_games_own_reward_and_peak_rates_follow_from_a_step(game):
    def proportional_fairness(step):
        cqi = np.searchsorted(CQI_THRESHOLDS_DB, step.sinr_db, side="right")
        assert_allclose(step.peak_rate_mbps, 10 * np.take(CQI_EFFICIENCY, cqi.clip(1)))
        return np.nansum(step.priority * np.log(step.rate_mbps), axis=-1)

    moving = {"users": 8, "priorities": [1, 4], "speed_mps": 20}
    scenario = {"steps": 8, "network": {"rings": 1}, "handover_cost": 0, "slices": [moving] * 2}
    own = episode(slice_env.parallel_env(game, scenario, reward=proportional_fairness), 0)
    for ours, theirs in zip(
        own[1:], episode(slice_env.parallel_env(game, scenario), 0)[1:], strict=True
    ):
        assert ours["reward"] == pytest.approx(theirs["reward"])


def test_a_step_cannot_be_written_to():
    step = recorded("scpa-unequal")[0][0]
    arrays = [getattr(step, name) for name in (*USER_FIELDS, "reward", "action")]
    assert not any(
        a.flags.writeable for a in (*arrays, *step.info.values(), *step.observation.values())
    )
    with pytest.raises(AttributeError):
        step.rate_mbps = None


def test_features_are_named_columns_of_the_observation_and_the_state():
    def columns(step):
        return {"rate": step.rate_mbps, "east": step.position_m[..., 0] / 1000}

    env = slice_env.parallel_env(*arguments("scpa-unequal"), features=columns)
    plain = slice_env.parallel_env(*arguments("scpa-unequal"))
    layout = env.observation_layout
    assert layout.columns == (*plain.observation_layout.columns, "rate", "east")
    ours, theirs = episode(env, 1)[-1], episode(plain, 1)[-1]
    seen = layout.unpack(ours["observation"]["big"])
    own = plain.observation_layout.unpack(theirs["observation"]["big"])
    require_equal({name: seen[name] for name in own}, own, "The game's own entries")
    assert_allclose(seen["rate"], np.nan_to_num(plain.core.user_rates(0)[0]), rtol=1e-6)
    position_km = theirs["state"][4 * plain.observation_layout.size :].reshape(4, -1, 2)
    assert_allclose(seen["east"], position_km[0, :, 0], rtol=1e-6)
    assert_array_equal(ours["state"][: layout.size], ours["observation"]["big"])


@pytest.mark.parametrize("game", GAMES)
def test_baselines_and_shipped_policies_ignore_features(game):
    def noise(step):
        return {"noise": np.full_like(next(iter(step.observation.values())), 7)}

    task = Task(game, arguments(game)[1].replace(steps=2))
    policies = [*task.game.load_baselines(), "pretrained"]
    plain, extended = (
        slice_env.evaluate(policies, own, episodes=1).summary()
        for own in (task, Task(task, features=noise))
    )
    assert plain == extended


@pytest.mark.parametrize("game", [name for name in GAMES if GAMES[name].load_core().has_regret])
def test_the_reward_regret_is_minus_the_regret(game):
    env = slice_env.parallel_env(*arguments(game), reward="regret")
    plain = slice_env.parallel_env(*arguments(game), regret=True)
    for ours, theirs in zip(episode(env, 0)[1:], episode(plain, 0)[1:], strict=True):
        assert ours["reward"] == {agent: -own["regret"] for agent, own in theirs["info"].items()}


def test_a_reward_function_is_scored_and_has_no_regret():
    results = slice_env.evaluate(
        "nash", scenario="small", reward=lambda s: 0 * s.reward + 2, episodes=2
    )
    metrics = results.policies["nash"].metrics
    assert metrics["return"].mean == 2 * 32
    assert metrics["regret"] is metrics["final_regret"] is metrics["gain_over_static"] is None


@pytest.mark.parametrize(
    ("plugins", "message"),
    [
        ({"reward": lambda step: step.reward[0]}, r"reward plug-in .*<lambda>.*\(2,\).*\(1, 2\)"),
        ({"reward": lambda step: step.reward * np.nan}, r"reward plug-in .* NaN at"),
        ({"reward": lambda step: step.reward + np.inf}, r"reward plug-in .* inf at"),
        ({"reward": lambda step: None}, "reward plug-in .* returned None"),
        ({"reward": lambda step: step.reward + 1j}, "reward plug-in .* must return numbers"),
        ({"reward": lambda step: np.ma.masked_all((1, 2))}, "reward plug-in .* NaN"),
        ({"features": lambda step: step.sinr_db}, "features plug-in .* must return a dict"),
        ({"features": lambda step: {"x": step.reward}}, r"column 'x' of shape \(1, 2\)"),
        ({"features": lambda step: {"x": step.sinr_db * np.nan}}, "column 'x' with NaN"),
        ({"features": lambda step: {"x": step.sinr_db + 1e39}}, "column 'x' with 1e"),
        ({"features": lambda step: {"cell": step.cell}}, "'cell', but scpa already observes"),
        ({"features": lambda step: {str(step.reward.any()): step.cell}}, "same at every step"),
        ({"reward": "regrt"}, "Did you mean regret"),
        ({"features": 3}, "features is 3, but must be a function"),
        ({"form": "tiny"}, "no form 'tiny'"),
    ],
)
def test_a_bad_plugin_is_named(plugins, message):
    with pytest.raises(InputError, match=message):
        episode(slice_env.parallel_env("scpa", "small", **plugins), 0)


def test_a_field_that_the_game_lacks_is_explained():
    with pytest.raises(InputError, match=r"mine:worst_user failed. step.rate_mbps exists only"):
        episode(slice_env.parallel_env("congestion", reward=mine.worst_user), 0)


def test_after_a_plugin_raises_the_episode_must_be_reset():
    divisors = [1, 0]
    env = slice_env.parallel_env("scpa", "small", reward=lambda s: s.reward * (1 / divisors.pop()))
    env.reset(seed=0)
    with pytest.raises(ZeroDivisionError, match="The reward plug-in"):
        env.step(random_actions(env, 0))
    with pytest.raises(InputError, match="reset"):
        env.step(random_actions(env, 0))
    env.reset(seed=0)
    assert np.isfinite(env.step(random_actions(env, 0))[1]["video"])


def test_an_environment_with_features_still_asks_for_a_reset():
    env = slice_env.parallel_env("scpa", "small", features=mine.signal)
    with pytest.raises(InputError, match="reset"):
        env.state()


def mean_rate(step):
    return np.nansum(step.rate_mbps, axis=-1) / step.active.sum(axis=-1).clip(1)


@pytest.mark.parametrize(
    "task",
    [
        mine.task,
        Task(
            mine.task,
            arguments("scpa-gllg-pools")[1].replace(
                slices=[{"name": "video", "users": 4}, {"arrivals_per_s": 2, "file_mbit": 8}]
            ),
            reward=mean_rate,
        ),
        Task(
            *arguments("nes-overloaded"),
            reward=mean_rate,
            features=mine.signal,
            mobility=mine.drift,
        ),
        Task(
            *arguments("association-recorded"),
            reward="regret",
            features=mine.signal,
            path_loss=mine.free_space,
            mobility=mine.drift,
        ),
    ],
    ids=["design", "gllg", "nes", "association"],
)
def test_tasks_with_plugins_avoid_the_pitfalls(task):
    check_game(task)
