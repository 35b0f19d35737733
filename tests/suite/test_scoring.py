import json
from pathlib import Path

import numpy as np
import pytest

import slice_env
from slice_env import TASKS, InputError
from slice_env.eval.suite import SuiteResults, score_suite
from slice_env.train import train

SMALL = "bid-small-v0"


def test_the_rule_scores_zero_and_the_equilibrium_one(command):
    policies = (
        "--policy",
        "rule",
        "--policy",
        "nash",
        "--policy",
        "priority",
    )
    result = command("suite", "--task", SMALL, *policies, "--episodes", 6, "--seed", 4, "--json")
    ((name, task),) = json.loads(result.out)["tasks"].items()
    assert (name, task["metric"], task["bound"]) == (SMALL, "regret", 0)
    rule, nash, priority = task["policies"].values()
    assert rule["score"] == {"mean": 0, "low": 0, "high": 0}
    assert rule["mean"] == pytest.approx(task["rule"])
    assert nash["score"]["low"] == pytest.approx(1, abs=1e-3)

    plain = slice_env.evaluate("priority", "scpa", "small", episodes=6, seed=4)
    assert priority["mean"] == pytest.approx(plain.policies["priority"].metrics["regret"].mean)
    score = priority["score"]
    assert score["low"] < score["mean"] < score["high"] < 0
    assert score["mean"] == pytest.approx(1 - priority["mean"] / task["rule"])


def test_by_default_the_test_seeds_are_played_with_what_training_holds_out(monkeypatch):
    name = "bid-strangers-v0"
    monkeypatch.setattr("slice_env.eval.suite.playing.TEST_SEED", 77)
    results = score_suite("priority", name)
    task = results.tasks[name]
    assert results.on_test_seeds
    assert len(task.rule_by_episode) == TASKS[name].game.benchmark.episodes

    def regret(game):
        scores = slice_env.evaluate("rule", game, episodes=2, seed=77)
        return scores.policies["rule"].metrics["regret"].mean

    assert np.mean(task.rule_by_episode[:2]) == pytest.approx(regret(TASKS[name].for_test()))
    assert np.mean(task.rule_by_episode[:2]) != pytest.approx(regret(name))


def test_a_folder_of_seeds_for_each_task_is_one_method_in_every_file(command):
    names = [SMALL, "downloads-v0"]
    for name in names:
        for seed in range(2):
            train(f"runs/{name}/seed-{seed}", game=name, steps=64, seed=seed)
    Path("mine.py").write_text(
        "def zeros(env, agent):\n    return lambda seen: 0 * env.action_space(agent).low\n"
    )
    chosen = [word for name in names for word in ("--task", name)]
    policies = "--policy", "runs/{task}", "--policy", "mine.py:zeros"
    result = command("suite", *chosen, *policies, "--seed", 0, "--episodes", 2, "--out", "out")
    assert "runs/{task} (2 runs)" in result.out
    assert "not the test seeds" in result.out
    assert "leaves out 'mine.py:zeros', which has one run" in result.err
    assert "runs/{task}" in Path("out/report.html").read_text("utf-8")
    results = SuiteResults.load("out")
    assert 0 < results.tasks["downloads-v0"].bound < results.tasks["downloads-v0"].rule < 20

    exported = json.loads(Path("out/marl_eval.json").read_text())["slice-env"]
    assert list(exported) == names
    for name, algorithms in exported.items():
        assert list(algorithms) == ["runs/{task}"]
        for policy, runs in algorithms.items():
            assert list(runs) == ["run_0", "run_1"]
            assert all(list(run) == ["step_1", "absolute_metrics"] for run in runs.values())
            scores = [run["absolute_metrics"]["score"] for run in runs.values()]
            assert np.mean(scores) == pytest.approx(results.tasks[name].policies[policy].score.mean)
        assert algorithms["runs/{task}"]["run_0"]["step_1"]["step_count"] >= 64
    assert "--overwrite" in command("suite", *chosen, "--out", "out").err


def test_ctrl_c_keeps_the_tasks_that_were_finished(tmp_path):
    def policy(env, agent):
        def act(observation):
            if env.task.suite_id != SMALL:
                raise KeyboardInterrupt
            return env.action_space(agent).low

        return act

    with pytest.raises(KeyboardInterrupt) as stopped:
        score_suite(policy, [SMALL, "bid-urban-v0"], seed=0, episodes=1, out=tmp_path, workers=1)
    assert stopped.value.finished == SuiteResults.load(tmp_path)
    assert stopped.value.finished.summary()["partial"]
    assert list(stopped.value.finished.tasks) == [SMALL]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("rule", "bid-smal"), "Did you mean bid-small-v0"),
        (("rule", []), "at least one task"),
        (([], SMALL), "at least one policy"),
        (("nash", [SMALL, "admission-v0"]), "admission-v0: The policy 'nash' is no baseline"),
        (("gone/{task}", SMALL), "gone/bid-small-v0"),
    ],
)
def test_slips_are_explained_before_anything_is_played(arguments, message):
    with pytest.raises(InputError, match=message):
        score_suite(*arguments)
