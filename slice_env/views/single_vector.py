"""The view of `gymnasium.make_vec`: one slice learns in many copies, against batched opponents."""

from functools import partial
from typing import Any

import numpy as np
from gymnasium.vector import AutoresetMode, SyncVectorEnv, VectorEnv

from slice_env._jit.arrays import Float32Array
from slice_env.checks import integer
from slice_env.envs.actions import ActionCheck
from slice_env.envs.make import make_core
from slice_env.registry import DEFAULT_GAME
from slice_env.scenario.loading import ScenarioLike
from slice_env.task import GameLike
from slice_env.views.lineup import Lineup
from slice_env.views.rendering import Renderer
from slice_env.views.single import SingleSliceEnv
from slice_env.views.vector import BatchedView, find_autoreset_mode
from slice_env.views.view import new_action_space


def gymnasium_vector_env(
    game: GameLike = DEFAULT_GAME,
    scenario: ScenarioLike | None = None,
    num_envs: int = 1,
    *,
    threads: int | None = None,
    autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
    max_episode_steps: int | None = None,
    **keywords: Any,
) -> VectorEnv[Any, Any, Any]:
    """`num_envs` copies of `gymnasium_env`, whose keywords it takes, as a standard `VectorEnv`.

    If an opponent has no `act_batch`, the copies are single environments in a `SyncVectorEnv`.
    """
    num_envs, mode = integer("num_envs", num_envs, low=1), find_autoreset_mode(autoreset_mode)
    if max_episode_steps is not None:
        keywords["max_cycles"] = max_episode_steps
    make_single = partial(SingleSliceEnv, game, scenario, **keywords)
    single = make_single()
    if not single.rivals.acts_on_batches:
        return SyncVectorEnv([make_single] * num_envs, autoreset_mode=mode)
    regret = single.parallel.core.tracks_regret
    rivals = single.rivals.on(make_core(single.task, num_envs, threads=threads, regret=regret))
    renderer = Renderer(single.render_mode, keywords.get("regret"))
    envs = SingleSliceVectorEnv(rivals, single.agent, mode, renderer)
    envs.max_cycles = single.parallel.max_cycles
    return envs


class SingleSliceVectorEnv(BatchedView):
    """Its arrays begin with the axis (num_envs,), and its infos are as `SyncVectorEnv` has them."""

    def __init__(
        self, rivals: Lineup, agent: str, autoreset_mode: AutoresetMode, renderer: Renderer
    ) -> None:
        super().__init__(rivals.core, autoreset_mode, renderer)
        self.agent, self._rivals = agent, rivals
        self._index = self._seats = self.core.agents.index(agent)
        self.single_observation_space = self.form.layout.space()
        self.single_action_space = new_action_space(self.form)
        self._check = ActionCheck([agent], self.form.action_space)

    def _begin(self, seed: Any) -> Float32Array:
        if self._rivals.core is not self.core:
            self._rivals = self._rivals.on(self.core)
        return self._rivals.reset(seed)

    def _play(self, actions: Any) -> Float32Array:
        checked = self._check.of_copies(actions, self.num_envs)
        full = self.form.decode(checked, self.core.last_observation[:, self._index])
        return self._rivals.step({self._index: full})

    def _info(self) -> dict[str, Any]:
        return self._with_masks(super()._info())

    def _final_observation(self, observation: Float32Array) -> np.ndarray:
        return np.fromiter(observation, object)
