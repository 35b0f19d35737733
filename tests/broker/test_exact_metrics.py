"""`evaluate`, `train` and `tune` with the exact model."""

import json
from pathlib import Path

import numpy as np
import pytest
from stable_baselines3 import PPO

import slice_env
from slice_env import InputError, Results, Task
from slice_env.baselines.rule import TunedRule
from slice_env.envs.broker.exact import _solutions_of
from slice_env.eval.tables import score_table
from slice_env.eval.tuning import tune
from slice_env.games import broker
from slice_env.train import train, validation
from tests.broker.markets import SMALL, UNLIKE, market, scenario

TASK = Task("broker", scenario(**SMALL))
EXACT = ("revenue", "regret", "nash_conv", "collusion")
QUICK = {"num_groups": 4, "n_steps": 8}


def scored(policy, task=TASK, **options):
    return slice_env.evaluate({"it": policy}, task, episodes=2, workers=1, **options).policies["it"]


def means(result):
    return {name: score.mean for name in EXACT if (score := result.metrics[name])}


def at_value(observation):
    return [0.0]


def test_a_function_gets_the_known_figures_with_intervals_of_no_width():
    result = scored(at_value, Task("broker", scenario()))
    collusion = (0.227346 - 0.223629) / (0.516719 / 2 - 0.223629)
    expected = {
        "revenue": 0.227346,
        "regret": 0.084620,
        "nash_conv": 0.169241,
        "collusion": collusion,
    }
    assert means(result) == pytest.approx(expected, abs=3e-5)
    assert all(result.metrics[name].low == result.metrics[name].high for name in EXACT)


@pytest.mark.parametrize("changes", [UNLIKE, UNLIKE | {"observe_rivals": False}])
def test_the_baselines_play_what_the_solvers_found(changes):
    results = slice_env.evaluate(game="broker", scenario=scenario(**changes), episodes=1, workers=1)
    score, game = (
        {name: means(policy) for name, policy in results.policies.items()},
        market(**UNLIKE),
    )
    assert score["nash"]["nash_conv"] < 1e-7 and abs(score["nash"]["collusion"]) < 1e-5
    assert score["joint-optimum"]["collusion"] == pytest.approx(1, abs=1e-5)
    assert score["constant"]["nash_conv"] == pytest.approx(
        broker.nash_conv(game, broker.best_constants(game)), abs=1e-6
    )
    assert score["myopic"]["collusion"] < 0 < score["threshold"]["nash_conv"]
    assert score["random"] == {} and "at random" in results.policies["random"].notes[0]
    is_hidden = "observe_rivals" in changes
    assert results.policies["nash"].sees_state == is_hidden
    assert (results.summary().get("bounds", {}).get("nash_conv") == "upper bound") == is_hidden
    assert ("upper bound" in score_table(results, TASK.game)[0]["nash_conv"]) == is_hidden


@pytest.mark.parametrize("observe_rivals", [True, False])
def test_a_function_of_the_observation_is_tabulated_where_it_belongs(observe_rivals):
    task = Task("broker", scenario(4, **UNLIKE, observe_rivals=observe_rivals))
    layout, asked = slice_env.parallel_env(task).observation_layout, []

    def policy(observation):
        obs = layout.unpack(observation)
        asked.append(1)
        own = 0.1 * obs["slices_0"][0] - 0.02 * obs["capacity_1"][0] + 0.2 * obs["phase_1"]
        return [own - 0.3 * obs["request_1"] + 0.1 * obs["slices_2"][1:2].sum()]

    game = market(**UNLIKE)
    states = broker.states_of(game)
    slices, action = states.slices(np.arange(states.shape[1])), np.zeros(states.table_shape)
    for at in range(3):
        action[at] = 0.1 * slices[:, at, 0] - 0.02 * game.capacity[at][1]
        action[at] += observe_rivals * 0.1 * slices[:, (at + 1) % 3, 2]
    action[:, 1] += 0.2
    action[:, :, 1] -= 0.3
    expected = broker.nash_conv(game, states.value[:, None] * broker.multiple_of(action))
    assert means(scored(policy, task))["nash_conv"] == pytest.approx(expected, abs=1e-6)
    observations = action.size if observe_rivals else 6 * sum(map(len, states.occupancies))
    assert observations < len(asked) <= 2 * observations + 48  # The rest plays, or checks.


def test_against_opponents_it_is_the_regret_in_its_seats():
    game = market(**UNLIKE)
    seats = []
    for seat in range(3):
        price = broker.nash(game).price
        price[seat] = np.array(game.value)[:, None]
        response = broker.best_responses(game, price, [seat])
        seats.append([response.revenue[0], response.regret[0]])
    result = scored(at_value, Task("broker", scenario(**UNLIKE)), opponents="nash")
    expected = dict(zip(("revenue", "regret"), np.mean(seats, axis=0), strict=True))
    assert means(result) == pytest.approx(expected, abs=1e-6)
    assert "against this opponent" in scored(at_value, opponents="random").notes[0]


class Counting:
    def __init__(self, env, agent):
        self.core, self.rng = env.core, np.random.default_rng(0)

    def reset(self):
        self.steps = self.before = 0

    def act(self, observation):
        self.steps += 1
        return [self.action(observation)]


class DumpsAtTheEnd(Counting):
    def action(self, observation):
        return -0.3 * (self.core.clock > 30)


class Smooths(Counting):
    def action(self, observation):
        self.before = 0.5 * self.before + 0.05 * observation[3]
        return self.before


class Trembles(Counting):
    def action(self, observation):
        return 0.5 * (self.rng.random() < 0.005)


class Peeks(Counting):
    def action(self, observation):
        return 0.01 * self.core.slices.sum()


@pytest.mark.parametrize("policy", [DumpsAtTheEnd, Smooths, Trembles, Peeks])
def test_a_policy_that_is_no_function_of_its_observation_gets_sampled_metrics_alone(policy):
    result = scored(policy)
    assert means(result) == {} and result.metrics["return"].mean > 0
    assert "memory, or draws at random" in result.notes[0]


def test_a_policy_that_says_it_sees_the_state_finds_each_state_in_its_core():
    class Declared(Peeks):
        sees_state = True

    def observing(observation):
        return [0.01 * (observation[:3].sum() + observation[8:11].sum())]

    assert means(scored(Declared)) == pytest.approx(means(scored(observing)), abs=1e-5)


def test_features_of_the_state_are_tabulated_and_those_of_the_past_are_not():
    def policy(observation):
        return [0.2 * observation[8]]

    present = Task(TASK, features=lambda step: {"it": step.observation["load_0"]})
    assert means(scored(policy, present)) == means(scored(lambda obs: [0.2 * obs[3]]))
    past = Task(TASK, features=lambda step: {"it": np.repeat(step.reward[..., None], 2, axis=-1)})
    assert means(scored(policy, past)) == {}


@pytest.mark.parametrize("form", ["full", "discrete"])
def test_a_model_of_stable_baselines3_scores_as_its_predictions_do(form):
    task = Task("broker", scenario(capacity=[[4, 4], [4, 4]]), form=form)
    model = PPO("MlpPolicy", slice_env.gymnasium_env(task), n_steps=64, seed=0).learn(64)
    function = scored(lambda observation: model.predict(observation, deterministic=True)[0], task)
    assert means(scored(model, task)) == pytest.approx(means(function), abs=1e-5)
    assert len(means(function)) == len(EXACT)


def test_the_learning_curve_ends_at_the_runs_nash_conv_and_leaves_training_alone(
    tmp_path, monkeypatch
):
    run = train(tmp_path / "run", game=TASK, steps=1600, settings=QUICK)
    curve = [point["nash_conv"] for point in run.learning_curve]
    result = scored(tmp_path / "run", out=tmp_path / "scores")
    assert len(curve) == 5 and curve[-1] == pytest.approx(means(result)["nash_conv"], abs=1e-7)
    assert "NashConv while learning" in (tmp_path / "scores" / "report.html").read_text()
    monkeypatch.setattr(validation, "MAX_ACTIONS", 0)
    unmeasured = train(tmp_path / "other", game=TASK, steps=1600, settings=QUICK)
    assert unmeasured.sha256 == run.sha256 and "nash_conv" not in unmeasured.learning_curve[-1]


def test_a_recurrent_run_has_no_exact_metrics(tmp_path):
    run = train(tmp_path, game=TASK, steps=1600, settings=QUICK | {"memory_size": 4})
    assert "nash_conv" not in run.learning_curve[-1] and means(scored(tmp_path)) == {}


def test_the_charts_are_stored_and_show_where_a_policy_errs(tmp_path):
    named = Task("broker", scenario(**SMALL, class_names=["a", "<b>", "c"]))
    results = slice_env.evaluate(
        {"nash": "nash", "flat": at_value}, named, episodes=1, out=tmp_path
    )
    assert Results.load(tmp_path) == results
    for chart in results.policies["nash"].charts:
        assert chart.lines["policy"] == pytest.approx(chart.lines["best response"], rel=1e-3)
    video, control, _ = results.policies["flat"].charts
    assert control.lines["policy"] == pytest.approx([1] * len(control.x))
    assert max(control.lines["best response"]) < 1 < video.lines["best response"][-1]
    page = (tmp_path / "report.html").read_text()
    assert page.count("&lt;b&gt;, sold by slice_") == 4 and "<b>," not in page


def test_past_the_limit_the_game_plays_and_the_count_is_given(command):
    Path("big.toml").write_text("steps = 20\n" + "[[slices]]\n" * 5)
    ran = command(
        "evaluate", "--game", "broker", "--scenario", "big.toml", "--episodes", 2, "--json"
    )
    printed = json.loads(ran.out)
    assert list(printed["policies"]) == ["rule", "threshold", "myopic", "random"]
    assert printed["policies"]["rule"]["nash_conv"] is None
    assert printed["policies"]["rule"]["return"]["mean"] > 0
    assert f"{2 * 52**5:,} states" in printed["notes"]["rule"][0]
    with pytest.raises(InputError, match="states"):
        slice_env.evaluate("nash", "broker", "big.toml")


def test_without_an_equilibrium_there_is_no_figure_for_collusion():
    game = market(**SMALL, spread=0.2)
    _solutions_of(game)[broker.nash] = broker.nash(game, max_rounds=2)
    with pytest.warns(UserWarning, match="has not converged"):
        result = scored("nash", Task("broker", scenario(**SMALL, spread=0.2)))
    _solutions_of.cache_clear()
    assert set(means(result)) == {"revenue", "regret", "nash_conv"}
    assert "has not converged" in result.notes[0]


def test_an_action_that_is_bad_only_in_a_rare_state_names_the_policy():
    with pytest.raises(InputError, match=r"While 'it' was scored in every state.*nan"):
        scored(
            lambda obs: [np.nan if obs[1] == obs[9] == 3 else 0.0],
            Task("broker", scenario(3, **SMALL)),
        )


def test_tuning_lowers_nash_conv_and_not_the_price_of_competition():
    task = Task("broker", scenario(capacity=[[4, 4], [4, 4]]))
    tuned, start = (
        tune(task, generations=5),
        TunedRule(game="broker", constants={"class_0_level": -0.03}),
    )
    assert means(scored(tuned, task))["nash_conv"] < 0.8 * means(scored(start, task))["nash_conv"]
