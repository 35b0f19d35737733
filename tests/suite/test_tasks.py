import gymnasium
import numpy as np
import pytest

import slice_env
from slice_env import TASKS, InputError, Task
from slice_env.games import scpa
from slice_env.suite import EDITIONS, SUITE, TEST_SEED
from slice_env.suite.bid_anywhere.core import DrawSettings
from slice_env.suite.bid_strangers.core import PopulationSettings
from slice_env.suite.bid_strangers.population import KINDS
from slice_env.testing import check_game
from slice_env.train import train

OWN_CORES = [
    "bid-strangers-v0",
    "bid-anywhere-v0",
    "bid-delayed-v0",
    "downloads-v0",
    "admission-v0",
]


def changed(name, **changes):
    return Task(name, TASKS[name].scenario.replace(**changes))


def random_steps(envs, steps, seed=0):
    rng = np.random.default_rng(seed)
    for _ in range(steps):
        yield envs.step(rng.uniform(-0.5, 0.5, envs.action_space.shape))


@pytest.mark.parametrize("name", OWN_CORES)
def test_a_task_with_a_core_of_its_own_avoids_the_pitfalls(name):
    slices = TASKS[name].scenario.slices
    few = [dict(own) | {"users": min(own.users, 12), "slots": 24} for own in slices[:2]]
    draws = {"scpa": {"users": [[5, 20]], "sites": [[1, 7]]}} if "anywhere" in name else None
    check_game(changed(name, slices=few, network={"rings": 1}, games=draws), steps=3)


def test_a_loop_over_the_tasks_meets_the_first_edition_and_any_id_can_be_looked_up():
    assert (tuple(TASKS), len(TASKS)) == (EDITIONS[1], 10)
    new = ["broker-solo-v0", "broker-duel-v0", "xapp-cell-v0", "xapp-city-v0"]
    assert EDITIONS[2] == (*(name for name in TASKS if "packets" not in name), *new)
    assert [slice_env.parallel_env(TASKS[name]).max_num_agents for name in new] == [1, 2, 1, 21]
    assert all(TASKS[name].game.benchmark.budget > 0 for name in EDITIONS[2])


@pytest.mark.parametrize("name", SUITE)
def test_an_id_names_its_task_to_gymnasium_too_with_the_rule_as_opponent(name):
    env, ruled = (gymnasium.make(f"slice_env/{name}", **own) for own in ({}, {"opponents": "rule"}))
    assert env.unwrapped.task == Task(name) == TASKS[name]
    assert env.unwrapped.task.describe()["suite"] == name
    env.reset(seed=1), ruled.reset(seed=1)
    action = env.action_space.sample()
    assert env.step(action)[1] == ruled.step(action)[1]


def test_a_run_on_a_task_resumes_on_that_task_and_never_meets_a_test_seed(tmp_path, monkeypatch):
    seeds, reset = [], slice_env.Core.reset
    monkeypatch.setattr(
        slice_env.Core, "reset", lambda c, seed: seeds.append(seed) or reset(c, seed)
    )
    first = train(tmp_path, game="bid-delayed-v0", steps=8, settings={"num_envs": 2})
    assert first.algorithm == "response"
    assert train(tmp_path, steps=16, resume=True).task == first.task
    assert min(filter(None, seeds)) > 1000 * TEST_SEED
    with pytest.raises(InputError, match="suite task 'bid-delayed-v0'"):
        train(tmp_path, game="bid-urban-v0", steps=24, resume=True)


@pytest.mark.parametrize("delay", [0, 2])
def test_a_report_is_the_rivals_bid_of_some_steps_ago(delay):
    task = changed("bid-delayed-v0", games={"scpa": {"delay_steps": delay, "noise_std": 0}})
    envs, bids = slice_env.vector_env(task), []
    core = envs.core
    envs.reset(seed=0)
    for _ in range(5):
        cell = core.serving()[0].reshape(4, -1).copy()
        seen = envs.observation_layout.unpack(next(random_steps(envs, 1, len(bids)))[0][0])
        bids.append([np.bincount(*own, 21) for own in zip(cell, core.weight[0], strict=True)])
        late = (
            np.array(bids[-1 - delay]) if len(bids) > delay else np.outer(core.share, [1 / 21] * 21)
        )
        here = np.rint(seen["cell"][0] * 21).astype(int)
        assert seen["rival_load"][0] == pytest.approx(21 * late[1:].sum(axis=0)[here], rel=1e-5)


def test_reports_have_the_noise_that_is_set():
    envs = slice_env.vector_env("bid-delayed-v0", num_envs=64)
    seen = envs.observation_layout.unpack(envs.reset(seed=0)[0])
    noise = np.log(seen["rival_load"] / (1 - seen["share"][..., None]))
    assert (noise.mean(), noise.std()) == pytest.approx((0, 0.5), abs=0.04)


def test_an_episode_anywhere_is_plain_scpa_on_the_scenario_that_was_drawn():
    envs = slice_env.vector_env(TASKS["bid-anywhere-v0"].for_test(), num_envs=3)
    envs.reset(seed=5)
    drawn = [envs.core.drawn_scenario(env).replace(games=None) for env in range(3)]
    assert len({(own.network.count, own.shares) for own in drawn}) == 3
    plain = slice_env.vector_env("scpa", drawn[2], reward="regret")
    plain.reset(seed=7)
    for action in np.random.default_rng(0).uniform(-0.5, 0.5, (4, *envs.action_space.shape)):
        assert envs.step(action)[1][2] == pytest.approx(plain.step(action[2:])[1][0], abs=1e-8)


def test_the_test_draws_what_training_never_does():
    tested = TASKS["bid-anywhere-v0"].for_test().scenario.games["scpa"]
    for key, ((low, high),) in DrawSettings():
        assert all(top < low or bottom > high for bottom, top in tested[key])
    kinds = TASKS["bid-strangers-v0"].for_test().scenario.games["scpa"]["kinds"]
    assert set(PopulationSettings().kinds) < set(kinds) == set(KINDS)


def test_among_strangers_the_reward_is_minus_the_regret_against_what_they_bid():
    envs = slice_env.vector_env(TASKS["bid-strangers-v0"].for_test(), num_envs=8)
    core = envs.core
    envs.reset(seed=0)
    assert envs.possible_agents == ["web"]
    assert len(np.unique(core.kind)) == len(KINDS)
    for _ in range(3):
        markets, reward = [core.market(env) for env in range(8)], next(random_steps(envs, 1))[1]
        for market, weight, own in zip(markets, core.weight, reward, strict=True):
            assert weight.sum(axis=1) == pytest.approx(market.share)
            assert -own[0] == pytest.approx(scpa.regret(market, weight.ravel())[0], abs=1e-7)


def test_each_kind_of_stranger_bids_in_its_own_way():
    def bids(kind):
        envs = slice_env.vector_env(changed("bid-strangers-v0", games={"scpa": {"kinds": [kind]}}))
        envs.reset(seed=0)
        list(random_steps(envs, 3))
        return envs.core.outside_bid.round(4).tobytes()

    assert len(set(map(bids, KINDS))) == len(KINDS)


def test_the_rewards_of_downloads_sum_to_the_time_waited_and_no_arrival_escapes_them():
    def played(slots):
        slices = [dict(own) | {"slots": slots} for own in TASKS["downloads-v0"].scenario.slices]
        envs = slice_env.vector_env(changed("downloads-v0", slices=slices))
        envs.reset(seed=0)
        total = sum(step[1][0] for step in random_steps(envs, 30))
        return -total, envs.core.episode_metrics(0)["download_time"][0]

    charged, waited = played(96)
    assert charged == pytest.approx(waited)
    with pytest.warns(RuntimeWarning, match="slots"):
        crowded, waited = played(2)
    assert waited.sum() < charged.sum() < crowded.sum()


def test_admission_charges_blocks_and_drops_and_its_cost_is_the_drops():
    envs, plain = slice_env.vector_env("admission-v0"), slice_env.vector_env("nes")
    envs.reset(seed=0), plain.reset(seed=0)
    drops = 0
    for own, usual in zip(random_steps(envs, 12), random_steps(plain, 12), strict=True):
        assert (own[1] == -usual[4]["blocked"] - 10 * usual[4]["dropped"]).all()
        assert (own[4]["cost"] == usual[4]["dropped"]).all()
        drops += own[4]["cost"].sum()
    assert drops > 0


@pytest.mark.parametrize(
    ("name", "changes", "message"),
    [
        ("bid-strangers-v0", {"games": {"scpa": {"kinds": ["stedy"]}}}, "Did you mean steady"),
        ("bid-strangers-v0", {"slices": [{"users": 3}]}, "two slices or more"),
        ("bid-anywhere-v0", {"network": {"rings": 1}}, "sites goes up to 12"),
        ("bid-anywhere-v0", {"games": {"scpa": {"alpha": [[2, 1]]}}}, "lowest, highest"),
        ("bid-anywhere-v0", {"pools": "gps"}, "leave out"),
        ("bid-delayed-v0", {"games": {"scpa": {"delay_steps": -1}}}, "at least 0"),
    ],
)
def test_a_variation_that_cannot_be_played_is_refused(name, changes, message):
    with pytest.raises(InputError, match=message):
        slice_env.parallel_env(changed(name, **changes))
