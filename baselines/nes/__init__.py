"""The baselines of `nes`. All use MaxSubset selection."""

import numpy as np

from slice_env._jit.arrays import BoolArray, Float32Array, FloatArray, IntArray
from slice_env.baselines.common import Observing, Zeros
from slice_env.baselines.nes.rule import NeedThreshold
from slice_env.checks import checked
from slice_env.envs.baseline import Random
from slice_env.envs.nes.core import NesCore
from slice_env.envs.policy import PolicyEnv
from slice_env.games import nes

__all__ = ["BASELINES", "AdmitAll", "Lac", "Static", "Wac"]


class _Guarded(Observing):
    """Commits the fraction `guard` of its share to guarantees, by default the scenario's."""

    core: NesCore
    name: str

    def __init__(self, env: PolicyEnv, agent: str, guard: float | None = None) -> None:
        super().__init__(env, agent)
        guard = getattr(env.scenario.nes.guard, self.name) if guard is None else guard
        self.guard, self.share = float(checked("guard", guard, ())), self.core.share[self.index]

    def admit(self, obs: dict[str, FloatArray], cell: IntArray) -> BoolArray:
        raise NotImplementedError

    def act_in(self, env: int, observation: Float32Array) -> Float32Array:
        obs, cell = self.read(observation)
        if not np.any(obs["fresh"] * obs["need"]):
            return np.zeros(self.core.slots, np.float32)
        return self.admit(obs, cell).astype(np.float32) - 1


class Wac(_Guarded):
    """Worst-case admission control: admits the users that its share of their cell can serve."""

    name = "wac"

    def admit(self, obs: dict[str, FloatArray], cell: IntArray) -> BoolArray:
        return nes.wac(min(self.share, 1.0), cell, obs["need"], obs["fresh"], guard=self.guard)


class Lac(_Guarded):
    """Load-driven admission control: admits the users that it can serve at the last loads."""

    name = "lac"

    def admit(self, obs: dict[str, FloatArray], cell: IntArray) -> BoolArray:
        rival = self.rival_load(obs, cell)
        need = obs["need"] / self.core.mechanism.capacity[self.index]
        return nes.lac(self.share, cell, need, obs["fresh"], rival, guard=self.guard)


class Static(Wac):
    """Owns its share of every cell, used or not, and admits the users that this can serve."""

    name = "static"
    changes_rules = True

    def __init__(self, env: PolicyEnv, agent: str, guard: float | None = None) -> None:
        super().__init__(env, agent, guard)
        self.core.mechanism.isolated[self.index] = True


class AdmitAll(Zeros):
    """Admits every arrival."""


BASELINES = {
    "rule": NeedThreshold,
    "wac": Wac,
    "lac": Lac,
    "admit-all": AdmitAll,
    "static": Static,
    "random": Random,
}
