"""What the first release stored, in `format_1`, still opens, and its names still work."""

import json
import shutil
from pathlib import Path

import pytest

import slice_env
from slice_env import InputError
from slice_env.agents.checkpoint import load_checkpoint
from slice_env.aliases import CORE_ATTRIBUTES, LEARNER_SETTINGS
from slice_env.files import read_trace
from slice_env.train import train
from slice_env.train.external import ExternalSettings
from slice_env.train.model_based.one_step import GradientSettings
from slice_env.train.ppo import PpoSettings

FORMAT_1 = Path(__file__).with_name("format_1")
RUNS = ["ppo", "sb3", "gradient"]


def test_results_open_whole():
    stored = json.loads((FORMAT_1 / "scores/results.json").read_text())
    loaded = slice_env.Results.load(FORMAT_1 / "scores").model_dump(mode="json")
    assert stored["version"] == 1
    assert loaded == stored | {"version": 2, "task": {}, "partial": False}


@pytest.mark.parametrize("run", RUNS)
def test_a_checkpoint_scores_as_it_did(run):
    stored = slice_env.Results.load(FORMAT_1 / "scores")
    then = stored.policies[run]
    now = slice_env.evaluate({run: FORMAT_1 / run}, scenario=stored.scenario, episodes=2).policies[
        run
    ]
    assert now.metrics["regret"].mean == pytest.approx(then.metrics["regret"].mean, rel=1e-4)
    assert now.learning_curve == then.learning_curve


@pytest.mark.parametrize("run", RUNS)
def test_a_checkpoint_resumes_with_all_its_settings_and_its_optimizer(run, tmp_path):
    folder = shutil.copytree(FORMAT_1 / run, tmp_path / run)
    stored = json.loads((folder / "checkpoint.json").read_text())
    updates = load_checkpoint(folder)[1]["optimizer.0.step"]
    train(folder, steps=stored["steps"] + 64, resume=True, settings=stored["settings"])
    written = json.loads((folder / "checkpoint.json").read_text())
    assert (stored["version"], written["version"]) == (1, 2)
    renamed = {LEARNER_SETTINGS.get(key, key): value for key, value in stored["settings"].items()}
    assert written["settings"] == renamed
    assert written["learning_curve"][:-1] == stored["learning_curve"]
    assert load_checkpoint(folder)[1]["optimizer.0.step"] > updates


def test_old_keys_set_and_read_the_same_settings(tmp_path):
    old = {"trace_decay": 0.5, "openness_bonus": 0.1, "discount": 0.3, "width": 4}
    new = {"gae_lambda": 0.5, "ent_coef": 0.1, "gamma": 0.3, "hidden_size": 4}
    one, other = (
        train(tmp_path / str(len(str(own))), "ppo", scenario="small", steps=128, settings=own)
        for own in (old, new)
    )
    assert one.sha256 == other.sha256
    assert {key: one.settings[key] for key in old} == old
    assert (one.settings.get("discount"), one.network_settings["width"]) == (0.3, 4)
    assert "noise" in one.settings
    assert "minibatch" not in one.settings
    with pytest.raises(InputError, match="discount is an older name of the setting gamma"):
        train(tmp_path / "both", "ppo", steps=1, settings={"discount": 0.1, "gamma": 0.2})


def test_every_alias_stands_for_something():
    classes = PpoSettings, GradientSettings, ExternalSettings
    keys = {key for own in classes for key in own.model_fields}
    assert set(LEARNER_SETTINGS.values()) <= keys
    assert not set(LEARNER_SETTINGS) & keys
    env = slice_env.parallel_env("association")
    env.reset(seed=0)
    assert all(hasattr(env.core, name) for pair in CORE_ATTRIBUTES.items() for name in pair)
    assert list(env.core.tallies(0)) == ["handovers"]
    assert env.core.crew is env.core.thread_pool
    ledger = read_trace(Path(__file__).parents[1] / "files/walks.csv").ledger
    ledger.mend("a reason", [3])
    assert ledger.mended["a reason"] is ledger.repaired["a reason"]
