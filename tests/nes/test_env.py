"""The environment against the mathematics, and what it counts."""

import numpy as np
import pytest

import slice_env
from slice_env.games import nes

BUSY = {"users": 6, "arrivals_per_s": 1.5, "holding_s": 6, "min_rate_mbps": 4, "guaranteed": 0.7}


def scenario(**changes):
    slices = [BUSY | {"alpha": 0.5, "priorities": [1, 3]}, BUSY | {"alpha": 2, "share": 2}]
    return slice_env.Scenario(**{"steps": 24, "network": {"rings": 0}, "slices": slices} | changes)


def steps(env, choose, seed=0):
    """Yield what was seen, the market, the actions, the rewards and the infos of each step."""
    observations, _ = env.reset(seed)
    while env.agents:
        obs = env.observation_layout.unpack(np.stack(list(observations.values())))
        market, action = env.core.market(), np.float32(choose(obs))
        observations, rewards, _, _, infos = env.step(dict(zip(env.agents, action, strict=True)))
        info = {key: np.array([own[key] for own in infos.values()]) for key in infos["slice_0"]}
        yield obs, market, action, np.array(list(rewards.values())), info


def at_random(low=-0.5):
    rng = np.random.default_rng(0)
    return lambda obs: rng.uniform(low, 1, obs["active"].shape)


def zeros(obs):
    return 0 * obs["active"]


@pytest.mark.parametrize(
    ("changes", "choose"),
    [
        ({}, at_random(low=0)),
        ({"slices": [BUSY | {"users": 40, "arrivals_per_s": 10}] * 2}, at_random(low=0)),
        ({"slices": [BUSY | {"users": 40, "arrivals_per_s": 10}] * 2}, zeros),
    ],
)
def test_a_step_is_seven_rounds_of_the_game(changes, choose):
    env, dropped = slice_env.parallel_env("nes", scenario(**changes)), 0
    for obs, market, action, _, info in steps(env, choose):
        present = obs["active"] > 0
        users = market.slice, market.cell, market.peak_rate, market.priority, market.min_rate
        ranked = nes.Market(market.share, market.alpha, *users, action[present])
        outcome = nes.nash(ranked, max_rounds=7)
        if outcome.rounds == 7 or outcome.converged:
            expected = np.where(outcome.kept, outcome.rate, np.nan)
            np.testing.assert_allclose(env.core.user_rates(0)[present], expected, rtol=1e-6)
            short = outcome.kept & (outcome.rate < 0.99 * market.min_rate)
            assert info["short"].tolist() == np.bincount(market.slice, short, 2).tolist()
            dropped += info["dropped"].sum()
    assert dropped > 5


def test_every_user_is_accounted_for_in_the_reward_and_the_metrics():
    prices = {"served_reward": 2, "drop_penalty": 7, "utility_weight": 0.5, "warmup_steps": 5}
    env, infos = slice_env.parallel_env("nes", scenario(nes=prices)), []
    for obs, _, action, reward, info in steps(env, at_random()):
        earned = 2 * info["served"] - 7 * info["dropped"] + 0.5 * info["utility"]
        np.testing.assert_allclose(reward, earned)
        assert np.all(info["blocked"] == (obs["fresh"] * (action < 0)).sum(axis=1))
        fates = info["served"] + info["short"] + info["dropped"] + info["blocked"]
        assert np.all(fates == obs["active"].sum(axis=1))
        infos.append(info)
    total = {key: sum(info[key] for info in infos[5:]) for key in infos[0]}
    assert min(total[key].sum() for key in ("blocked", "dropped", "short")) > 0
    episode_metrics = env.core.episode_metrics(0)
    np.testing.assert_array_equal(
        episode_metrics["blocking"], [total["blocked"], total["arrivals"]]
    )
    np.testing.assert_array_equal(
        episode_metrics["dropping"], [total["dropped"], total["admitted"]]
    )
    np.testing.assert_array_equal(
        episode_metrics["shortfall"], [total["short"], total["guaranteed"]]
    )


def test_blocked_and_dropped_users_are_gone_for_good():
    env = slice_env.parallel_env("nes", scenario())
    kept = np.zeros((2, env.core.slots), bool)
    for obs, *_ in steps(env, at_random()):
        assert np.all(kept[obs["active"] > obs["fresh"]])
        kept = ~np.isnan(env.core.user_rates(0))


def test_arrivals_and_their_needs_do_not_depend_on_actions():
    def arrivals(choose):
        played = steps(slice_env.parallel_env("nes", scenario()), choose)
        return [sorted(obs["need"][obs["fresh"] > 0]) for obs, *_ in played]

    needs = arrivals(zeros)
    assert needs == arrivals(at_random(low=-1))
    assert np.mean(np.concatenate(needs) > 0) == pytest.approx(0.7, abs=0.15)


def test_the_observation_shows_the_loads_and_what_is_committed():
    env = slice_env.parallel_env("nes", scenario())
    for obs, *_ in steps(env, zeros):
        cell, users = np.rint(obs["cell"] * 3).astype(int), obs["active"].sum(axis=1)
        weight = obs["weight"] * (obs["share"] / users)[:, None]
        for own in (0, 1):
            present, rival = obs["active"][own], np.bincount(cell[1 - own], weight[1 - own], 3)
            np.testing.assert_allclose(obs["rival_load"][own], 3 * rival[cell[own]] * present, 1e-5)
            load = 3 * np.bincount(cell[own], weight[own], 3)[cell[own]]
            np.testing.assert_allclose(obs["own_load"][own], load * present, 1e-5)
            held = np.bincount(cell[own], obs["need"][own] * (1 - obs["fresh"][own]), 3)
            np.testing.assert_allclose(
                obs["cell_need"][own], held.clip(0, 2)[cell[own]] * present, 1e-5
            )
            if held.max() < 1:
                needed = rival @ (held / (1 - held)) / obs["share"][own]
                assert obs["committed"][own] == pytest.approx(min(needed, 2), rel=1e-4)


def test_a_minimum_above_the_peak_rate_is_dropped_and_harms_nobody():
    slices = [{"users": 4, "min_rate_mbps": 1e3}, {"users": 3}]
    env = slice_env.parallel_env("nes", scenario(slices=slices))
    *_, reward, info = next(steps(env, zeros))
    assert (info["dropped"].tolist(), info["served"].tolist()) == ([4, 0], [0, 3])
    assert reward[0] == -400


def test_regret_is_a_gain_that_one_slice_could_really_have():
    env = slice_env.parallel_env("nes", scenario(slices=[{"users": 3}, {"users": 3}]), regret=True)

    def first_step(choose):
        return next(steps(env, choose))[-2:]

    refusing, info = first_step(lambda obs: -obs["fresh"] * [[1], [0]])
    admitting, _ = first_step(zeros)
    assert info["regret"][0] == pytest.approx(admitting[0] - refusing[0])
    assert info["regret"][0] > 1
    assert info["regret"][1] == 0


def test_users_have_a_minimum_rate_when_no_slice_names_one():
    env = slice_env.parallel_env("nes", "small")
    env.reset(0)
    assert set(env.core.market().min_rate) == {0.5}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"slices": [{"min_rate_mbps": -1}]}, r"slices\[0\].min_rate_mbps is -1"),
        ({"slices": [{"min_rate_mbps": np.nan}]}, r"slices\[0\].min_rate_mbps is nan"),
        ({"nes": {"drop_penalti": 1}}, "Did you mean drop_penalty"),
        ({"pools": [[0], [1, 2]]}, "leave out `pools`"),
    ],
)
def test_unusable_settings_are_refused_by_name(changes, message):
    with pytest.raises(slice_env.InputError, match=message):
        slice_env.parallel_env("nes", scenario().replace(**changes))
