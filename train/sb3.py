"""The batched core as a Stable-Baselines3 `VecEnv`, in which one policy plays every slice."""

from collections.abc import Sequence
from typing import Any, Unpack

import numpy as np
from stable_baselines3.common.vec_env.base_vec_env import VecEnv, VecEnvIndices

from slice_env._jit.arrays import BoolArray, Float32Array
from slice_env.checks import integer
from slice_env.errors import InputError
from slice_env.registry import DEFAULT_GAME
from slice_env.scenario.loading import ScenarioLike
from slice_env.task import Choices, GameLike
from slice_env.views.vector import vector_env
from slice_env.views.view import new_action_space, widen

__all__ = ["SelfPlayVecEnv"]


class SelfPlayVecEnv(VecEnv):
    """`copies` of a game. Row `copy * agents + agent` is one agent's view of one copy.

    So `num_envs` is copies times agents. After `seed(s)`, copy i plays the episodes of seed s + i.
    With `myopic`, every step is reported as done, so the learner credits an action with its own
    reward alone, whatever its discount. The game goes on as ever. That suits games in which an
    action has no later effects. `game` may be a `Task`. The other arguments are as for
    `vector_env`.
    """

    def __init__(
        self,
        game: GameLike = DEFAULT_GAME,
        scenario: ScenarioLike | None = None,
        copies: int = 1,
        *,
        myopic: bool = False,
        threads: int | None = None,
        regret: bool | None = None,
        render_mode: str | None = None,
        **choices: Unpack[Choices],
    ) -> None:
        self.vector = vector_env(
            game,
            scenario,
            integer("copies", copies, low=1),
            threads=threads,
            autoreset_mode="disabled",
            regret=regret,
            render_mode=render_mode,
            **choices,
        )
        form, self._agents = self.vector.form, len(self.vector.possible_agents)
        rows = self.vector.num_envs * self._agents
        super().__init__(rows, form.layout.space(), new_action_space(form))
        self.metadata = dict(self.vector.metadata)
        self._myopic = bool(myopic)
        self._actions = np.empty(0)

    def seed(self, seed: int | None = None) -> Sequence[int | None]:
        """Seed the next `reset`, and return the seed of each row's copy."""
        first: Any = super().seed(None if seed is None else integer("seed", seed, low=0))[0]
        self._seeds = [first + row // self._agents for row in range(self.num_envs)]
        return self._seeds

    def reset(self) -> Float32Array:
        seed, options = self._seeds[0], self._options
        if any(of_row != options[0] for of_row in options):
            raise InputError("The rows share one environment, so they must share their options.")
        self._reset_seeds()
        self._reset_options()
        return self._begin(seed, options[0])

    def step_async(self, actions: np.ndarray) -> None:
        shape = (self.num_envs, *(self.action_space.shape or ()))
        if np.shape(actions) != shape:
            raise InputError(f"The actions have shape {np.shape(actions)}, but must have {shape}.")
        self._actions = np.reshape(actions, (self.vector.num_envs, self._agents, *shape[1:]))

    def step_wait(self) -> tuple[Float32Array, Float32Array, BoolArray, list[dict[str, Any]]]:
        observation, reward, _, truncated, info = self.vector.step(self._actions)
        rows = observation.reshape(self.num_envs, -1)
        done = truncated | self._myopic
        infos = self._by_row(info | {"TimeLimit.truncated": truncated & (not self._myopic)})
        if done.any():
            for row_info, last in zip(infos, rows, strict=True):
                row_info["terminal_observation"] = last
        if truncated.any():
            rows = self._begin()
        return rows, reward.ravel().astype(np.float32), done.ravel(), infos

    def action_masks(self) -> BoolArray:
        """(num_envs, choices): the allowed choices of a discrete action, for MaskablePPO."""
        return self.vector.action_masks().reshape(self.num_envs, -1)

    def get_images(self) -> Sequence[np.ndarray | None]:
        """A frame of each copy."""
        return list(self.vector.render() or ())

    def close(self) -> None:
        self.vector.close()

    # There is one environment behind all rows, so each row gives the same result, but for its mask.

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        return [getattr(self.vector, attr_name) for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        if set(self._get_indices(indices)) != set(range(self.num_envs)):
            raise InputError("The rows share one environment, so set_attr must be for all of them.")
        setattr(self.vector, attr_name, value)

    def env_method(
        self, method_name: str, *arguments: Any, indices: VecEnvIndices = None, **keywords: Any
    ) -> list[Any]:
        if method_name == "action_masks":
            return list(self.action_masks()[list(self._get_indices(indices))])
        result = getattr(self.vector, method_name)(*arguments, **keywords)
        return [result for _ in self._get_indices(indices)]

    def env_is_wrapped(self, wrapper_class: type, indices: VecEnvIndices = None) -> list[bool]:
        return [False for _ in self._get_indices(indices)]

    def _begin(
        self, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> Float32Array:
        core = self.vector.core
        observation, info = self.vector.reset(seed=seed, options=options)
        if self.vector.core is not core:
            widen(self.observation_space, self.vector.observation_layout.space())
        self.reset_infos = self._by_row(info)
        return observation.reshape(self.num_envs, -1)

    def _by_row(self, info: dict[str, np.ndarray]) -> list[dict[str, Any]]:
        columns = [
            values.ravel().tolist() if values.ndim == 2 else np.concatenate(values)
            for values in info.values()
        ]
        rows = zip(*columns, strict=True) if columns else [()] * self.num_envs
        return [dict(zip(info, row, strict=True)) for row in rows]
