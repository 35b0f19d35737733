"""Local workers. Those on Ray are in test_ray.py, which runs the checks of `spread` too."""

import json
import os
import signal
import subprocess
import sys
import threading
import time
from pathlib import Path
from types import SimpleNamespace

import psutil
import pytest
from numba.core.compiler_lock import global_compiler_lock

import slice_env
from slice_env import InputError
from slice_env.agents.checkpoint import load_checkpoint, save_checkpoint
from slice_env.registry import GAMES
from slice_env.train import train, train_seeds
from slice_env.workers import Workers, scheduler
from tests.bridges import spread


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

    monkeypatch.setattr(scheduler, "default_count", lambda: 2)
    with Workers() as pool:
        assert set(pool.map(slow, range(6))) == {os.getpid()}
        monkeypatch.setattr(scheduler, "_WORKER_STARTUP_S", 0.01)
        done_by = list(pool.map(slow, range(6)))
    assert done_by[0] == os.getpid() != done_by[-1]
    assert not psutil.pid_exists(done_by[-1])


def test_compiling_is_not_taken_for_a_long_job(monkeypatch):
    def compile_once(job):
        if job == 0:
            with global_compiler_lock:
                time.sleep(0.5)
        return os.getpid()

    monkeypatch.setattr(scheduler, "default_count", lambda: 2)
    monkeypatch.setattr(scheduler, "_WORKER_STARTUP_S", 0.25)
    with Workers() as pool:
        assert set(pool.map(compile_once, range(9))) == {os.getpid()}


@pytest.mark.parametrize(("quota", "count"), [("max 100000", 3), ("150000 100000", 2)])
def test_the_default_keeps_to_a_containers_quota(quota, count, tmp_path, monkeypatch):
    (tmp_path / "cpu.max").write_text(quota)
    monkeypatch.setattr(scheduler, "_CPU_QUOTA", tmp_path / "cpu.max")
    monkeypatch.setattr("numba.config.NUMBA_NUM_THREADS", 3)
    monkeypatch.setattr("psutil.virtual_memory", lambda: SimpleNamespace(available=2**40))
    assert scheduler.default_count() == count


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

    with pytest.warns(UserWarning, match="so this process runs them"):
        options = {"scenario": spread.SHORT, "episodes": 40, "workers": 2}  # Over one batch.
        results = slice_env.evaluate([factory, "priority"], **options)
    assert results.policies["factory"] == results.policies["priority"]


def test_a_run_that_is_done_again_goes_on_from_its_own_checkpoint(tmp_path, monkeypatch):
    options = {"scenario": spread.SHORT, "steps": 64, "algorithm": "gradient"}
    train(tmp_path / "unbroken", seed=1, **options)
    train(tmp_path / "runs/seed-1", seed=5, **options)  # This one is to be replaced, not resumed.
    saved = []

    def save_and_die(folder, checkpoint, tensors):
        checkpoint = save_checkpoint(folder, checkpoint, tensors)
        saved.append(checkpoint.episodes)
        if checkpoint.episodes == 1:
            raise SystemExit
        return checkpoint

    def twice(self, function, jobs):
        """What `Workers` does when a worker dies, without the seconds that torch takes to load."""
        for job in jobs:
            with pytest.raises(SystemExit):
                function(job)
            yield function(job)

    monkeypatch.setattr("slice_env.train.run._SECONDS_BETWEEN_CHECKPOINTS", 0)
    monkeypatch.setattr("slice_env.train.run.save_checkpoint", save_and_die)
    monkeypatch.setattr(Workers, "map", twice)
    runs = train_seeds(tmp_path / "runs", 2, overwrite=True, **options)
    assert saved == [1, 2, 3, 4] * 2
    zero, one, unbroken = (load_checkpoint(at)[0].sha256 for at in (*runs, tmp_path / "unbroken"))
    assert zero != one == unbroken


def test_the_command_trains_several_seeds_and_resumes_them(command):
    both = "train", "--out", "runs", "--workers", 1, "--json"
    first = command(*both, "--seeds", 2, "--seed", 3, "--scenario", "small", "--steps", 8)
    assert json.loads(first.out)["steps"] == 16
    assert "not empty" in command(*both, "--seeds", 2, "--steps", 8).err
    assert "Add --seeds 2" in command(*both, "--steps", 16, "--resume").err
    runs = json.loads(command(*both, "--seeds", 2, "--seed", 3, "--steps", 16, "--resume").out)
    steps = {Path(at).name: run["steps"] for at, run in runs["runs"].items()}
    assert steps == {"seed-3": 16, "seed-4": 16}
