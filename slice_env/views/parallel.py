"""The PettingZoo parallel view: one copy of a game, in which all slices act at once."""

import copy
from collections.abc import Mapping
from functools import cached_property
from typing import Any, Unpack

import numpy as np
from gymnasium.spaces import Box, Space
from pettingzoo import ParallelEnv

from slice_env._jit.arrays import BoolArray, Float32Array
from slice_env.envs.actions import ActionCheck
from slice_env.envs.core import Core
from slice_env.envs.forms import Form, FullAction
from slice_env.envs.make import make_core
from slice_env.errors import InputError
from slice_env.registry import DEFAULT_GAME
from slice_env.scenario.loading import ScenarioLike
from slice_env.settings import suggest
from slice_env.task import Choices, GameLike, Task
from slice_env.views.rendering import Renderer, new_metadata
from slice_env.views.view import View, new_action_space, with_steps

Observations = dict[str, Float32Array]
Infos = dict[str, dict[str, Any]]


def parallel_env(
    game: GameLike = DEFAULT_GAME,
    scenario: ScenarioLike | None = None,
    *,
    regret: bool | None = None,
    render_mode: str | None = None,
    max_cycles: int | None = None,
    **choices: Unpack[Choices],
) -> "ParallelSlicesEnv":
    """A PettingZoo parallel environment whose agents are the slices.

    `game` is a name, a `Game`, a `Task`, `"module:name"` or `"file.py:name"`. `scenario` is a name,
    a TOML file, a dict or a `Scenario`, and by default the game's own. `choices` are the keywords
    of `Task`. With `regret`, each info holds the slice's regret. By default a `render_mode` turns
    it on. `max_cycles` replaces the scenario's `steps`.
    """
    renderer = Renderer(render_mode, regret)
    task = with_steps(Task(game, scenario, **choices), max_cycles)
    env = ParallelSlicesEnv(make_core(task, regret=renderer.tracks_regret(task.game)), renderer)
    env.max_cycles = max_cycles
    return env


class ParallelSlicesEnv(View, ParallelEnv):
    """It steps a core of one copy. To a batched policy, it also describes a core of many."""

    def __init__(
        self, core: Core, renderer: Renderer | None = None, form: Form | None = None
    ) -> None:
        super().__init__(core, renderer or Renderer(None), form)
        name = f"slice_env/{core.task.suite_id or core.game + '-v1'}"
        self.metadata = new_metadata() | {"name": name, "is_parallelizable": True}
        self.possible_agents = list(core.agents)
        space = self.form.layout.space()  # In Gymnasium 1.1, a copy is far cheaper than a new Box.
        self.observation_spaces = {agent: copy.deepcopy(space) for agent in core.agents}
        self.action_spaces = {agent: new_action_space(self.form) for agent in core.agents}
        self.action_check = ActionCheck(core.agents, self.form.action_space)

    @property
    def agents(self) -> list[str]:
        """All of them while an episode runs, and otherwise none."""
        core = self.core
        return self.possible_agents.copy() if 0 <= core.clock < core.scenario.steps else []

    def in_form(self, name: str) -> "ParallelSlicesEnv":
        """A view of the same core in this form."""
        form = self.task.game.load_form(name)
        if type(self.form) is form:
            return self
        return ParallelSlicesEnv(self.core, self._renderer, form(self.core))

    def handed_out(self, name: str) -> list[Any]:
        if name == "observation_space":
            return list(self.observation_spaces.values())
        return [self.state_space] if name in vars(self) else []

    def observation_space(self, agent: str) -> Box:
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> Space[Any]:
        return self.action_spaces[agent]

    @cached_property
    def state_space(self) -> Box:
        return self.core.state_space()

    def reset(
        self, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observations, Infos]:
        self.prepare_episode(options)
        return self.by_agent(self.core.reset(seed))

    def step(
        self, actions: Mapping[str, Any]
    ) -> tuple[Observations, dict[str, float], dict[str, bool], dict[str, bool], Infos]:
        core, agents = self.core, self.core.agents
        core.require_running()
        action = self.action_check.of_agents(actions) if self.form.is_full else self._full(actions)
        observations, infos = self.by_agent(core.step(action))
        finished = core.finished
        rewards = dict(zip(agents, core.reward.tolist()[0], strict=True))
        terminations, truncations = dict.fromkeys(agents, False), dict.fromkeys(agents, finished)
        return observations, rewards, terminations, truncations, infos

    def action_masks(self, agent: str) -> BoolArray:
        """The allowed choices of a discrete action, as MaskablePPO wants them."""
        if agent not in (agents := self.possible_agents):
            raise InputError(f"There is no agent {agent!r}. {suggest(str(agent), agents)}")
        return self.masks()[0, agents.index(agent)]

    def state(self) -> Float32Array:
        self.core.require_episode()
        return self.core.state(0)

    def render(self) -> np.ndarray | str | None:
        return self._renderer.show(self.core)

    def close(self) -> None:
        self._renderer.close()

    def by_agent(self, observation: Float32Array) -> tuple[Observations, Infos]:
        """What the agents get after a reset or a step of the core, which returned `observation`."""
        core, observations, infos = self.core, {}, {}
        keys, extras, observation = core.info_keys, self.extra_info(), self.encode(observation)
        rows = core.info[0, :1].tolist() if core.info_is_common else core.info.tolist()[0]
        for index, agent in enumerate(core.agents):
            observations[agent] = observation[0, index]
            if index < len(rows):
                info = infos[agent] = dict(zip(keys, rows[index], strict=True))
            else:  # Regret and the extras are then overwritten.
                info = infos[agent] = info.copy()
            if core.regret is not None:
                info["regret"] = float(core.regret[0, index])
            for key, values in extras.items():
                info[key] = values[0, index]
        self._renderer.after_step(core)
        return observations, infos

    def _full(self, actions: Mapping[str, Any]) -> np.ndarray:
        """Decode the actions, except those that a policy of another form has given in full."""
        space, full = self.form.action_space, {}
        if isinstance(actions, Mapping):
            full = {agent: act for agent, act in actions.items() if isinstance(act, FullAction)}
            actions = {**actions, **dict.fromkeys(full, np.zeros(space.shape or (), space.dtype))}
        batch = self.decode(self.action_check.of_agents(actions))
        for agent, action in full.items():
            checked = ActionCheck([agent], self.core.action_space).of_one(action)
            batch[0, self.possible_agents.index(agent)] = checked
        return batch
