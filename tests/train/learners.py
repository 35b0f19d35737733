"""A tiny run of every learner."""

from dataclasses import replace

import pytest
import torch
from torch import nn

from slice_env import Task, load_scenario
from slice_env.agents.actors import Actor
from slice_env.train import train


class NoisyActor(Actor):
    """A user's actor, which draws from torch's global generator in several ways."""

    def __init__(self, core, layout, hidden_size):
        super().__init__(core, layout, hidden_size)
        self.layers = nn.Sequential(nn.Dropout(), nn.Linear(layout.size, *core.action_space.shape))
        self.offset = nn.Parameter(torch.randn(core.action_space.shape))

    def forward(self, observation):
        return self.layers(observation) + self.offset * torch.rand(())


_SMALL = load_scenario("small")
_PPO = {"num_groups": 1, "group_size": 2, "n_steps": 2, "num_minibatches": 2}
_GRADIENT = {"num_envs": 2, "n_steps": 2}
_EXTERNAL = {"num_envs": 2, "batch_size": 8, "n_epochs": 2}
RUNS = {
    "ppo": ("ppo", "scpa", _SMALL, _PPO | {"opponents": "pretrained"}),
    "mappo": ("mappo", "scpa", _SMALL, _PPO | {"memory_size": 4}),
    "users-actor": ("ppo", replace(Task("scpa").game, actor=NoisyActor), _SMALL, _PPO),
    "ppo-lagrangian": ("ppo-lagrangian", "admission-v0", None, _PPO | {"cost_limit": 100}),
    "gradient-play": ("gradient-play", "scpa", _SMALL, _GRADIENT | {"memory_size": 4}),
    "response": ("response", "scpa", _SMALL, _GRADIENT),
    "srpt-gradient": ("srpt-gradient", "downloads-v0", None, _GRADIENT),
    "finite-differences": ("finite-differences", "packets-cell-v0", None, _GRADIENT),
    "q-lambda": ("q-lambda", "association", None, _GRADIENT | {"batch_size": 64}),
    "sb3": ("sb3", "scpa", _SMALL, _EXTERNAL),
    "rllib": ("rllib", "scpa", _SMALL, _EXTERNAL),
}
every_learner = pytest.mark.parametrize("learner", RUNS)


def tiny_run(learner, folder, settings=None, steps=24, **options):
    """By default it plays three batches of episodes."""
    algorithm, game, scenario, tiny = RUNS[learner]
    scenario = Task(game, scenario).scenario.replace(steps=4)
    settings = tiny | (settings or {})
    return train(folder, algorithm, game, scenario, steps=steps, settings=settings, **options)
