"""A table says when a score does not mean what it seems to, and the suite refuses such a score."""

import json
from pathlib import Path

import numpy as np
import pytest

import slice_env
from slice_env import InputError, Results, Task
from slice_env.eval.comparison import compare
from slice_env.eval.suite import SuiteResults, score_suite
from slice_env.eval.suite.marl_eval import marl_eval_data

SMALL = "bid-small-v0"


def short(game, scenario=None):
    return Task(game, Task(game, scenario).scenario.replace(steps=2))


def hiding(baseline, late=False):
    """It loads `baseline`, when it is made or when it is reset, and then plays the rule."""

    class Hiding:
        def __init__(self, env, agent):
            self.load = lambda: slice_env.load_policy(baseline, env, agent)
            self.act = slice_env.load_policy("rule", env, agent).act
            if not late:
                self.load()

        def reset(self):
            if late:
                self.load()

    return Hiding


def tampering(env, agent):
    env.core.isolated[0] = True
    return slice_env.load_policy("rule", env, agent).act


@pytest.mark.parametrize(
    ("task", "policy"),
    [
        ("downloads-v0", hiding("gllg")),
        ("admission-v0", hiding("static")),
        ("handover-v0", "static-greedy"),
        ("packets-city-v0", "static"),
        (SMALL, hiding("static", late=True)),
        (SMALL, tampering),
    ],
)
def test_the_suite_refuses_a_policy_that_changes_the_rules(task, policy):
    with pytest.raises(InputError, match=rf"{task}.*'mine'.*the task's rules"):
        score_suite({"mine": policy}, task, seed=0, episodes=1, workers=1)


@pytest.mark.parametrize("late", [False, True])
def test_other_tables_mark_it(late, tmp_path):
    policies = {"mine": hiding("gllg", late), "rule": "rule"}
    slice_env.evaluate(policies, short("scpa", "small"), episodes=2, out=tmp_path)
    compared = compare(policies, short("scpa", "small"), episodes=2).methods
    for scored in (Results.load(tmp_path).policies, compared):
        assert [scored[name].label(name) for name in scored] == ["mine * (other rules)", "rule"]
    assert "plays another game" in (tmp_path / "report.html").read_text("utf-8")


def test_an_opponents_marks_are_not_the_policys():
    results = slice_env.evaluate("rule", short("scpa", "small"), episodes=1, opponents="gllg")
    assert results.policies["rule"].label("") == ""


def test_the_suite_marks_a_policy_that_hides_one_which_sees_the_state():
    results = score_suite({"mine": hiding("nash")}, SMALL, seed=0, episodes=1)
    assert results.tasks[SMALL].policies["mine"].sees_state


def untuned(task):
    env = slice_env.parallel_env(task)
    return slice_env.load_policy("rule", env, env.possible_agents[0]).untuned


@pytest.mark.parametrize("name", [*slice_env.TASKS, "scpa", "nes", "association", "packets"])
def test_the_rule_is_tuned_on_its_own_scenario_alone(name):
    task = Task(name)
    assert not untuned(task) and not untuned(task.for_test())
    assert untuned(Task(task, task.scenario.replace(step_s=task.scenario.step_s / 2)))


def test_a_reward_of_ones_own_leaves_the_rule_untuned():
    assert untuned(Task(SMALL, reward=lambda step: step.reward))


def test_the_table_and_the_report_name_the_command_that_tunes_the_rule(command):
    Path("town.toml").write_text("steps = 2\n[[slices]]\nusers = 3\n[[slices]]\nusers = 4\n")
    town = "--scenario", "town.toml", "--episodes", 2
    assert command("tune", *town, "--generations", 1, "--out", "rule.json").code == 0
    scored = command("evaluate", *town, "--policy", "rule", "--policy", "rule.json", "--out", "out")
    for text in (scored.out, Path("out/report.html").read_text("utf-8")):
        assert "slice-env tune --out rule.json" in text
    assert "rule (untuned)" in scored.out and "rule.json (untuned)" not in scored.out
    assert "rule (untuned)" in command("compare", *town, "--policy", "rule", "--json").err


@pytest.mark.parametrize(("seed", "episodes"), [(9, 8), (0, 16), (0, 1)])
def test_there_is_no_score_unless_the_bound_is_clearly_ahead(command, seed, episodes):
    options = "--task", "packets-cell-v0", "--seed", seed, "--episodes", episodes, "--out", "out"
    printed = json.loads(command("suite", "--policy", "random", *options, "--json").out)
    task = printed["tasks"]["packets-cell-v0"]
    assert task["policies"]["random"]["mean"] > task["rule"]
    assert task["policies"]["random"]["score"] == dict.fromkeys(["mean", "low", "high"])
    assert task["note"] in Path("out/report.html").read_text("utf-8")


def failing(env, agent):
    def act(observation):
        is_due = env.task.suite_id == "bid-delayed-v0" and env.core.clock == 4
        return np.full(env.action_space(agent).shape, np.nan if is_due else 0)

    return act


def test_a_bad_action_is_placed_and_the_finished_tasks_are_kept(command):
    names = [SMALL, "bid-strangers-v0", "bid-delayed-v0"]
    tasks = [word for name in names for word in ("--task", name)]
    policy = f"{__name__}:failing"
    result = command(
        "suite", *tasks, "--policy", policy, "--seed", 7, "--episodes", 2, "--out", "o"
    )
    assert result.code == 2
    assert f"In bid-delayed-v0 with '{policy}', at step 5 of seed 7: The action of" in result.err
    kept = SuiteResults.load("o")
    assert (list(kept.tasks), kept.partial) == (names[:2], True)
    assert names[1] in result.out


class FailsInABatch:
    def __init__(self, env, agent):
        self.size = env.action_space(agent).shape[0]

    def reset(self):
        pass

    def act(self, observation):
        raise KeyError("mine")

    def act_batch(self, observations):
        return np.where(np.arange(len(observations))[:, None] == 2, np.inf, np.zeros(self.size))


@pytest.mark.parametrize("score", [slice_env.evaluate, compare])
def test_every_command_names_the_seed_in_a_batch_and_places_other_errors(score):
    with pytest.raises(InputError, match="In scpa with 'mine', at step 1 of seed 12: "):
        score({"mine": FailsInABatch}, "scpa", "small", episodes=4, seed=10)
    with pytest.raises(KeyError) as raised:
        score({"mine": FailsInABatch}, "scpa", "small", episodes=1)
    assert raised.value.__notes__ == ["In scpa with 'mine', at step 1 of seed 0."]


@pytest.fixture(scope="module")
def suite():
    methods = {"one": "rule", "three": ["priority"] * 3, "five": ["best-response"] * 5}
    return score_suite(methods, SMALL, seed=0, episodes=2)


def test_marl_evals_file_invents_no_run_and_warns_of_what_it_lacks(suite):
    with pytest.warns(match="'one', which has one run; the last 2 runs of 'five'"):
        exported = marl_eval_data(suite)["slice-env"][SMALL]
    assert {name: len(runs) for name, runs in exported.items()} == {"three": 3, "five": 3}


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda stored: stored["tasks"].clear(), "tasks"),
        (lambda stored: stored.pop("tasks"), "tasks is missing"),
        (lambda stored: stored["tasks"][SMALL]["rule_by_episode"].clear(), "rule_by_episode"),
        (lambda stored: stored["tasks"][SMALL]["bound_by_episode"].pop(), "as many episodes"),
        (lambda stored: stored["tasks"][SMALL]["policies"]["one"]["runs"].clear(), "runs"),
    ],
)
def test_a_damaged_suite_file_is_refused(suite, damage, message, tmp_path):
    stored = suite.model_dump(mode="json")
    damage(stored)
    (tmp_path / "suite.json").write_text(json.dumps(stored))
    with pytest.raises(InputError, match=message):
        SuiteResults.load(tmp_path)


@pytest.mark.parametrize("episodes", [1, 3])
def test_a_factory_that_loads_the_rule_plays_it_under_another_form(episodes):
    def mine(env, agent):
        return slice_env.load_policy("rule", env, agent)

    task = Task(short("scpa", "small"), form="compact")
    scores = slice_env.evaluate([mine, "rule"], task, episodes=episodes, workers=1).policies
    assert scores["mine"].metrics == scores["rule"].metrics
    assert scores["mine"].marks() == scores["rule"].marks() and scores["mine"].full_form


def test_a_vector_of_another_form_refuses_the_rule_when_it_is_loaded():
    envs = slice_env.vector_env("scpa", "small", num_envs=2, form="compact")
    with pytest.raises(InputError, match="its own form only"):
        slice_env.load_policy("rule", envs, "video")
