"""The `sb3` learner's environment, without the infos that Stable-Baselines3 would never read."""

from typing import Any

import numpy as np

from slice_env._jit.arrays import BoolArray, Float32Array, FloatArray
from slice_env.task import Task
from slice_env.train.sb3 import SelfPlayVecEnv


class LoggedRows(SelfPlayVecEnv):
    """It keeps the rewards and regrets as arrays. A dict for each row would cost more than a step.

    Unless the learner `bootstraps`, the end of an episode is not reported as a truncation, for
    which Stable-Baselines3 would call its critic once for each row.
    """

    def __init__(self, task: Task, copies: int, bootstraps: bool) -> None:
        super().__init__(task, copies=copies, threads=1)
        self._bootstraps = bootstraps
        self._no_infos: list[dict[str, Any]] = [{}] * self.num_envs
        self._log: list[tuple[FloatArray, FloatArray]] = []

    def step_wait(self) -> tuple[Float32Array, Float32Array, BoolArray, list[dict[str, Any]]]:
        observation, reward, _, truncated, info = self.vector.step(self._actions)
        self._log.append((reward, np.array(info.get("regret", reward * np.nan))))
        rows, infos = observation.reshape(self.num_envs, -1), self._no_infos
        if truncated.any():
            if self._bootstraps:
                infos = [{"TimeLimit.truncated": True, "terminal_observation": row} for row in rows]
            rows = self._begin()
        return rows, reward.ravel().astype(np.float32), truncated.ravel(), infos

    def take_log(self) -> tuple[FloatArray, FloatArray]:
        """The rewards and regrets since the last call, each of shape (steps, copies, agents)."""
        rewards, regrets = np.swapaxes(self._log, 0, 1)
        self._log.clear()
        return rewards, regrets

    def _by_row(self, info: dict[str, np.ndarray]) -> list[dict[str, Any]]:
        return self._no_infos
