"""The core of `downloads-v0`: the reward is minus the time that a slice's users wait."""

import numpy as np

from slice_env._jit.arrays import Float32Array
from slice_env.envs.observation import Bounds
from slice_env.envs.scpa.core import ScpaCore

_MAX_WORK_S = 1000.0


class WaitingCore(ScpaCore):
    """The rewards of an episode sum to minus the seconds that the slice's users have waited.

    An arrival who found no slot waits to the end, so that filling the slots cannot pay. The
    column `work_s` is the time that a user would still need with its cell to itself.
    """

    has_regret = regret_is_cheap = reward_is_log_rate = False

    def further_columns(self) -> Bounds:
        return {"work_s": (0, _MAX_WORK_S)}

    def observe(self, first: int, last: int, observation: Float32Array) -> None:
        super().observe(first, last, observation)
        file_mbit = np.array([[slice_.file_mbit or 0.0] for slice_ in self.scenario.slices])
        left_mbit, peak_rate = self._users.backlog[first:last] * file_mbit, self._users.peak_rate
        work_s = np.minimum(left_mbit / peak_rate[first:last].clip(1e-9), _MAX_WORK_S)
        obs = self.layout.unpack(observation[first:last])
        obs["work_s"][...] = obs["active"] * work_s

    def play(self, first: int, last: int, action: Float32Array) -> None:
        turned_away_s = self.world.traffic.overflow[first:last] * self.scenario.step_s
        before = self.downloads.waited_s[first:last] - turned_away_s
        super().play(first, last, action)
        self.reward[first:last] = before - self.downloads.waited_s[first:last]
