"""What the baselines of all games share."""

from typing import Any

import numpy as np
from gymnasium.spaces import Box, Discrete

from slice_env.arrays import Float32Array, FloatArray, IntArray
from slice_env.envs.parallel import ParallelSlicesEnv
from slice_env.errors import InputError
from slice_env.game import FULL


class Baseline:
    """A policy that is its own factory. It defines `act_in` for one copy, or `act_batch`."""

    form = FULL
    sees_state = False
    is_slow = False
    """Whether it spends its time in a solver, so that scoring gains nothing from batches."""

    def __init__(self, env: ParallelSlicesEnv, agent: str) -> None:
        self.core: Any = env.core
        self.index = env.possible_agents.index(agent)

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
        return np.stack([self.act_in(env, own) for env, own in enumerate(observations)])

    def act_in(self, env: int, observation: Float32Array) -> np.ndarray:
        """The action in copy `env`."""
        raise NotImplementedError


class Observing(Baseline):
    """Acts on the rows of its users, in a game whose users are at cells."""

    def read(self, observation: Float32Array) -> tuple[dict[str, FloatArray], IntArray]:
        """One observation or a batch of them by name, and the cell of each slot."""
        self.core.require_current()
        seen = self.core.observation_layout.unpack(np.asarray(observation, float))
        return seen, np.rint(seen["cell"] * self.core.cells).astype(np.int64)

    def at_cells(self, seen: dict[str, FloatArray], cell: IntArray, column: str) -> FloatArray:
        """(..., cells): a column that all users of a cell share, and 0 where the slice has none."""
        cells = self.core.cells
        found = np.zeros((*cell.shape[:-1], cells + 1))  # Empty slots write to the spare entry.
        np.put_along_axis(found, np.where(seen["active"] > 0, cell, cells), seen[column], axis=-1)
        return found[..., :cells]

    def rival_load(self, seen: dict[str, FloatArray], cell: IntArray) -> FloatArray:
        """(..., cells), as a sum of weights."""
        return self.at_cells(seen, cell, "rival_load") / self.core.cells

    def cell_sum(self, amount: FloatArray, cell: IntArray) -> FloatArray:
        """(batch, slots): for each slot, the sum of `amount` over the slots at its cell."""
        place = cell + self.core.cells * np.arange(len(cell))[:, None]
        return np.bincount(place.ravel(), amount.ravel())[place]


class Zeros(Baseline):
    def act_batch(self, observations: Float32Array) -> np.ndarray:
        self.core.require_current()
        space = self.core.action_space
        return np.zeros((len(observations), *space.shape), space.dtype)


class Isolated(Baseline):
    """Owns its share of every cell, used or not, and so takes no part in the sharing mechanism."""

    def __init__(self, env: ParallelSlicesEnv, agent: str) -> None:
        super().__init__(env, agent)
        self.core.isolated[self.index] = True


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
