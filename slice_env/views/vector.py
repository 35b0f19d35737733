"""The vector view: many copies of a game, stepped together as arrays."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any, Unpack

import numpy as np
from gymnasium.spaces import Box
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from slice_env._jit.arrays import BoolArray, Float32Array, FloatArray
from slice_env.envs.actions import ActionCheck
from slice_env.envs.core import Core
from slice_env.envs.make import make_core
from slice_env.errors import InputError
from slice_env.registry import DEFAULT_GAME
from slice_env.scenario.loading import ScenarioLike
from slice_env.task import Choices, GameLike, Task
from slice_env.views.rendering import Renderer, new_metadata
from slice_env.views.view import View

_MODES = {
    "next-step": AutoresetMode.NEXT_STEP,
    "same-step": AutoresetMode.SAME_STEP,
    "disabled": AutoresetMode.DISABLED,
}


def vector_env(
    game: GameLike = DEFAULT_GAME,
    scenario: ScenarioLike | None = None,
    num_envs: int = 1,
    *,
    threads: int | None = None,
    autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
    regret: bool | None = None,
    render_mode: str | None = None,
    **choices: Unpack[Choices],
) -> "VectorSlicesEnv":
    """A Gymnasium vector environment whose arrays begin with the axes (num_envs, slices).

    Results do not depend on `threads`, which by default suits the work and the cores. The rest is
    as for `parallel_env`.
    """
    renderer, mode = Renderer(render_mode, regret), find_autoreset_mode(autoreset_mode)
    task = Task(game, scenario, **choices)
    core = make_core(task, num_envs, threads=threads, regret=renderer.tracks_regret(task.game))
    return VectorSlicesEnv(core, mode, renderer)


def find_autoreset_mode(name: AutoresetMode | str) -> AutoresetMode:
    modes = _MODES | {name: mode for mode in _MODES.values() for name in (mode, mode.value)}
    if name not in modes:
        raise InputError(f"autoreset_mode is {name!r}. Choose from: {', '.join(_MODES)}.")
    return modes[name]


class BatchedView(View, VectorEnv[Float32Array, Any, Any]):
    """What the vector views share. All copies end their episodes at the same step."""

    _seats: int | slice
    """Selects the caller's agents along the core's axis of agents."""

    def __init__(self, core: Core, autoreset_mode: AutoresetMode, renderer: Renderer) -> None:
        super().__init__(core, renderer)
        self.num_envs, self.possible_agents = core.envs, list(core.agents)
        self.metadata = new_metadata() | {"autoreset_mode": autoreset_mode}
        self.autoreset_mode = autoreset_mode

    # The batched spaces hold several copies of a whole batch, so they are built only if asked for.
    @cached_property
    def observation_space(self) -> Any:  # type: ignore[override]
        return batch_space(self.single_observation_space, self.num_envs)

    @cached_property
    def action_space(self) -> Any:  # type: ignore[override]
        return batch_space(self.single_action_space, self.num_envs)

    @cached_property
    def single_state_space(self) -> Box:
        return self.core.state_space()

    def handed_out(self, name: str) -> list[Any]:
        return [vars(self)[key] for key in (name, f"single_{name}") if key in vars(self)]

    def reset(
        self,
        *,
        seed: int | Sequence[int | None] | None = None,
        options: dict[str, Any] | None = None,
    ) -> tuple[Float32Array, dict[str, Any]]:
        options = dict(options or {})
        if not np.all(options.pop("reset_mask", True)):
            raise InputError("The copies begin their episodes together, so reset_mask must be all.")
        observation = self._reset(seed, options)
        if isinstance(seed, int):
            VectorEnv.reset(self, seed=seed)
        return self._shown(observation), self._info()

    def step(
        self, actions: Any
    ) -> tuple[Float32Array, FloatArray, BoolArray, BoolArray, dict[str, Any]]:
        if self.core.finished and self.autoreset_mode is AutoresetMode.NEXT_STEP:
            observation = self._reset()
        else:
            self.core.require_running()
            observation = self._seen(self._play(actions))
        reward, info = self.core.reward[:, self._seats].copy(), self._info()
        truncated = np.full(reward.shape, self.core.finished)
        if self.core.finished and self.autoreset_mode is AutoresetMode.SAME_STEP:
            final = {"final_obs": self._final_observation(observation), "final_info": info}
            observation = self._reset()
            info = self._info() | self._with_masks(final)
        return self._shown(observation), reward, np.zeros(reward.shape, np.bool_), truncated, info

    def action_masks(self) -> BoolArray:
        """The allowed choices of a discrete action, on the last axis, as MaskablePPO wants them."""
        return self.masks()[:, self._seats]

    def state(self) -> Float32Array:
        """The state of each copy, with shape (num_envs, size)."""
        self.core.require_episode()
        return np.stack([self.core.state(env) for env in range(self.num_envs)])

    def render(self) -> tuple[Any, ...] | None:
        """A frame of each copy. The mode `human` shows the first."""
        if self.render_mode in (None, "human"):
            return self._renderer.show(self.core)
        return tuple(self._renderer.show(self.core, env) for env in range(self.num_envs))

    def close_extras(self, **arguments: Any) -> None:
        self._renderer.close()

    def _begin(self, seed: Any) -> Float32Array:
        return self.core.reset(seed)

    def _play(self, actions: Any) -> Float32Array:
        raise NotImplementedError

    def _final_observation(self, observation: Float32Array) -> np.ndarray:
        return observation

    def _reset(self, seed: Any = None, options: dict[str, Any] | None = None) -> Float32Array:
        self.prepare_episode(options)
        return self._seen(self._begin(seed))

    def _seen(self, observation: Float32Array) -> Float32Array:
        return self.encode(np.ascontiguousarray(observation[:, self._seats]))

    def _shown(self, observation: Float32Array) -> Float32Array:
        self._renderer.after_step(self.core)
        return observation

    def _info(self) -> dict[str, Any]:
        core = self.core
        info = {key: core.info[..., index] for index, key in enumerate(core.info_keys)}
        if core.regret is not None:
            info["regret"] = core.regret
        return {key: values[:, self._seats] for key, values in (info | self.extra_info()).items()}

    def _with_masks(self, info: dict[str, Any]) -> dict[str, Any]:
        """Gymnasium marks under `_key` which copies have a `key`."""
        return info | {f"_{key}": np.ones(self.num_envs, np.bool_) for key in info}


class VectorSlicesEnv(BatchedView):
    """The caller plays every agent of every copy."""

    _seats = slice(None)

    def __init__(self, core: Core, autoreset_mode: AutoresetMode, renderer: Renderer) -> None:
        super().__init__(core, autoreset_mode, renderer)
        self.single_observation_space = batch_space(self.form.layout.space(), len(core.agents))
        self.single_action_space = batch_space(self.form.action_space, len(core.agents))
        self._check = ActionCheck(core.agents, self.form.action_space)

    def _play(self, actions: Any) -> Float32Array:
        return self.core.step(self.decode(self._check.of_batch(actions, self.num_envs)))
