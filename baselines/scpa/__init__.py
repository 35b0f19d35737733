"""The baselines of `scpa`."""

import numpy as np

from slice_env._jit.arrays import Float32Array, FloatArray
from slice_env.baselines.common import Isolated, Observing, Zeros
from slice_env.baselines.scpa.rule import Responding, bidding_rule
from slice_env.envs.baseline import Baseline, Random
from slice_env.envs.exponents import ACTION_RESERVE, to_action
from slice_env.envs.policy import Factory, PolicyEnv
from slice_env.envs.scpa.core import ScpaCore
from slice_env.games import scpa
from slice_env.games.pools.budgets import solve_by_pool
from slice_env.games.scpa.batches import value_cells_of_each


class _Solved(Baseline):
    """Plays its part of a solution of the whole game."""

    core: ScpaCore
    sees_state = is_slow = True

    def solve(self, market: scpa.Market) -> FloatArray:
        raise NotImplementedError

    def act_in(self, env: int, observation: Float32Array) -> Float32Array:
        name = f"{type(self).__name__} {env}"
        return self.core.cached_per_step(name, lambda: self._actions(env))[self.index].copy()

    def _actions(self, env: int) -> Float32Array:
        present = self.core.priority[env] > 0
        weight = np.zeros(present.shape)
        if present.any():
            market, pool_of = self.core.market(env), self.core.pool_of
            weight[present] = (
                self.solve(market)
                if pool_of is None
                else solve_by_pool(market, pool_of[env], self.solve)
            )
        return to_action(weight, self.core.priority[env])


class Nash(_Solved):
    """Plays its part of the step's Nash equilibrium."""

    def solve(self, market: scpa.Market) -> FloatArray:
        return scpa.nash(market, reserve=ACTION_RESERVE).weight


class SocialOptimum(_Solved):
    """Plays its part of the weights that maximise the share-weighted reward."""

    def solve(self, market: scpa.Market) -> FloatArray:
        return scpa.social_optimum(market, reserve=ACTION_RESERVE)


class BestResponse(Responding):
    """Plays the exact best response to the loads of the previous step."""

    def act_batch(self, observations: Float32Array) -> Float32Array:
        obs, cell = self.read(observations)
        return to_action(self.best_weights(obs, cell, self.rival_load(obs, cell)), obs["priority"])


class Priority(Zeros):
    """Splits its share by its users' priorities."""


class Gllg(Priority):
    """Splits its share by priority, as MORA does, and lets GLLG pick its users' cells."""

    core: ScpaCore
    sees_state = changes_rules = True

    def __init__(self, env: PolicyEnv, agent: str) -> None:
        super().__init__(env, agent)
        self.core.associate_by("gllg", [self.index])


class Static(Isolated, Observing):
    """Owns its share of every cell, used or not, and splits it optimally among its users there."""

    core: ScpaCore

    def act_batch(self, observations: Float32Array) -> Float32Array:
        obs, cell = self.read(observations)
        users = obs["alpha"], cell, obs["peak_rate"], obs["priority"]
        return to_action(value_cells_of_each(*users, self.core.cells)[0], obs["priority"])


BASELINES: dict[str, Factory] = {
    "nash": Nash,
    "rule": bidding_rule,
    "best-response": BestResponse,
    "social-optimum": SocialOptimum,
    "priority": Priority,
    "static": Static,
    "gllg": Gllg,
    "random": Random,
}
