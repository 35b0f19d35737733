"""Sweeps: their scores, their checks, and going on from finished points."""

import gc
import json
import re
import shlex
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import slice_env
from slice_env import InputError, Task, evaluate
from slice_env.envs.core import Core
from slice_env.eval.match import Episode
from slice_env.eval.report import sweep as report
from slice_env.eval.sweep import Sweep
from slice_env.eval.sweep.digest import digest
from tests.eval.recomputing import read_episodes

SHORT = Task("scpa", "small").with_keys({"steps": 2})
USERS = "slices.video.users"
ROOT = Path(__file__).parents[2]


@pytest.fixture
def no_charts(monkeypatch):
    monkeypatch.setattr(report, "MAX_CHARTS", 0)


def test_the_manuals_page_leads_to_a_figure_and_a_table(command, monkeypatch):
    page = (ROOT / "docs/experiments.md").read_text("utf-8")
    lines = re.search(r"```sh\n(.*?)```", page, re.S)[1].splitlines()
    assert len(lines) <= 3
    smaller = {"100000": "160", "10000": "80", "16": "2"}
    drawn = report._panels  # To be quick, only the metric that the page names is drawn.
    monkeypatch.setattr(report, "_panels", lambda *a: (p for p in drawn(*a) if "sla" in p.metric))
    for line in lines:
        words = [smaller.get(word, word) for word in shlex.split(line)[1:]]
        result = command(*words, "--with", "steps=10", "--workers", 1)
        assert result.code == 0, result.err
    assert "ppo (3 runs)" in result.out and "urllc" in result.out
    for name in re.findall(r"^\| `(\S+\.(?:pdf|tex|csv|html))`", page, re.M):
        assert Path("sweep", name).stat().st_size > 1000, name
    figure = Path("sweep/figures/sla_satisfaction-urllc.pdf").read_bytes()
    assert re.search(rb"/MediaBox \[ 0 0 252 ", figure) and b"/Type3" not in figure
    rows = read_episodes("sweep")
    assert len(rows) == 4 * (3 + 1) * 2 and {row[USERS] for row in rows} == {"15", "30", "45", "60"}
    assert "ppo (3 runs)" in Path("sweep/table.tex").read_text("utf-8")


def test_each_point_scores_as_it_would_alone_and_on_any_workers():
    vary = {USERS: np.array([2, 5]), "radio.rate": ["cqi", "shannon"]}
    methods = {"two": ["priority", "random"], "static": "static"}
    sweep = evaluate(methods, SHORT, vary=vary, episodes=2, seed=3)
    assert [tuple(point.values.values()) for point in sweep.points] == [
        (users, rate) for users in (2, 5) for rate in vary["radio.rate"]
    ]
    for point in sweep.points:
        alone = evaluate(methods, SHORT.with_keys(point.values), episodes=2, seed=3)
        assert point.policies["two"].metrics == alone.policies["two"].metrics
        assert point.policies["two"].by_slice == alone.policies["two"].by_slice
    assert evaluate(methods, SHORT, vary=vary, episodes=2, seed=3, workers=2).points == sweep.points


def never(env, agent):
    pytest.fail("A policy was made before all points were checked.")


@pytest.mark.parametrize(
    ("vary", "message"),
    [
        ({USERS: [2, -1]}, r"With slices.video.users=-1: slices\[1\].users is -1"),
        ({"network.rings": [0, 301]}, "With network.rings=301: .* at most 300"),
        ({"slices.video.user": [1]}, "nearest are: slices.video.users"),
        ({USERS: range(10**12)}, "more than 1,000 points"),
        ({USERS: range(40), "steps": range(1, 40)}, "more than 1,000 points"),
        ({USERS: [1, 2], "slices.*.users": [3]}, "name the same key"),
        ({USERS: [1, 1.0]}, "twice"),
        ({USERS: []}, "has no values"),
        ({USERS: 5}, "must be a list"),
        ({}, "must be a dict"),
    ],
)
def test_a_bad_grid_is_refused_before_anything_is_played(vary, message, tmp_path):
    with pytest.raises(InputError, match=message):
        evaluate(never, SHORT, vary=vary, out=tmp_path / "out")
    assert not (tmp_path / "out").exists()


def linear(observation):
    """It fits the slots of `small` alone."""
    return np.zeros((6, SIZE), np.float32) @ observation


SIZE = slice_env.parallel_env(SHORT).observation_layout.size


@pytest.mark.parametrize("policy", [linear, lambda observation: np.zeros(6)])
def test_a_policy_that_does_not_fit_a_point_says_so(policy, tmp_path, no_charts):
    arguments = {"vary": {USERS: [6, 9]}, "episodes": 1, "out": tmp_path}
    for _ in ("played", "resumed"):
        with pytest.warns(
            match="'mine' does not fit 1 of the 2 points.* With slices.video.users=9"
        ):
            sweep = evaluate({"mine": policy, "random": "random"}, SHORT, **arguments)
        fits, misfit = sweep.summary()["points"]
        assert (list(fits["policies"]), list(misfit["policies"])) == (
            ["mine", "random"],
            ["random"],
        )
        assert list(misfit["misfits"]) == ["mine"]
    for name in ("table.tex", "report.html"):
        assert "does not fit this point" in (tmp_path / name).read_text("utf-8")


def test_a_bug_or_a_policy_that_fits_nothing_is_an_error():
    with pytest.raises(ZeroDivisionError):
        evaluate(lambda observation: 1 / 0, SHORT, vary={"step_s": [1, 2]})
    with pytest.raises(InputError, match="at step 1 of seed 0"):
        evaluate(lambda observation: np.zeros(99), SHORT, vary={USERS: [7, 8]})


POLICY = """
import pathlib, slice_env

def mine(env, agent):
    policy, users = slice_env.load_policy("priority", env, agent), env.scenario.slices[1].users

    def act(observation):
        if env.core.clock == 1:
            pathlib.Path(f"played-{users}").touch()
            if pathlib.Path(f"stop-at-{users}").exists():
                raise KeyboardInterrupt
        return policy.act(observation)

    return act
"""


def test_an_interrupted_sweep_goes_on_unless_something_has_changed(command, no_charts):
    def sweep(*more, values="2,3,4", out="out"):
        for path in Path().glob("played-*"):
            path.unlink()
        words = "--scenario", "small", "--with", "steps=2", "--episodes", 2, "--workers", 1
        words += "--policy", "mine.py:mine", "--vary", f"{USERS}={values}", "--out", out, "--json"
        return command("evaluate", *words, *more), sorted(
            p.name[-1] for p in Path().glob("played*")
        )

    Path("mine.py").write_text(POLICY)
    whole = sweep(out="whole")[0]
    Path("stop-at-4").touch()
    stopped = sweep()[0]
    assert stopped.code == 130 and "this command goes on" in stopped.err
    assert json.loads(stopped.out)["points"] == json.loads(whole.out)["points"][:2]
    assert Sweep.load("out").partial
    Path("stop-at-4").unlink()
    resumed, played = sweep()
    assert (resumed.out, played) == (whole.out, ["4"])
    assert Path("out/episodes.csv").read_bytes() == Path("whole/episodes.csv").read_bytes()
    assert sweep(values="1,2,3,4")[1] == ["1"]

    assert "change in the grid" in sweep(values="2,3")[0].err
    assert "change in the seeds" in sweep("--seed", 1)[0].err
    assert "change in the scenario" in sweep("--with", "step_s=2")[0].err
    Path("mine.py").write_text(POLICY.replace("priority", "rule"))
    refused, played = sweep()
    assert (refused.code, played) == (2, []) and "the policy 'mine.py:mine'" in refused.err
    assert sweep("--overwrite", values="2,3")[1] == ["2", "3"]
    assert len(list(Path("out/points").iterdir())) == 1 + 2


def test_a_checksum_follows_weights_and_files_and_not_the_process(tmp_path):
    def scaled(weights):
        return lambda observation: weights @ observation

    assert digest(scaled(np.ones(3))) == digest(scaled(np.ones(3))) != digest(scaled(np.zeros(3)))
    (load := tmp_path / "load.csv").write_text("1")
    before = digest({"load": load})
    load.write_text("2")
    assert digest({"load": load}) != before
    script = (
        "import slice_env; from slice_env.eval.sweep.digest import digest; "
        "print(digest(slice_env.load_scenario('city'), {'a', 'b', 'c'}))"
    )
    other = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, cwd=ROOT)
    assert other.stdout.strip() == digest(slice_env.load_scenario("city"), {"a", "b", "c"})


def test_a_points_environments_and_episodes_are_dropped():
    def alive(points):
        counts = []

        def progress(_, done):
            if done == 1:
                gc.collect()
                counts.append(sum(issubclass(type(o), Core | Episode) for o in gc.get_objects()))

        evaluate("priority", SHORT, vary={USERS: range(points)}, episodes=2, progress=progress)
        return counts[-1]

    assert alive(12) <= alive(2)
