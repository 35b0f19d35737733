"""The baselines of `packets`."""

from collections.abc import Mapping

import numpy as np

from slice_env._jit.arrays import Float32Array, FloatArray
from slice_env.baselines.common import Zeros
from slice_env.baselines.packets.rule import MarginBySlice
from slice_env.envs.baseline import Baseline, Random
from slice_env.envs.packets.actions import action_for
from slice_env.envs.packets.core import PacketsCore
from slice_env.envs.packets.fixed_split import best_fixed_actions
from slice_env.envs.policy import PolicyEnv
from slice_env.games.packets.margins import need_of


class _Claiming(Baseline):
    """Splits in proportion to a claim for each row of its observation."""

    core: PacketsCore

    def claim(self, columns: Mapping[str, FloatArray]) -> FloatArray:
        raise NotImplementedError

    def act_batch(self, observations: Float32Array) -> Float32Array:
        self.core.require_current()
        columns = self.core.observation_layout.unpack(np.asarray(observations, float))
        return action_for(self.claim(columns), self.core.group)


class Equal(Zeros):
    """The operator gives all slices the same blocks. A slice bids the same on all its cells."""


class Static(_Claiming):
    """The operator splits every cell by the shares. A slice owns its share of every cell."""

    def __init__(self, env: PolicyEnv, agent: str) -> None:
        super().__init__(env, agent)
        self.core.isolated[self.index] = not self.core.rules.by_operator

    def claim(self, columns: Mapping[str, FloatArray]) -> FloatArray:
        return columns["share"]


class Proportional(_Claiming):
    """Splits in proportion to demand: the latest step's arrivals, the queue, and one block."""

    def claim(self, columns: Mapping[str, FloatArray]) -> FloatArray:
        return columns["arrivals"] + columns["queue"] + 1 / columns["blocks"][..., None]


class Margin(_Claiming):
    """Splits in proportion to demand plus a square-root margin, with the scenario's constants."""

    def __init__(self, env: PolicyEnv, agent: str) -> None:
        super().__init__(env, agent)
        core, slices = self.core, self.core.scenario.slices
        rows = list(slices) * core.cells if core.rules.by_operator else [slices[self.index]]
        self._settings = core.scenario.packets.margin
        self._margin = np.array([slice_.margin for slice_ in rows])
        self._demand_gain = np.array([slice_.demand_gain for slice_ in rows])

    def claim(self, columns: Mapping[str, FloatArray]) -> FloatArray:
        settings, rules = self._settings, self.core.rules
        need = need_of(
            columns,
            recency=settings.recency,
            demand_gain=self._demand_gain,
            margin=self._margin,
            queue_gain=settings.queue_gain,
        )
        price = (
            1.0 if rules.by_operator else (columns["rival_load"] + 0.01) ** settings.rival_exponent
        )
        return need**settings.exponent * price


class BestFixed(Baseline):
    """Keeps to the one action that is best for the whole episode, in hindsight."""

    core: PacketsCore
    sees_state = is_slow = True

    def __init__(self, env: PolicyEnv, agent: str) -> None:
        super().__init__(env, agent)
        self._keys, self._actions = np.zeros(0, np.uint64), np.zeros((0, 0), np.float32)

    def act_in(self, env: int, observation: Float32Array) -> Float32Array:
        core = self.core
        if not np.array_equal(self._keys, core.keys):
            actions = core.cached_per_step("best-fixed", lambda: best_fixed_actions(core))
            self._keys, self._actions = core.keys.copy(), actions[:, self.index]
        return self._actions[env]


class Oracle(Baseline):
    """Plays the action that is best for the coming step, knowing its packets and its fading."""

    core: PacketsCore
    sees_state = is_slow = True

    def act_in(self, env: int, observation: Float32Array) -> Float32Array:
        return self.core.oracle_actions(env)[self.index]


BASELINES = {
    "oracle": Oracle,
    "rule": MarginBySlice,
    "margin": Margin,
    "best-fixed": BestFixed,
    "static": Static,
    "proportional": Proportional,
    "equal": Equal,
    "random": Random,
}
