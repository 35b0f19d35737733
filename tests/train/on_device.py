"""Trains on the CPU and on a simulated accelerator. It needs a process of its own."""

from contextlib import suppress
from dataclasses import replace

import torch

from slice_env import Task
from slice_env.agents.checkpoint import load_checkpoint
from slice_env.agents.isolation import Generators
from slice_env.train import run, train
from tests.envs.playing import arguments
from tests.train.learners import NoisyActor
from tests.train.simulated_device import NAME, transfers

run._SECONDS_BETWEEN_CHECKPOINTS = 0
Generators.on = lambda self, device: self.cpu  # The simulated device has no generator.
_TINY = {"num_groups": 1, "group_size": 2, "n_steps": 3, "num_minibatches": 2}


def _options(setting, algorithm="ppo", form=None, users_actor=False, **settings):
    """For two episodes of two rollouts each."""
    task = Task(*arguments(setting), form=form)
    if users_actor:
        task = Task(replace(task.game, actor=NoisyActor), task.scenario)
    return {"algorithm": algorithm, "game": task, "settings": _TINY | settings, "steps": 24}


def _distance(folder):
    """Adam's second moments show every gradient. Weights drift where a gradient is all rounding."""
    cpu, other = (
        torch.cat([tensor.flatten() for key, tensor in sorted(tensors.items()) if "_sq" in key])
        for _, tensors in (load_checkpoint(folder / "cpu"), load_checkpoint(folder / "other"))
    )
    return float((other - cpu).norm() / cpu.norm())


def on_both(folder, case):
    """How far the two runs end apart, and the transfers up and down in each of the last steps."""
    counts = []

    def count(task, done):
        counts.append((transfers["up"], transfers["down"]))

    train(folder / "cpu", **_options(**case))
    train(folder / "other", **_options(**case), device=NAME, progress=count)
    return _distance(folder), torch.tensor(counts[-6:]).diff(dim=0).tolist()


def moved_half_way(folder, first, then):
    """How far such a run ends from one on the CPU, and the steps after which it was moved."""

    def stop(task, done):
        if done > 0.55:
            raise KeyboardInterrupt

    options = _options("scpa-unequal")
    train(folder / "cpu", **options)
    with suppress(KeyboardInterrupt):
        train(folder / "other", **options, device=first, progress=stop)
    steps = load_checkpoint(folder / "other")[0].steps
    train(folder / "other", **options, device=then, resume=True)
    return _distance(folder), steps
