import json
import shutil
import subprocess
import sys

import pytest

import slice_env
from slice_env import InputError
from slice_env.agents import checkpoint
from slice_env.agents.checkpoint import load_checkpoint
from slice_env.train import run, train

SHORT = slice_env.load_scenario("small").replace(steps=4)


@pytest.fixture(scope="module")
def trained(tmp_path_factory):
    folder = tmp_path_factory.mktemp("run")
    train(folder, scenario=SHORT, steps=160, seed=3)
    return folder


@pytest.fixture
def folder(trained, tmp_path):
    return shutil.copytree(trained, tmp_path / "run")


def weights_of(folder):
    return load_checkpoint(folder)[0].sha256


def test_an_interrupted_run_resumes_to_the_same_weights(trained, tmp_path, monkeypatch):
    def interrupt(task, done):
        if done > 0.55:
            raise KeyboardInterrupt

    monkeypatch.setattr(run, "_SECONDS_BETWEEN_CHECKPOINTS", 0)
    with pytest.raises(KeyboardInterrupt):
        train(tmp_path, scenario=SHORT, steps=160, seed=3, progress=interrupt)
    assert load_checkpoint(tmp_path)[0].steps == 80
    resumed = train(tmp_path, steps=160, resume=True)
    assert resumed.steps == 160
    assert resumed.sha256 == weights_of(tmp_path) == weights_of(trained)
    assert len(list(tmp_path.glob("*.safetensors"))) == 1


def test_a_run_is_replaced_only_when_asked(folder, trained):
    with pytest.raises(InputError, match="--overwrite"):
        train(folder, scenario=SHORT, steps=160, seed=4)
    with pytest.raises(InputError, match="the seed 3"):
        train(folder, steps=320, seed=4, resume=True)
    with pytest.raises(InputError, match="another scenario"):
        train(folder, scenario="urban", steps=320, resume=True)
    assert weights_of(folder) == weights_of(trained)
    train(folder, scenario=SHORT, steps=160, seed=4, overwrite=True)
    assert weights_of(folder) != weights_of(trained)


def edited(folder, **changes):
    path = folder / "checkpoint.json"
    path.write_text(json.dumps(json.loads(path.read_text()) | changes))


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda folder: next(folder.glob("*.safetensors")).write_bytes(b"cut"), "is damaged"),
        (lambda folder: next(folder.glob("*.safetensors")).unlink(), "is missing"),
        (lambda folder: (folder / "checkpoint.json").write_text('{"ver'), "is damaged"),
        (lambda folder: (folder / "checkpoint.json").unlink(), "holds no checkpoint.json"),
        (lambda folder: edited(folder, version=99), "format 99"),
        (lambda folder: edited(folder, game="nes"), "trained on nes"),
        (lambda folder: edited(folder, network_settings={"hidden_size": 5}), "does not fit"),
        (lambda folder: edited(folder, network="handover"), "does not fit"),
        (lambda folder: edited(folder, learning_curve=[{"reward": 1}]), r"\[0\] has no `steps`"),
        (lambda folder: edited(folder, learning_curve=[{"steps": 1e300}]), "1e.300 steps"),
        (lambda folder: edited(folder, learning_curve=[{"steps": None}]), "steps is None"),
    ],
)
def test_a_bad_checkpoint_gets_a_clear_error(folder, damage, message):
    damage(folder)
    with pytest.raises(InputError, match=message):
        slice_env.load_policy(folder, slice_env.parallel_env("scpa", SHORT), "bulk")


@pytest.mark.parametrize("saves", [1, 3])
def test_a_folder_is_read_while_its_run_replaces_the_weights(folder, monkeypatch, saves):
    def read_and_fall_behind(*arguments):
        content = read_stored(*arguments)
        if len(saved) < saves:
            tensors["network.bid.bias"] += 1
            saved.append(checkpoint.save_checkpoint(folder, first, tensors))
        return content

    (first, tensors), read_stored, saved = load_checkpoint(folder), checkpoint.read_stored, []
    monkeypatch.setattr(checkpoint, "read_stored", read_and_fall_behind)
    loaded, weights = load_checkpoint(folder)
    assert loaded.sha256 == saved[-1].sha256
    assert weights["network.bid.bias"].equal(tensors["network.bid.bias"])


def test_a_folder_is_scored_while_it_trains(tmp_path, monkeypatch):
    def score(task, done):
        if done > 0.5:
            results = slice_env.evaluate({"run": tmp_path}, scenario=SHORT, episodes=1)
            curves.append(results.policies["run"].learning_curve)

    curves = []
    monkeypatch.setattr(run, "_SECONDS_BETWEEN_CHECKPOINTS", 0)
    train(tmp_path, scenario=SHORT, steps=48, progress=score)
    assert {curve[-1]["steps"] for curve in curves} == {16, 32}


def test_a_killed_run_resumes_to_the_same_weights(tmp_path):
    code = (
        "import os, sys; from slice_env.agents import checkpoint; from slice_env.train import run\n"
        "run._SECONDS_BETWEEN_CHECKPOINTS, write = 0, checkpoint.write_atomically\n"
        "def dying(path, content):\n"
        "    if path.suffix == '.json' and path.exists(): os.kill(os.getpid(), 9)\n"
        "    write(path, content)\n"
        "checkpoint.write_atomically = dying\n"
        "run.train(sys.argv[1], scenario='small', steps=384)"
    )
    train(tmp_path / "whole", scenario="small", steps=384)
    assert subprocess.run([sys.executable, "-c", code, tmp_path / "killed"]).returncode
    # It died between writing the second weights and naming them.
    assert len(list(tmp_path.glob("killed/*.safetensors"))) == 2
    train(tmp_path / "killed", steps=384, resume=True)
    assert weights_of(tmp_path / "killed") == weights_of(tmp_path / "whole")
