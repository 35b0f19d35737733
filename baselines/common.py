"""What the baselines of all games share."""

from typing import Any

import numpy as np
from gymnasium.spaces import Box

from slice_env.arrays import Singles
from slice_env.envs.parallel import ParallelSlicesEnv


class Baseline:
    """A policy that is its own factory."""

    sees_state = False

    def __init__(self, env: ParallelSlicesEnv, agent: str) -> None:
        self.core: Any = env.core
        self.index = env.possible_agents.index(agent)

    def reset(self) -> None:
        """Most baselines remember nothing."""


class Zeros(Baseline):
    def act(self, observation: Singles) -> np.ndarray:
        return np.zeros(self.core.action_space.shape, self.core.action_space.dtype)


class Random(Baseline):
    """Acts uniformly at random."""

    def generator(self) -> np.random.Generator:
        """The agent's own stream for this step of this episode, so that a seed repeats it."""
        return np.random.default_rng([int(self.core.keys[0]), self.core.clock, self.index])

    def act(self, observation: Singles) -> np.ndarray:
        space = self.core.action_space
        if isinstance(space, Box):
            return self.generator().uniform(space.low, space.high).astype(np.float32)
        return self.generator().integers(space.nvec)
