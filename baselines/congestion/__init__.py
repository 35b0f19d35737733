"""The baselines of `congestion`. As the owner, all but `random` charge the maximum price."""

from collections import Counter, defaultdict
from typing import Any

import numpy as np

from slice_env._jit.arrays import Float32Array, FloatArray
from slice_env.baselines.rule import Constant, Rule, scale
from slice_env.envs.baseline import Baseline, Random
from slice_env.envs.congestion.core import CongestionCore
from slice_env.envs.exponents import to_action
from slice_env.envs.policy import PolicyEnv
from slice_env.games import congestion
from slice_env.games.congestion.dynamics import softmax_split, update_scores
from slice_env.games.congestion.response import water_fill


class _CongestionBaseline(Baseline):
    core: CongestionCore

    def __init__(self, env: PolicyEnv, agent: str) -> None:
        super().__init__(env, agent)
        self.reset()

    def users(self, env: int, obs: dict[str, FloatArray]) -> FloatArray:
        """(cells,): the slice's users at each head, in any unit."""
        raise NotImplementedError

    def act_in(self, env: int, observation: Float32Array) -> Float32Array:
        obs = self.core.observation_layout.unpack(np.asarray(observation, float))
        obs = {name: values.copy() for name, values in obs.items()}
        if obs["owner"]:
            return np.ones(len(obs["price"]), np.float32)
        return to_action(self.users(env, obs), self.core.capacity)


class Nash(_CongestionBaseline):
    """Plays its part of the step's Nash equilibrium."""

    sees_state = True
    solve = staticmethod(congestion.nash)

    def users(self, env: int, obs: dict[str, FloatArray]) -> FloatArray:
        solution = self.core.cached_per_step(
            f"{type(self).__name__} {env}", lambda: self.solve(self.core.cluster(env))
        )
        return solution.allocation[self.index]


class SocialOptimum(Nash):
    """Plays its part of the allocation of minimum total cost."""

    solve = staticmethod(congestion.social_optimum)  # type: ignore[assignment]


class BestResponse(_CongestionBaseline):
    """On its turn, plays the exact best response to the last loads. Otherwise keeps its split.

    Slices take turns, as in the paper's Algorithm 1. More than three that responded simultaneously
    would overshoot further at every step.
    """

    def reset(self) -> None:
        self._rounds, self._users = Counter[int](), defaultdict[int, Any](self.core.capacity.copy)

    def users(self, env: int, obs: dict[str, FloatArray]) -> FloatArray:
        capacity, weight = obs["capacity"], float(obs["price_weight"])
        if self._rounds[env] % self.core.slices == self.index:
            rivals = (obs["congestion"] - obs["own_congestion"]) * capacity
            demand = float(obs["demand"]) * len(capacity)
            water_fill(demand, rivals, capacity, obs["price"], weight, self._users[env])
        self._rounds[env] += 1
        return self._users[env]


class Exponential(_CongestionBaseline):
    """Makes one round of exponential learning in each step, with a safe step size."""

    def reset(self) -> None:
        self._score = defaultdict[int, Any](np.log(self.core.capacity).copy)

    def users(self, env: int, obs: dict[str, FloatArray]) -> FloatArray:
        capacity, prices = obs["capacity"], (obs["price"], float(obs["price_weight"]))
        users, load = obs["own_congestion"] * capacity, obs["congestion"] * capacity
        update_scores(self._score[env], users, load, capacity, *prices, self.core.slices, 0.0)
        softmax_split(self._score[env], 1.0, users)
        return users


class QuickExponential(Rule, Exponential):
    """`Exponential`, with a multiple of its step size, and momentum."""

    GAME = "congestion"
    CONSTANTS = {"step_gain": scale(1.0, 0.5), "momentum": Constant(0.0, 0.2, 0, 0.95)}  # noqa: RUF012

    def reset(self) -> None:
        super().reset()
        self._velocity = defaultdict[int, Any](float)

    def users(self, env: int, obs: dict[str, FloatArray]) -> FloatArray:
        before, c = self._score[env].copy(), self.constants
        users = super().users(env, obs)
        step = c["step_gain"] * (self._score[env] - before)
        self._velocity[env] = step + c["momentum"] * self._velocity[env]
        self._score[env] = before + self._velocity[env]
        softmax_split(self._score[env], 1.0, users)
        return users


class Uniform(_CongestionBaseline):
    """Sends the same number of users to every head."""

    def users(self, env: int, obs: dict[str, FloatArray]) -> FloatArray:
        return np.ones(len(obs["capacity"]))


BASELINES = {
    "nash": Nash,
    "rule": QuickExponential,
    "best-response": BestResponse,
    "exponential": Exponential,
    "social-optimum": SocialOptimum,
    "uniform": Uniform,
    "random": Random,
}
