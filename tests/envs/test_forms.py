"""The compact and discrete forms mean what the manual says, and any policy can meet any other."""

import numpy as np
import pytest
from gymnasium.spaces import Discrete

import slice_env
from slice_env import InputError, Task
from slice_env.envs.market.forms import DEVIATIONS, SHARES
from slice_env.envs.nes.forms import THRESHOLDS
from slice_env.eval.match import Match
from slice_env.registry import GAMES
from slice_env.train import train
from tests.envs.playing import arguments

FORMS = [(name, form) for name, game in GAMES.items() for form in game.forms]


def short(game, scenario=None, steps=6, **choices):
    task = Task(game, scenario, **choices)
    return Task(task, task.scenario.replace(steps=steps))


def constant(action):
    return lambda observation: action


def rewards(task, policy, seed=0):
    env = slice_env.parallel_env(task)
    return Match(env, [policy] * env.max_num_agents).play(seed).reward


def test_a_compact_bid_follows_priority_and_is_split_as_alpha_fairness_asks():
    env = slice_env.parallel_env("scpa", "urban", form="compact")
    env.reset(seed=0)
    actions = {agent: env.action_space(agent).sample() for agent in env.agents}
    before = env.core.layout.unpack(env.core.last_observation[0].astype(float))
    env.step(actions)
    weights = env.core.layout.unpack(env.core.last_observation[0].astype(float))["weight"]
    for index, action in enumerate(actions.values()):
        cell = np.rint(before["cell"][index] * env.core.cells).astype(int)
        priority, rate, alpha = (before[key][index] for key in ("priority", "peak_rate", "alpha"))
        split = priority ** (1 / alpha) * rate ** (1 / alpha - 1)
        bid = np.bincount(cell, priority, len(action)) * np.exp(1.5 * action)
        expected = bid[cell] * split / np.bincount(cell, split)[cell]
        weight = weights[index]
        np.testing.assert_allclose(weight / weight.sum(), expected / expected.sum(), rtol=1e-3)


def test_noise_of_deviation_one_is_gentle_in_the_compact_form_alone():
    def loss_under_noise(form):
        task, rng = short("scpa", "small", steps=32, form=form), np.random.default_rng(0)
        shape = slice_env.gymnasium_env(task).action_space.shape
        noisy = rewards(task, lambda observation: rng.normal(size=shape))
        return (rewards(task, "priority") - noisy).mean()

    assert loss_under_noise("compact") < 0.5
    assert loss_under_noise("full") > 5


def test_no_bias_serves_each_user_from_its_strongest_cell():
    task = short("association", form="compact")
    zeros = np.zeros(slice_env.gymnasium_env(task).action_space.shape)
    np.testing.assert_array_equal(rewards(task, constant(zeros)), rewards(task, "strongest"))


def test_a_user_takes_the_cell_with_the_best_biased_rate():
    env = slice_env.parallel_env("association", form="compact")
    env.reset(seed=0)
    full, ranks = env.core.last_observation[0], range(env.scenario.candidates)
    bias = np.random.default_rng(0).uniform(-1, 1, (len(full), env.core.cells))
    seen, chosen = env.core.layout.unpack(full), env.form.decode(bias, full)
    for agent, user in np.argwhere(seen["active"]):
        cells = [round(seen[f"cell_{rank}"][agent, user] * env.core.cells) for rank in ranks]
        rates = [seen[f"peak_rate_{rank}"][agent, user] for rank in ranks]
        assert chosen[agent, user] == np.argmax(rates * np.exp(0.75 * bias[agent, cells]))
    assert chosen.any()


def test_the_discrete_thresholds_are_those_of_the_compact_form():
    compact, discrete = (short("nes", steps=40, form=form) for form in ("compact", "discrete"))
    zeros, usual = np.zeros(slice_env.gymnasium_env(compact).action_space.shape), 4
    assert THRESHOLDS[usual] == 0.25
    played, admit_all = rewards(discrete, constant(usual)), rewards(discrete, "admit-all")
    np.testing.assert_array_equal(played, rewards(compact, constant(zeros)))
    np.testing.assert_array_equal(rewards(discrete, constant(len(THRESHOLDS) - 1)), admit_all)
    assert not np.array_equal(played, admit_all)


def test_a_discrete_market_action_asks_for_its_listed_terms():
    env = slice_env.parallel_env("market", form="discrete")
    assert env.action_space(env.possible_agents[0]) == Discrete(15)
    env.reset(seed=0)
    info = env.step(dict.fromkeys(env.agents, 3 * 1 + 1))[4][env.agents[0]]
    assert info["share"] == pytest.approx(SHARES[1] / env.max_num_agents, rel=1e-5)
    assert info["deviation"] == pytest.approx(DEVIATIONS[1], rel=1e-5)


@pytest.mark.parametrize("game", GAMES)
def test_compact_observations_are_of_the_order_of_one(game):
    envs = slice_env.vector_env(game, form="compact", num_envs=2)
    envs.reset(seed=0)
    envs.action_space.seed(0)
    for _ in range(3):
        observation = envs.step(envs.action_space.sample())[0]
    assert 0.3 < np.sqrt(np.square(observation).mean()) < 2


def test_features_are_averaged_over_each_cell():
    def signal(step):
        return {"sinr_db": step.sinr_db}

    env = slice_env.parallel_env("scpa", "small", form="compact", features=signal)
    compact = env.observation_layout.unpack(env.reset(seed=0)[0][env.agents[0]])
    full = env.core.observation_layout.unpack(env.core.last_observation[0, 0])
    cell = np.rint(full["cell"] * env.core.cells)
    for own in np.unique(cell[full["active"] > 0]).astype(int):
        mean = full["sinr_db"][(cell == own) & (full["active"] > 0)].mean()
        assert compact["sinr_db"][own] == pytest.approx(mean, abs=1e-4)


@pytest.mark.parametrize(("game", "form"), FORMS)
def test_a_baseline_scores_the_same_in_every_form(game, form):
    policy = GAMES[game].opponents
    played = [rewards(short(game, steps=3, form=own), policy) for own in ("full", form)]
    np.testing.assert_array_equal(*played)


@pytest.mark.parametrize(("game", "form"), FORMS)
def test_a_run_remembers_its_form(game, form, tmp_path):
    task = Task(*arguments(game), form=form)
    settings = {"num_groups": 1, "group_size": 2}
    checkpoint = train(tmp_path, game=task, steps=24, settings=settings)
    assert (checkpoint.algorithm, checkpoint.form) == ("ppo", form)
    assert train(tmp_path, steps=36, resume=True).form == form
    with pytest.raises(InputError, match=f"the form '{form}', not 'full'"):
        train(tmp_path, steps=48, resume=True, form="full")
    in_full = Task(task, form="full")
    np.testing.assert_array_equal(rewards(task, tmp_path), rewards(in_full, tmp_path))


def test_ppo_learns_in_the_compact_form_against_opponents_of_the_full_form(tmp_path):
    task = Task("scpa", "small", form="compact")
    train(tmp_path, game=task, steps=4096, settings={"opponents": "priority"})
    policies = {"run": tmp_path, "priority": "priority"}
    scores = slice_env.evaluate(policies, task, opponents="priority", episodes=8).policies
    assert scores["run"].metrics["regret"].mean < 0.5 * scores["priority"].metrics["regret"].mean


@pytest.mark.parametrize(("game", "form"), [("scpa", "compact"), ("nes", "discrete")])
def test_the_learner_of_stable_baselines3_plays_a_form(game, form, tmp_path):
    task = Task(*arguments(game), form=form)
    train(tmp_path, "sb3", task, steps=12, settings={"num_envs": 2})
    assert np.isfinite(rewards(task, tmp_path)).all()


def test_a_form_that_cannot_be_played_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"scpa has no form 'discrete'.*compact"):
        Task("scpa", form="discrete")
    with pytest.raises(InputError, match="learner plays the full form"):
        train(tmp_path, "gradient", scenario="small", form="compact", steps=8)


def test_a_compact_curriculum_may_change_the_number_of_users():
    def with_users(count):
        return {"network": {"rings": 1}, "slices": [{"users": count}] * 2}

    env = slice_env.gymnasium_env("scpa", with_users(4), form="compact")
    env.reset(seed=0)
    observation, _ = env.reset(options={"scenario": with_users(40)})
    assert observation in env.observation_space
    assert env.parallel.core.slots == 40
    with pytest.raises(InputError, match="would change the observation"):
        slice_env.gymnasium_env("scpa", with_users(4)).scenario = with_users(40)
