"""Copies of a game in which a learner takes one seat, and fixed opponents the others."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from gymnasium.vector.utils import batch_space

from slice_env._jit.arrays import BoolArray, Float32Array, FloatArray, IntArray
from slice_env.envs.actions import ActionCheck
from slice_env.envs.core import Core
from slice_env.envs.make import make_core
from slice_env.envs.memory import require_memory
from slice_env.task import Task
from slice_env.views.lineup import Lineup, rivals_of
from slice_env.views.parallel import ParallelSlicesEnv
from slice_env.views.sources import PolicyLike, find_policy

_BYTES_PER_ENV, _BYTES_PER_NUMBER = 200_000, 64


class _Part(NamedTuple):
    """Some of the copies, on a separate core, in which the learner has the same seat."""

    rows: IntArray
    seat: int
    rivals: Lineup


class FixedOpponents:
    """Steps like a vector environment, and ignores the actions given for the opponents.

    The copies of each seat are one batch. If the opponents lack `act_batch`, each plays alone.
    """

    def __init__(
        self, task: Task, opponents: PolicyLike, envs: int, *, regret: bool = False
    ) -> None:
        self._task, self._opponents, self._regret = task, find_policy(opponents, task.game), regret
        self._lineups: dict[tuple[int, int, int], Lineup] = {}
        first = self._lineup(seat=0, copies=1, number=0)
        self.num_envs, self.core, self._is_batched = envs, first.core, first.acts_on_batches
        agents, space = self.core.agents, self.core.form.action_space
        numbers = len(agents) * self.core.observation_layout.size
        require_memory(envs * (_BYTES_PER_ENV + numbers * _BYTES_PER_NUMBER), f"{envs:,} copies")
        self.action_space = batch_space(batch_space(space, len(agents)), envs)
        self._check = ActionCheck(agents, space)
        self.assign_seats([0] * envs)

    def assign_seats(self, seats: Iterable[int]) -> BoolArray:
        """Give the learner this seat in each copy. Returns them as a mask over (envs, agents)."""
        seat_of, self._parts = np.fromiter(seats, np.int64), list[_Part]()
        for seat in np.unique(seat_of).tolist():
            rows = np.flatnonzero(seat_of == seat)
            for number, batch in enumerate([rows] if self._is_batched else rows[:, None]):
                self._parts.append(_Part(batch, seat, self._lineup(seat, len(batch), number)))
        self._order = np.argsort(np.concatenate([part.rows for part in self._parts]))
        copies = [(p.rivals.core, env) for p in self._parts for env in range(len(p.rows))]
        self.copies: list[tuple[Core, int]] = [copies[index] for index in self._order]
        """For each copy, its core and its index there."""
        self.core = self.copies[0][0]
        return np.equal.outer(seat_of, range(len(self.core.agents)))

    def reset(self, *, seed: int | Sequence[int]) -> tuple[Float32Array, dict[str, Any]]:
        seeds = [seed] * self.num_envs if isinstance(seed, int) else seed
        for part in self._parts:
            part.rivals.reset([seeds[row] for row in part.rows])
        return self._observation(), {}

    def step(
        self, actions: np.ndarray
    ) -> tuple[Float32Array, FloatArray, None, None, dict[str, FloatArray]]:
        actions = self._check.of_batch(actions, self.num_envs)
        for rows, seat, rivals in self._parts:
            observation = rivals.core.last_observation[:, seat]
            rivals.step({seat: rivals.core.form.decode(actions[rows, seat], observation)})
        numbers = self._gathered(lambda lineup: lineup.core.info)
        info = {key: numbers[..., index] for index, key in enumerate(self.core.info_keys)}
        if self.core.regret is not None:
            info["regret"] = self._gathered(lambda lineup: lineup.core.regret)
        reward = self._gathered(lambda lineup: lineup.core.reward)
        return self._observation(), reward, None, None, info

    def row_rewards(self) -> FloatArray:
        return self._gathered(lambda lineup: lineup.core.row_rewards())

    def _lineup(self, seat: int, copies: int, number: int) -> Lineup:
        key = seat, copies, number
        if key not in self._lineups:
            env = ParallelSlicesEnv(make_core(self._task, copies, regret=self._regret))
            self._lineups[key] = Lineup(env, rivals_of(env, seat, self._opponents)[1])
        return self._lineups[key]

    def _observation(self) -> Float32Array:
        return self._gathered(lambda lineup: lineup.env.encode(lineup.core.last_observation))

    def _gathered(self, array_of: Callable[[Lineup], Any]) -> np.ndarray:
        return np.concatenate([array_of(part.rivals) for part in self._parts])[self._order]
