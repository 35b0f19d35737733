"""The base of the built-in policies, and `random`, which every game has."""

import numpy as np
from gymnasium.spaces import Box, Discrete

from slice_env._jit.arrays import Float32Array
from slice_env.envs import FULL
from slice_env.envs.core import Core
from slice_env.envs.policy import PolicyEnv
from slice_env.errors import InputError


class Baseline:
    """A policy that is its own factory. It defines `act_in` for one copy, or `act_batch`."""

    core: Core
    """A subclass narrows this to the core of its game."""
    form = FULL
    sees_state = False
    changes_rules = False
    """Whether making it changes the game's mechanism, as static slicing does."""
    is_slow = False
    """Whether it spends its time in a solver, so that scoring gains nothing from batches."""

    def __init__(self, env: PolicyEnv, agent: str) -> None:
        self.core = env.core
        self.index = env.possible_agents.index(agent)
        # The core keeps these, since a user's policy may load this one and hide it.
        marks = (mark for mark in ("sees_state", "changes_rules") if getattr(self, mark))
        self.core.policy_marks[self.index].update(marks)

    def reset(self) -> None:
        """Most baselines are stateless."""

    def act(self, observation: Float32Array) -> np.ndarray:
        return self.act_batch(np.asarray(observation)[None])[0]

    def act_batch(self, observations: Float32Array) -> np.ndarray:
        """Row i is the agent's observation in copy i of the core."""
        self.core.require_episode()
        if self.sees_state and len(observations) != self.core.envs:
            raise InputError(
                f"This policy reads the state of {self.core.envs} copies, but was given "
                f"{len(observations)} observations. Load it on the vector environment."
            )
        return np.stack([self.act_in(env, row) for env, row in enumerate(observations)])

    def act_in(self, env: int, observation: Float32Array) -> np.ndarray:
        """The action in copy `env`."""
        raise NotImplementedError


class Random(Baseline):
    """Acts uniformly at random."""

    def generator(self, env: int) -> np.random.Generator:
        """The agent's own random stream for this step and episode, reproducible from the seed."""
        beyond, env = divmod(env, self.core.envs)  # A caller may give more rows than copies.
        entropy = [int(self.core.keys[env]), self.core.clock, self.index]
        return np.random.default_rng([*entropy, beyond] if beyond else entropy)

    def act_in(self, env: int, observation: Float32Array) -> np.ndarray:
        space = self.core.action_space
        if isinstance(space, Box):
            return self.generator(env).uniform(space.low, space.high).astype(np.float32)
        choices = space.n if isinstance(space, Discrete) else space.nvec
        return np.asarray(self.generator(env).integers(choices))
