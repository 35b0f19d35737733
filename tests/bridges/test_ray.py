"""All that needs the Ray instance, in one file so that a parallel run starts only one."""

import contextlib
import json
import re
import runpy
import socket
import time
from pathlib import Path

import psutil
import pytest

from slice_env import InputError, evaluate
from slice_env.agents.checkpoint import load_checkpoint
from slice_env.train import train
from slice_env.workers import Workers
from tests.bridges import spread


@pytest.mark.parametrize("address", ["", "local", "127.0.0.1", "127.0.0.1:port", ":6379", "[:1"])
def test_what_is_no_address_is_refused(address):
    with pytest.raises(InputError, match="is not HOST:PORT"):
        Workers(ray_address=address)


def test_an_address_where_nobody_listens_is_refused(command):
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{silent.getsockname()[1]}"
        refused = command("evaluate", "--scenario", "small", "--ray-address", address)
    assert refused.code == 2
    assert f"No Ray cluster is listening at {address}" in refused.err


def test_the_example_of_rllib_trains_on_the_cluster(cluster, monkeypatch, tmp_path, capsys):
    monkeypatch.setenv("RAY_ADDRESS", cluster.address)
    monkeypatch.setattr("ray.tune.trainable.trainable.DEFAULT_STORAGE_PATH", str(tmp_path))
    example = Path(__file__).parents[2] / "examples/rllib_ppo.py"
    runpy.run_path(str(example), run_name="__main__")
    assert re.search(r"after 512 steps: return -?\d", capsys.readouterr().out)


def test_leaving_early_ends_the_jobs_and_the_connection(cluster, tmp_path):
    import ray

    def wait(job):
        (tmp_path / f"{psutil.Process().pid}").touch()
        while job or len(list(tmp_path.iterdir())) < 2:
            time.sleep(0.05)

    with pytest.raises(KeyboardInterrupt), Workers(ray_address=cluster.address) as workers:
        for _ in workers.map(wait, range(2)):
            raise KeyboardInterrupt
    assert not ray.is_initialized()
    pids = [int(path.name) for path in tmp_path.iterdir()]
    deadline = time.monotonic() + 60
    while any(map(psutil.pid_exists, pids)):
        assert time.monotonic() < deadline
        time.sleep(0.1)


def test_a_sweep_scores_the_same_on_the_cluster(cluster):
    arguments = {"scenario": spread.SHORT, "vary": {"slices.0.users": [2, 3]}, "episodes": 2}
    there = evaluate(["priority", "random"], ray_address=cluster.address, **arguments)
    assert there.points == evaluate(["priority", "random"], workers=1, **arguments).points


class TestJoined:
    """These share one connection, and so the workers that Ray starts for it."""

    @pytest.fixture(scope="class")
    @classmethod
    def workers(cls, cluster):
        with Workers(2, cluster.address) as pool:
            yield pool

    @pytest.mark.parametrize("check", spread.CHECKS, ids=lambda check: check.__name__)
    def test_on_ray(self, check, workers, tmp_path):
        check(workers, tmp_path)

    def test_scores_are_those_of_one_process(self, workers, cluster, tmp_path):
        train(tmp_path / "run", "gradient", scenario=spread.SHORT, steps=64)
        spread.scores_are_identical(tmp_path, tmp_path / "run", ray_address=cluster.address)

    def test_training_reaches_the_weights_of_one_process(self, workers, command):
        short = "train", "--scenario", "small", "--steps", 16, "--json"
        one_worker = "--ray-address", "auto", "--workers", 1
        spread_out = command(*short, "--out", "there", "--seeds", 2, *one_worker)
        assert json.loads(spread_out.out)["steps"] == 32
        command(*short, "--out", "here", "--seed", 1)
        there, here = (load_checkpoint(Path(at))[0] for at in ("there/seed-1", "here"))
        assert (there.sha256, there.command) == (here.sha256, here.command)

    def test_a_second_cluster_is_not_joined_silently(self, workers):
        with pytest.raises(InputError, match="already joined"):
            Workers(ray_address="another")

    def test_the_instance_keeps_to_loopback(self, workers, cluster):
        hosts = set()
        for process in cluster.process.children(recursive=True):
            with contextlib.suppress(psutil.NoSuchProcess):
                for used in process.net_connections():
                    hosts |= {
                        end.ip.removeprefix("::ffff:") for end in (used.laddr, used.raddr) if end
                    }
        assert {"127.0.0.1"} <= hosts <= {"127.0.0.1", "::1"}
