"""Runs that diverge, miss their limit, or could not fit."""

import hashlib
import json
import warnings
from dataclasses import replace

import pytest
import torch
from safetensors.torch import save

import slice_env
from slice_env import InputError, Task
from slice_env.agents.actors import MlpActor
from slice_env.agents.checkpoint import load_checkpoint, save_checkpoint
from slice_env.cli import main
from slice_env.train import run, start, train, train_seeds
from tests.train.learners import RUNS, every_learner, tiny_run


@every_learner
def test_divergence_is_an_error_and_saves_nothing(learner, tmp_path):
    with pytest.raises(InputError, match=r"diverged after .*Nothing was saved.*learning_rate"):
        tiny_run(learner, tmp_path, {"learning_rate": 1e30})
    assert not list(tmp_path.glob("*.safetensors"))


@every_learner
def test_divergence_keeps_the_last_good_checkpoint(learner, tmp_path, monkeypatch):
    def poison(task, done):
        if done > 0.4:  # in the second batch of episodes, or right after it
            for parameter in learners[0].network.parameters():
                parameter.data.fill_(torch.nan)

    learners, new = [], start._new_learner
    monkeypatch.setattr(start, "_new_learner", lambda *a: learners.append(new(*a)) or learners[0])
    monkeypatch.setattr(run, "_SECONDS_BETWEEN_CHECKPOINTS", 0)
    with pytest.raises(InputError, match=r"diverged .* checkpoint of step 8 is kept"):
        tiny_run(learner, tmp_path, progress=poison)
    assert load_checkpoint(tmp_path)[0].steps == 8


class Masking(MlpActor):
    def __init__(self, core, layout, hidden_size):
        super().__init__(core, layout, hidden_size)
        self.register_buffer("floor", torch.tensor(-torch.inf))

    def forward(self, observation):
        return super().forward(observation).maximum(self.floor)


def test_an_actor_of_ones_own_may_keep_an_infinite_mask(tmp_path):
    task = Task(replace(Task("scpa").game, actor=Masking), "small")
    train(tmp_path, "ppo", task, steps=32)
    assert load_checkpoint(tmp_path)[1]["network.each.0.floor"] == -torch.inf
    assert slice_env.evaluate(tmp_path, task, episodes=1).episodes == 1


@pytest.mark.parametrize("number", [torch.nan, torch.inf, -torch.inf])
def test_weights_that_are_not_finite_are_neither_saved_nor_loaded(number, tmp_path):
    tiny_run("response", tmp_path, steps=8)
    checkpoint, tensors = load_checkpoint(tmp_path)
    tensors["network.cell.bias"][0] = number
    with pytest.raises(InputError, match=r"network\.cell\.bias is not finite"):
        save_checkpoint(tmp_path, checkpoint, tensors)
    assert load_checkpoint(tmp_path)[0] == checkpoint

    content = save(tensors)
    checkpoint = checkpoint.model_copy(update={"sha256": hashlib.sha256(content).hexdigest()})
    (tmp_path / checkpoint.tensor_file).write_bytes(content)
    (tmp_path / "checkpoint.json").write_text(checkpoint.model_dump_json())
    with pytest.raises(InputError, match="diverged"):
        slice_env.evaluate(tmp_path, scenario="small")
    with pytest.raises(InputError, match="diverged"):
        train(tmp_path, steps=16, resume=True)


@every_learner
def test_every_huge_setting_is_refused_or_harmless(learner, tmp_path):
    algorithm, game, *_ = RUNS[learner]
    task = Task(game)
    fields = start._learner_class(
        start._short_name(algorithm, task), task
    ).settings_class.model_fields
    harmless = {"n_steps", "batch_size", "num_minibatches"}  # An episode bounds these.
    harmless |= {"max_grad_norm", "cost_limit", "multiplier_learning_rate"}
    huge = {key: {int: 2**40, float: 1e300}.get(field.annotation) for key, field in fields.items()}
    for key in (key for key in huge.keys() - harmless if huge[key]):
        with pytest.raises(InputError, match=rf"{key}(=.* GB of memory| is .* must be)"):
            tiny_run(learner, tmp_path, {key: huge[key]})
    settings = {key: huge[key] for key in harmless & huge.keys()}
    settings.pop("cost_limit", None)  # Elsewhere it is a fraction.
    if algorithm == "ppo-lagrangian":
        settings["cost_limit"] = 1e300
    assert tiny_run(learner, tmp_path, settings, steps=8).steps == 8


def test_sizes_that_fit_alone_are_refused_together(tmp_path, monkeypatch):
    monkeypatch.setattr("slice_env.envs.memory._available", lambda: 10**9)
    settings = {"hidden_size": 1000, "num_envs": 500, "n_steps": 100}
    with pytest.raises(InputError, match=r"hidden_size=1000, num_envs=500, n_steps=100 would need"):
        train(tmp_path, scenario="urban", steps=1, settings=settings)


CROWDED = Task("packets-cell-v0").scenario.replace(steps=20)
CONSTRAINED = {
    "ppo-lagrangian": ("packets-cell-v0", CROWDED),
    "ppo": ("nes", Task("nes").scenario.replace(steps=30)),
}


@pytest.mark.parametrize("episodes", [0.9, 2])
@pytest.mark.parametrize("algorithm", CONSTRAINED)
def test_a_missed_limit_is_warned_of_and_a_kept_one_is_not(algorithm, episodes, tmp_path):
    def constraint(limit):
        game, scenario = CONSTRAINED[algorithm]
        settings = {"cost_limit": limit, "num_groups": 2, "group_size": 1, "n_steps": 30}
        options = {"steps": int(2 * episodes * scenario.steps), "settings": settings}
        return train(tmp_path / str(limit), algorithm, game, scenario, **options).constraint

    with pytest.warns(UserWarning, match="missed its limit.* 1e-06"):
        missed = constraint(1e-6)
    assert missed == load_checkpoint(tmp_path / "1e-06")[0].constraint
    assert not missed.met
    assert missed.cost > missed.limit == 1e-6
    with warnings.catch_warnings(action="error"):
        assert constraint(1).met


def test_a_run_without_a_limit_has_no_constraint(tmp_path):
    assert tiny_run("mappo", tmp_path, steps=8).constraint is None


def test_the_command_says_that_a_limit_was_missed(tmp_path, capsys):
    def command(*more):
        words = "train --game packets-cell-v0 --algorithm ppo-lagrangian --set cost_limit=1e-6"
        with pytest.raises(SystemExit, match="0"):
            main([*words.split(), "--steps", "320", "--out", str(tmp_path), "--resume", *more])
        return capsys.readouterr()

    assert "missed its cost limit of 1e-06" in command().out
    printed = command("--json")
    assert json.loads(printed.out)["constraint"]["met"] is False
    assert "missed its limit" in printed.err


def test_each_seed_that_misses_its_limit_is_named(tmp_path):
    options = {"game": "packets-cell-v0", "scenario": CROWDED, "settings": {"cost_limit": 1e-6}}
    with pytest.warns(UserWarning, match="missed its limit") as caught:
        train_seeds(tmp_path, 2, algorithm="ppo-lagrangian", steps=320, workers=1, **options)
    assert all(f"seed-{seed}" in str(caught[seed].message) for seed in (0, 1))


def test_finite_weights_that_overflow_are_not_scored(tmp_path):
    tiny_run("mappo", tmp_path, steps=8)
    checkpoint, tensors = load_checkpoint(tmp_path)
    huge = {name: torch.full_like(t, 1e30) for name, t in tensors.items() if "weight" in name}
    save_checkpoint(tmp_path, checkpoint, tensors | huge)
    with pytest.raises(InputError, match="gives NaN"):
        slice_env.evaluate(tmp_path, scenario="small", episodes=1)
