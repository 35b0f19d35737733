"""Short episodes of every game, and what the tests do with them."""

import importlib
import pkgutil
from pathlib import Path

import numpy as np
from gymnasium.spaces import Box

import slice_env
from slice_env.registry import GAMES

STEPS = 6

# Beside each game's default: slices of unequal size, an empty one, and users who come and go.
UNEQUAL = {
    "network": {"rings": 1},
    "slices": [
        {"name": "big", "users": 9, "alpha": 0.05, "priorities": [1, 5], "mobility": "hotspots"},
        {"name": "little", "users": 2, "alpha": 30, "share": 0.1},
        {"name": "nobody", "users": 0},
        {"name": "passing", "arrivals_per_s": 2, "holding_s": 3},
    ],
}
SETTINGS = {name: (name, game.scenario) for name, game in GAMES.items()} | {
    "scpa-unequal": ("scpa", UNEQUAL),
    "scpa-downloads": ("scpa", "downloads"),
}
for module in pkgutil.iter_modules([Path(__file__).parent]):
    if module.name.startswith("settings_"):
        SETTINGS |= importlib.import_module(f"tests.envs.{module.name}").SETTINGS


def arguments(setting):
    """The game and a short scenario of one of `SETTINGS`."""
    game, scenario = SETTINGS[setting]
    if isinstance(scenario, dict):
        scenario = slice_env.Scenario(**scenario)
    return game, slice_env.load_scenario(scenario).replace(steps=STEPS)


def sampled(env, seed):
    """Random actions that depend on the seed alone."""
    for index, agent in enumerate(env.possible_agents):
        env.action_space(agent).seed(1000 * seed + index)
    return {agent: env.action_space(agent).sample() for agent in env.possible_agents}


def extremes(space):
    if isinstance(space, Box):
        alternating = np.where(np.arange(space.shape[0]) % 2, space.low, space.high)
        return [space.low, space.high, np.zeros_like(space.low), alternating]
    return [np.zeros_like(space.nvec), space.nvec - 1]


def finish(env):
    """Every number that the rest of the episode gives."""
    numbers = []
    while env.agents:
        observations, rewards, *_ = env.step(sampled(env, env.core.clock))
        numbers += [*observations.values(), list(rewards.values()), env.state()]
    return np.concatenate(numbers)


def episode(env, seed=None):
    observations, _ = env.reset(seed=seed)
    return np.concatenate([*observations.values(), finish(env)])


def fresh_episode(setting, seed):
    return episode(slice_env.parallel_env(*arguments(setting)), seed)


def vector_episode(setting, threads, num_envs=3):
    envs = slice_env.vector_env(*arguments(setting), num_envs=num_envs, threads=threads)
    envs.action_space.seed(0)
    numbers = [envs.reset(seed=0)[0].ravel()]
    for _ in range(STEPS):
        observation, reward, *_ = envs.step(envs.action_space.sample())
        numbers += [observation.ravel(), reward.ravel()]
    return np.concatenate(numbers)
