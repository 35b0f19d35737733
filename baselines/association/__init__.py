"""The baselines of `association`. The published ones ignore the cost of a handover."""

import numpy as np

from slice_env._jit.arrays import BoolArray, Float32Array, IntArray
from slice_env.baselines.association.rule import BestRateAfterJoining
from slice_env.baselines.common import Isolated, Zeros
from slice_env.envs.association.core import AssociationCore
from slice_env.envs.associator import Associator
from slice_env.envs.baseline import Baseline, Random
from slice_env.envs.policy import PolicyEnv


class _Associated(Baseline):
    """The slices that play one method share its solution, and take the others' cells as given."""

    core: AssociationCore
    sees_state = True
    method: str

    def __init__(self, env: PolicyEnv, agent: str) -> None:
        super().__init__(env, agent)
        core = self.core
        if self.team not in core.teams:
            core.teams[self.team] = Associator(self.method, core.scenario, core.world)
        core.teams[self.team].free[self.index] = True

    @property
    def team(self) -> str:
        return self.method

    def competing(self) -> BoolArray:
        """The slices whose users compete with this one's."""
        return ~self.core.isolated

    def act_in(self, env: int, observation: Float32Array) -> IntArray:
        row = self.core.cached_per_step(f"{self.team} {env}", lambda: self._solve(env))
        return row.reshape(self.core.slices, -1)[self.index].copy()

    def _solve(self, env: int) -> IntArray:
        core = self.core
        return core.teams[self.team].choose(env, core.clock, core.links.row[env], self.competing())


class Gllg(_Associated):
    """Greedy Local Largest Gain: a few reassociations at each join, move or leave."""

    method = "gllg"


class Greedy(_Associated):
    """Distributed Greedy: users move to the cell of their highest rate until none wants to."""

    method = "greedy"


class LargestGain(_Associated):
    """As `Greedy`, but the user who gains most moves first."""

    method = "largest-gain"


class Centralized(_Associated):
    """Relaxes and rounds the whole association afresh at each step."""

    method = "centralized"
    is_slow = True


class Strongest(Zeros):
    """Serves each user from its strongest cell."""


class Static(Isolated, Strongest):
    """Owns its share of every cell, used or not, and serves each user from its strongest."""

    core: AssociationCore


class StaticGreedy(Greedy, Isolated):
    """Owns its share of every cell, and runs Distributed Greedy among its own users."""

    core: AssociationCore
    sees_state = False

    @property
    def team(self) -> str:
        return f"static-greedy {self.index}"

    def competing(self) -> BoolArray:
        return np.arange(self.core.slices) == self.index


class RandomInReach(Random):
    """Picks one of each user's cells in reach, uniformly."""

    core: AssociationCore

    def act_in(self, env: int, observation: Float32Array) -> IntArray:
        obs = self.core.observation_layout.unpack(observation)
        ranks = range(1, self.core.scenario.candidates)
        in_reach = sum(
            (obs[f"peak_rate_{rank}"] > 0 for rank in ranks), np.ones(self.core.slots, int)
        )
        return self.generator(env).integers(in_reach)


BASELINES = {
    "rule": BestRateAfterJoining,
    "gllg": Gllg,
    "greedy": Greedy,
    "largest-gain": LargestGain,
    "centralized": Centralized,
    "strongest": Strongest,
    "static": Static,
    "static-greedy": StaticGreedy,
    "random": RandomInReach,
}
