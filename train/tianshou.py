"""The batched core as a vector environment for Tianshou, in which every slice is paid.

Tianshou's `PettingZooEnv` credits a mover with the reward that follows its own turn. Here a step is
played only once all have moved, so every slice but the last would learn from rewards of 0.
"""

from typing import Unpack

import numpy as np
from gymnasium.spaces import Discrete
from numpy.typing import ArrayLike

from slice_env._jit.arrays import BoolArray, Float32Array, FloatArray
from slice_env.checks import integer
from slice_env.errors import InputError
from slice_env.registry import DEFAULT_GAME
from slice_env.scenario.loading import ScenarioLike
from slice_env.task import Choices, GameLike
from slice_env.views.vector import vector_env
from slice_env.views.view import new_action_space

__all__ = ["MultiAgentVectorEnv"]


class MultiAgentVectorEnv:
    """`copies` of a game. Row `copy * agents + agent` is one agent's view of one copy.

    Give it to a `Collector` in place of a vector environment, and to a multi-agent algorithm in
    place of a `PettingZooEnv`, whose observations and vectors of rewards it has. Each row's buffer
    then holds the consecutive transitions of one agent, so returns and advantages are its own.
    The other arguments are as for `vector_env`. Tianshou itself is not imported.
    """

    is_async = False

    def __init__(
        self,
        game: GameLike = DEFAULT_GAME,
        scenario: ScenarioLike | None = None,
        copies: int = 1,
        *,
        threads: int | None = None,
        **choices: Unpack[Choices],
    ) -> None:
        copies = integer("copies", copies, low=1)
        self.vector = vector_env(
            game, scenario, copies, threads=threads, autoreset_mode="disabled", **choices
        )
        self.agents = self.vector.possible_agents
        self.agent_idx = {agent: index for index, agent in enumerate(self.agents)}
        self.observation_space = self.vector.observation_layout.space()
        self.action_space = new_action_space(self.vector.form)
        self._seed: int | None = None

    def __len__(self) -> int:
        return self.vector.num_envs * len(self.agents)

    def seed(self, seed: int) -> None:
        """From the next `reset` on, copy i plays the episodes of `seed` + i."""
        self._seed = integer("seed", seed, low=0)
        self.action_space.seed(self._seed)

    def reset(
        self, env_id: ArrayLike | None = None, *, seed: int | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        self._require_all_rows(env_id)
        observation, info = self.vector.reset(seed=self._seed if seed is None else seed)
        self._seed = None
        return self._observations(observation), self._by_row(info)

    def step(
        self, action: ArrayLike, id: ArrayLike | None = None
    ) -> tuple[np.ndarray, FloatArray, BoolArray, BoolArray, np.ndarray]:
        """Each row of the rewards has those of all agents in its copy."""
        self._require_all_rows(id)
        shape, agents = (len(self), *(self.action_space.shape or ())), len(self.agents)
        if np.shape(action) != shape:
            raise InputError(f"The actions have shape {np.shape(action)}, but must have {shape}.")
        played = self.vector.step(np.reshape(action, (self.vector.num_envs, agents, *shape[1:])))
        observation, reward, terminated, truncated, info = played
        return (
            self._observations(observation),
            reward.repeat(agents, axis=0),
            terminated.ravel(),
            truncated.ravel(),
            self._by_row(info),
        )

    def close(self) -> None:
        self.vector.close()

    def _require_all_rows(self, rows: ArrayLike | None) -> None:
        if rows is not None and not np.array_equal(rows, range(len(self))):
            raise InputError(
                f"The {len(self)} rows, one for each agent of each copy, step and reset together. "
                f"Collect by steps, or a multiple of {len(self)} episodes."
            )

    def _observations(self, observation: Float32Array) -> np.ndarray:
        columns = {"agent_id": np.tile(self.agents, (len(observation), 1)), "obs": observation}
        if isinstance(self.action_space, Discrete):
            columns["mask"] = self.vector.action_masks()
        return self._by_row(columns)

    def _by_row(self, columns: dict[str, np.ndarray]) -> np.ndarray:
        """From arrays of shape (copies, agents, ...) to an array of one dict for each row."""
        rows = np.ndindex(self.vector.num_envs, len(self.agents))
        return np.array([{key: column[row] for key, column in columns.items()} for row in rows])
