"""Local workers. Those on Ray are in test_ray.py, which runs the checks of `spread` too."""

import json
import os
import signal
import subprocess
import sys
import threading
import time
from pathlib import Path

import numpy as np
import psutil
import pytest

import slice_env
from slice_env import InputError
from slice_env.agents.checkpoint import load_checkpoint
from slice_env.registry import GAMES
from slice_env.train import train, train_seeds
from slice_env.workers import Workers, spreading
from tests.bridges import spread
from tests.cli.conftest import command  # noqa: F401


@pytest.fixture(scope="module")
def workers():
    with Workers(2) as pool:
        yield pool


@pytest.mark.parametrize("check", spread.CHECKS, ids=lambda check: check.__name__)
def test_local(check, workers, tmp_path):
    check(workers, tmp_path)


def test_small_jobs_stay_here_and_long_ones_leave(monkeypatch):
    def slow(job):
        time.sleep(0.02)
        return os.getpid()

    monkeypatch.setattr(spreading, "cores", lambda: 2)
    with Workers() as pool:
        assert set(pool.map(slow, range(6))) == {os.getpid()}
        monkeypatch.setattr(spreading, "_START_S", 0.01)
        done_by = list(pool.map(slow, range(6)))
    assert done_by[0] == os.getpid() != done_by[-1]
    assert not psutil.pid_exists(done_by[-1])


@pytest.mark.parametrize("count", [0, -1, 1.5, True, "2"])
def test_a_bad_count_is_refused(count):
    with pytest.raises(InputError, match="workers is"):
        Workers(count)


UNGUARDED = """
import os, time
from slice_env.workers import Workers

def wait(job):
    os.write(1, b"%d\\n" % os.getpid())
    time.sleep(600)

with Workers(2) as workers:
    list(workers.map(wait, range(4)))
"""


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGKILL], ids=["Ctrl-C", "kill -9"])
def test_a_script_without_a_main_guard_works_and_leaves_no_orphans(stop, tmp_path):
    (tmp_path / "script.py").write_text(UNGUARDED)
    with subprocess.Popen(
        [sys.executable, tmp_path / "script.py"],
        stderr=subprocess.PIPE,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as script:
        busy = {int(script.stderr.readline()) for _ in range(2)}
        assert busy == {child.pid for child in psutil.Process(script.pid).children(recursive=True)}
        (os.killpg if stop == signal.SIGINT else os.kill)(script.pid, stop)
        # The workers share this pipe, so it ends only when they all have.
        said = script.communicate(timeout=60)[1].decode()
    assert said.count("KeyboardInterrupt") == (stop == signal.SIGINT)


@pytest.mark.parametrize("game", GAMES)
def test_no_baseline_carries_anything_from_one_episode_to_the_next(game):
    """So it cannot matter which worker played which episodes."""
    both, *alone = (
        slice_env.evaluate(None, game, spread.SHORT, episodes=episodes, seed=seed, workers=1)
        for seed, episodes in [(0, 2), (0, 1), (1, 1)]
    )
    for name, policy in both.policies.items():
        returns = [results.policies[name].metrics["return"].mean for results in alone]
        assert policy.metrics["return"].mean == pytest.approx(sum(returns) / 2, rel=1e-14), name


def test_scores_do_not_depend_on_the_workers(tmp_path):
    spread.scores_are_identical(tmp_path, workers=2)


def test_a_factory_that_cannot_be_pickled_is_scored_here():
    lock = threading.Lock()

    def factory(env, agent):
        with lock:
            return slice_env.load_policy("priority", env, agent)

    with pytest.warns(UserWarning, match="so this process does them"):
        results = slice_env.evaluate([factory, "priority"], scenario=spread.SHORT, workers=2)
    assert results.policies["factory"] == results.policies["priority"]


DIES_AFTER_A_CHECKPOINT = """
import os, signal
from slice_env.train import run

save, run._SECONDS_BETWEEN_CHECKPOINTS = run.save_checkpoint, 0

def save_and_die(folder, checkpoint, tensors):
    save(folder, checkpoint, tensors)
    with open(folder / "saved", "a") as file:
        print(checkpoint.episodes, os.getpid(), file=file)
    if (checkpoint.seed, checkpoint.episodes) == (1, 1):
        os.kill(os.getpid(), signal.SIGKILL)

run.save_checkpoint = save_and_die
"""


def test_a_run_whose_worker_is_killed_goes_on_to_the_same_weights(tmp_path):
    options = {"scenario": spread.SHORT, "steps": 64, "algorithm": "gradient"}
    train(tmp_path / "runs/seed-1", seed=5, **options)  # This one is to be replaced, not resumed.
    Path(tmp_path, "sitecustomize.py").write_text(DIES_AFTER_A_CHECKPOINT)
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("PYTHONPATH", str(tmp_path))
        runs = train_seeds(tmp_path / "runs", 2, overwrite=True, workers=2, **options)
    assert [run.seed for run in runs.values()] == [0, 1]
    episodes, saved_by = np.loadtxt(tmp_path / "runs/seed-1/saved").T
    assert (episodes.tolist(), len(set(saved_by))) == ([1, 2, 3, 4], 2)
    train(tmp_path / "unbroken", seed=1, **options)
    zero, one, unbroken = (load_checkpoint(at)[0].sha256 for at in (*runs, tmp_path / "unbroken"))
    assert zero != one == unbroken


def test_the_command_trains_several_seeds_and_resumes_them(command):  # noqa: F811
    both = "train", "--out", "runs", "--workers", 1, "--json"
    first = command(*both, "--seeds", 2, "--seed", 3, "--scenario", "small", "--steps", 8)
    assert json.loads(first.out)["steps"] == 16
    assert "not empty" in command(*both, "--seeds", 2, "--steps", 8).err
    assert "Add --seeds 2" in command(*both, "--steps", 16, "--resume").err
    runs = json.loads(command(*both, "--seeds", 2, "--seed", 3, "--steps", 16, "--resume").out)
    steps = {Path(at).name: run["steps"] for at, run in runs["runs"].items()}
    assert steps == {"seed-3": 16, "seed-4": 16}
