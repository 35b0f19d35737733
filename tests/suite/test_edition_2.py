import csv
import json
from pathlib import Path

import numpy as np
import pytest
from scipy.stats import trim_mean

import slice_env
from slice_env import InputError
from slice_env.eval.suite import SuiteResults, score_suite
from slice_env.eval.suite.playing import TaskTest, benchmark_of
from slice_env.suite import EDITIONS

SMALL, SOLO, DUEL, CELL = "bid-small-v0", "broker-solo-v0", "broker-duel-v0", "xapp-cell-v0"
FORMAT_1 = Path(__file__).parents[1] / "stored/format_1/suite"


def zeros(env, agent):
    return lambda observation: 0 * env.action_space(agent).low


@pytest.fixture(scope="module")
def scored(tmp_path_factory):
    folder = tmp_path_factory.mktemp("scores")
    methods = {"zeros": [zeros] * 2, "mixed": ["rule", zeros]}
    options = {"edition": 2, "seed": 3, "episodes": 2, "workers": 1}
    return score_suite(methods, [SMALL, DUEL, CELL], out=folder, **options), folder


def test_the_action_0_is_at_0_and_the_rule_is_one_more_row(scored):
    summary = scored[0].summary()
    for task in summary["tasks"].values():
        idle, mixed = task["policies"].values()
        rule = (task["rule"] - task["idle"]) / (task["bound"] - task["idle"])
        assert idle["mean"] == pytest.approx(task["idle"])
        assert idle["normalised"]["mean"] == pytest.approx(0, abs=1e-9)
        assert task["rule_normalised"]["mean"] == pytest.approx(rule)
        assert mixed["normalised"]["mean"] == pytest.approx(rule / 2)
        assert mixed["score"]["mean"] == pytest.approx(idle["score"]["mean"] / 2)
    rules = [task["rule_normalised"]["mean"] for task in summary["tasks"].values()]
    assert summary["aggregate"]["mixed"]["mean"] == pytest.approx(trim_mean(rules + [0] * 3, 0.25))
    assert summary["rule_aggregate"]["mean"] == pytest.approx(np.mean(rules))
    assert [task["reachable"] for task in summary["tasks"].values()] == [False, True, False]
    assert scored[0].with_rule().policies == ["zeros", "mixed", "rule"]


def test_every_file_has_the_normalised_scale(scored):
    results, folder = scored
    assert SuiteResults.load(folder) == results
    with (folder / "episodes.csv").open(encoding="utf-8", newline="") as file:
        rows = [row for row in csv.DictReader(file) if row["policy"] == "mixed"]
    exported = json.loads((folder / "marl_eval.json").read_text())["slice-env"]
    for name, task in results.tasks.items():
        columns = task.metric, "idle", "bound"
        table = [[float(row[key]) for key in columns] for row in rows if row["task"] == name]
        (metric, idle, bound), expected = np.mean(table, axis=0), task.policies["mixed"].normalised
        runs = [run["absolute_metrics"]["normalised"] for run in exported[name]["mixed"].values()]
        assert [(metric - idle) / (bound - idle), np.mean(runs)] == pytest.approx(
            [expected.mean] * 2
        )
    for file in ("report.html", "table.tex"):
        text = (folder / file).read_text("utf-8")
        assert f"{results.aggregate['mixed'].mean:.3f}" in text
        assert "not the 12 tasks of edition 2" in text
    assert (folder / "figures/normalised.pdf").exists()


def test_a_method_can_be_played_without_the_references(scored):
    test = TaskTest(CELL, 2, seed=3, episodes=2)
    (entry,) = test.entries("mine", "rule")
    assert test.play(entry.player).tolist() == scored[0].tasks[CELL].rule_by_episode


def test_the_brokers_figures_are_exact_and_its_bound_is_reached(command):
    policies = "--policy", "nash", "--policy", "random", "--workers", 1
    words = "suite", "--edition", 2, "--task", DUEL, "--seed", 0, "--episodes", 9, *policies
    printed = json.loads(command(*words, "--json").out)
    nash, random = printed["tasks"][DUEL]["policies"].values()
    assert nash["low"] == nash["mean"] == nash["high"] < 1e-5
    assert printed["aggregate"]["nash"]["low"] == pytest.approx(1, abs=1e-4)
    assert (
        random["mean"] is random["score"]["mean"] is printed["aggregate"]["random"]["low"] is None
    )
    assert "through memory or at random" in random["note"]

    solo = score_suite("nash", SOLO, edition=2, seed=0, workers=1).tasks[SOLO]
    evaluated = slice_env.evaluate("rule", "broker", "solo", episodes=1, workers=1)
    assert solo.rule == pytest.approx(evaluated.policies["rule"].metrics["revenue"].mean)
    assert solo.idle < solo.rule < solo.bound
    assert solo.policies["nash"].score.mean == pytest.approx(1, abs=1e-4)


def test_only_the_second_edition_replaces_a_bound_that_is_not_proven():
    assert all(benchmark_of(name, 2).proven for name in EDITIONS[2])
    tests = (TaskTest("packets-cell-v0", edition, seed=0, episodes=1) for edition in (1, 2))
    oracle, trivial = (test.play(test.reference_players()["bound"]) for test in tests)
    assert oracle > trivial == 0
    assert benchmark_of("admission-v0", 2).bound != benchmark_of("admission-v0", 1).bound


@pytest.mark.parametrize("options", [{}, {"edition": 2}])
def test_an_edition_plays_its_own_tasks(options, monkeypatch):
    played = []

    def note(name, *_):
        played.append(name)

    monkeypatch.setattr("slice_env.eval.suite.scoring.TaskTest", note)
    monkeypatch.setattr("slice_env.eval.suite.scoring._TaskTrial", lambda *_: None)
    monkeypatch.setattr("slice_env.eval.suite.scoring.run_experiment", lambda make, *_: make())
    score_suite(seed=0, **options)
    assert len(played) == (12 if options else 10)
    assert (DUEL in played, "packets-city-v0" in played) == (bool(options), not options)


@pytest.mark.parametrize("edition", [0, 3, "2", True])
def test_an_unknown_edition_is_refused(edition):
    with pytest.raises(InputError, match="must be 1 or 2"):
        score_suite("rule", SMALL, seed=0, edition=edition)


def test_results_of_format_1_open_whole_and_print_as_they_did():
    stored, results = json.loads((FORMAT_1 / "suite.json").read_text()), SuiteResults.load(FORMAT_1)
    assert (stored["version"], results.edition) == (1, 1)
    assert results.summary() == json.loads((FORMAT_1 / "printed.json").read_text())
    task, was = results.tasks[SMALL], stored["tasks"][SMALL]
    assert task.rule_by_episode == was["rule_by_episode"]
    runs = [{"steps": r.steps, "by_episode": r.by_episode} for r in task.policies["priority"].runs]
    assert runs == was["policies"]["priority"]["runs"]

    again = score_suite("priority", SMALL, seed=7, episodes=3, workers=1).summary()["tasks"][SMALL]
    before = results.summary()["tasks"][SMALL]
    assert again.keys() == before.keys()
    assert again["policies"]["priority"].keys() == before["policies"]["priority"].keys()
    assert again["policies"]["priority"]["mean"] == pytest.approx(
        task.policies["priority"].metric.mean
    )
