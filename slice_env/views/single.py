"""The Gymnasium view: one slice learns, and fixed policies play the others."""

import inspect
import os
import warnings
from collections.abc import Mapping
from typing import Any, Unpack

import gymnasium
import numpy as np
from gymnasium.envs.registration import EnvSpec
from gymnasium.spaces import Box
from gymnasium.wrappers import TimeLimit

from slice_env._jit.arrays import BoolArray, Float32Array
from slice_env.registry import DEFAULT_GAME
from slice_env.scenario.loading import Scenario, ScenarioLike
from slice_env.task import Choices, GameLike, Task
from slice_env.views.lineup import Lineup, rivals_of
from slice_env.views.parallel import parallel_env
from slice_env.views.rendering import new_metadata
from slice_env.views.sources import PolicyLike


def gymnasium_env(
    game: GameLike = DEFAULT_GAME, scenario: ScenarioLike | None = None, **keywords: Any
) -> "SingleSliceEnv":
    """A Gymnasium environment in which the slice `agent` learns, against fixed `opponents`.

    It takes the keywords of `gymnasium.make`, and serves the games and tasks that have no id.
    """
    return SingleSliceEnv(game, scenario, **keywords)


class SingleSliceEnv(gymnasium.Env[Any, Any]):
    """`agent` is the learner's name or number. `opponents` is a policy, or a dict of them."""

    metadata = new_metadata()
    _spec: EnvSpec | None = None

    def __init__(
        self,
        game: GameLike = DEFAULT_GAME,
        scenario: ScenarioLike | None = None,
        *,
        agent: str | int = 0,
        opponents: PolicyLike | dict[str, PolicyLike] | None = None,
        regret: bool | None = None,
        render_mode: str | None = None,
        max_cycles: int | None = None,
        **choices: Unpack[Choices],
    ) -> None:
        env = self.parallel = parallel_env(
            game, scenario, regret=regret, render_mode=render_mode, max_cycles=max_cycles, **choices
        )
        self._index, rivals = rivals_of(env, agent, opponents, self.default_opponents())
        self.agent, self.render_mode = env.possible_agents[self._index], render_mode
        self.metadata = new_metadata()
        self.observation_space: Box = env.observation_space(self.agent)
        self.action_space = env.action_space(self.agent)
        self.rivals = Lineup(env, rivals)

    def default_opponents(self) -> str:
        return self.task.game.opponents

    @property
    def task(self) -> Task:
        return self.parallel.task

    @property
    def observation_layout(self) -> Any:
        return self.parallel.observation_layout

    @property
    def scenario(self) -> Scenario:
        """Assign another to play it from the next episode on."""
        return self.parallel.scenario

    @scenario.setter
    def scenario(self, scenario: ScenarioLike) -> None:
        self.parallel.scenario = scenario

    @property
    def spec(self) -> EnvSpec | None:
        return self._spec

    @spec.setter
    def spec(self, spec: EnvSpec | None) -> None:
        """Arguments that are data are kept as plain data, so that they survive `spec.to_json()`."""
        if spec is not None:
            spec.kwargs = _plain(spec.kwargs)
        self._spec = spec

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Float32Array, dict[str, Any]]:
        env = self.parallel
        if env.prepare_episode(options):
            self.rivals = self.rivals.on(env.core)
        if env.core.clock < 0:
            self._warn_of_longer_time_limit()
        observations, infos = env.by_agent(self.rivals.reset(seed))
        super().reset(seed=None if seed is None else int(seed))
        return observations[self.agent], infos[self.agent]

    def step(self, action: Any) -> tuple[Float32Array, float, bool, bool, dict[str, Any]]:
        env, core, index = self.parallel, self.parallel.core, self._index
        core.require_running()
        checked = env.action_check.of_agent(self.agent, action)[None]
        full = env.form.decode(checked, core.last_observation[:, index])
        observations, infos = env.by_agent(self.rivals.step({index: full}))
        reward = float(core.reward[0, index])
        return observations[self.agent], reward, False, core.finished, infos[self.agent]

    def action_masks(self) -> BoolArray:
        """The allowed choices of a discrete action, as MaskablePPO wants them."""
        return self.parallel.action_masks(self.agent)

    def render(self) -> Any:
        return self.parallel.render()

    def close(self) -> None:
        self.parallel.close()

    def _warn_of_longer_time_limit(self) -> None:
        """Gymnasium tells an environment nothing of its wrappers, so this looks at the callers."""
        frame, steps = inspect.currentframe(), self.scenario.steps
        while frame := frame and frame.f_back:
            caller = frame.f_locals.get("self") if frame.f_code.co_name == "reset" else None
            if isinstance(caller, TimeLimit) and (limit := caller._max_episode_steps) > steps:
                warnings.warn(
                    f"max_episode_steps={limit} has no effect, because the scenario ends after "
                    f"{steps} steps. Give max_cycles={limit} for longer episodes.",
                    stacklevel=3,
                )


def _plain(value: Any) -> Any:
    if isinstance(value, Scenario):
        return value.stored()
    if isinstance(value, Mapping):
        return {key: _plain(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(entry) for entry in value]
    if isinstance(value, np.generic | np.ndarray):
        return value.tolist()
    return os.fspath(value) if isinstance(value, os.PathLike) else value
