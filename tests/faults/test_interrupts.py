import json
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

import slice_env
from slice_env.eval.comparison import compare
from tests.faults import policies

SMALL = "--scenario", "small", "--episodes", 8, "--workers", 1
posix = pytest.mark.skipif(sys.platform == "win32", reason="it sends signals")


@pytest.fixture(autouse=True)
def afresh(monkeypatch):
    monkeypatch.setattr(policies, "resets", 0)


def named(policy):
    return "--policy", f"{policies.__name__}:{policy}"


def test_evaluate_reports_and_saves_the_finished_episodes(command):
    Path("run").mkdir()
    Path("run/report.html").write_text("of an earlier run")
    both = "--policy", "priority", *named("Interrupted")
    stopped = command("evaluate", *SMALL, *both, "--out", "run", "--overwrite")
    assert stopped.code == 130
    assert "Means over 3 episodes" in stopped.out
    assert "partial" in stopped.out
    assert [path.name for path in Path("run").iterdir()] == ["results.json"]
    saved = slice_env.Results.load("run")
    three = slice_env.evaluate("priority", scenario="small", episodes=3)
    assert (saved.partial, saved.episodes, three.partial) == (True, 3, False)
    assert [policy.metrics for policy in saved.policies.values()] == [
        three.policies["priority"].metrics
    ] * 2


def test_before_the_first_episode_ends_it_says_that_nothing_had_finished(command):
    policies.resets = 3
    stopped = command("evaluate", *SMALL, *named("Interrupted"), "--out", "new/run", "--json")
    assert (stopped.code, stopped.out) == (130, "")
    assert "Nothing had finished" in stopped.err
    assert not Path("new").exists()


def test_compare_keeps_the_figures_whose_matches_were_played(command):
    methods = {"priority": "priority", "mine": policies.Interrupted}
    with pytest.raises(KeyboardInterrupt) as stopped:
        compare(methods, scenario="small", episodes=8, workers=1)
    found = stopped.value.finished
    one = compare({"priority": "priority"}, scenario="small", episodes=1).methods["priority"]
    assert (found.partial, found.episodes) == (True, 1)
    assert found.methods["mine"].metrics == found.methods["priority"].metrics == one.metrics
    assert found.methods["mine"].against == {"priority": one.metrics["return"], "mine": None}

    policies.resets = 0
    shown = command("compare", *SMALL, "--policy", "priority", *named("Interrupted"), "--out", "to")
    assert shown.code == 130
    assert "partial" in shown.out
    assert json.loads(Path("to/comparison.json").read_text())["partial"]


@posix
@pytest.mark.parametrize("policy", ["Stuck", "Compiling"])
def test_ctrl_c_is_answered_in_a_kernel_and_in_the_compiler(policy, tmp_path):
    words = "evaluate", *SMALL, *named(policy), "--out", tmp_path / "run", "--json"
    with subprocess.Popen(
        [sys.executable, "-m", "slice_env", *map(str, words)],
        cwd=Path(__file__).parents[2],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        try:
            if policy == "Stuck":
                assert "stuck\n" in iter(process.stderr.readline, "")
                time.sleep(0.2)
                process.send_signal(signal.SIGINT)
            out, err = process.communicate(timeout=120)
        finally:
            process.kill()
    assert process.returncode == 130
    assert json.loads(out).items() >= {"partial": True, "episodes": 3}.items()
    assert err.endswith("Interrupted.\n")
    assert "Traceback" not in err
    assert [path.name for path in (tmp_path / "run").iterdir()] == ["results.json"]
