"""The baselines of `packets`."""

from collections.abc import Mapping

import numpy as np

from slice_env._jit.arrays import Float32Array, FloatArray
from slice_env.baselines.common import Zeros
from slice_env.baselines.packets.rule import MarginBySlice
from slice_env.baselines.rule import Constant, Rule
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
        self.changes_rules = env.scenario.packets.agents != "operator"
        super().__init__(env, agent)
        self.core.isolated[self.index] = self.changes_rules

    def claim(self, columns: Mapping[str, FloatArray]) -> FloatArray:
        return columns["share"]


class Proportional(_Claiming):
    """Splits in proportion to demand: the latest step's arrivals, the queue, and one block."""

    def claim(self, columns: Mapping[str, FloatArray]) -> FloatArray:
        return columns["arrivals"] + columns["queue"] + 1 / columns["blocks"][..., None]


class Margin(Rule, _Claiming):
    """Splits in proportion to demand plus a square-root margin, with the scenario's constants."""

    core: PacketsCore

    def declare(self) -> dict[str, Constant]:
        shared, gain = self.core.scenario.packets.margin, Constant(1.0, 0.7, 0, 1e9, is_scale=True)
        declared = {
            "recency": Constant(shared.recency, 0.2, 0, 1),
            "queue_gain": gain._replace(start=shared.queue_gain),
            "exponent": Constant(shared.exponent, 0.3, 0, 4),
        }
        if not self.core.rules.by_operator:
            declared["rival_exponent"] = Constant(shared.rival_exponent, 0.2, 0, 4)
        for slice_ in self.core.scenario.slices:
            for key in ("margin", "demand_gain"):
                declared[f"{slice_.name}.{key}"] = gain._replace(start=getattr(slice_, key))
        return declared

    def claim(self, columns: Mapping[str, FloatArray]) -> FloatArray:
        core, names, c = self.core, self.core.scenario.names, self.constants
        rows = names * core.cells if core.rules.by_operator else [names[self.index]]
        need = need_of(
            columns,
            recency=c["recency"],
            demand_gain=np.array([c[f"{name}.demand_gain"] for name in rows]),
            margin=np.array([c[f"{name}.margin"] for name in rows]),
            queue_gain=c["queue_gain"],
        )
        return need ** c["exponent"] * (columns["rival_load"] + 0.01) ** c.get("rival_exponent", 0)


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
