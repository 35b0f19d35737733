"""Users who stay until they have downloaded a file."""

from typing import NamedTuple

import numpy as np

from slice_env._jit.arrays import BoolArray, FloatArray
from slice_env._jit.compiled import kernel
from slice_env.envs.core import Ratio
from slice_env.scenario import Scenario
from slice_env.world.users import Users


class DownloadState(NamedTuple):
    file_mbit: FloatArray
    """(slices,), and 0 for a slice whose users download nothing."""
    step_s: float
    active: BoolArray
    """(envs, users)"""
    backlog: FloatArray
    """(envs, users)"""
    waited_s: FloatArray
    """(envs, slices), in this episode."""
    completed: FloatArray
    """(envs, slices), in this episode."""


class Downloads:
    def __init__(self, scenario: Scenario, users: Users) -> None:
        file_mbit = np.array([slice_.file_mbit or 0.0 for slice_ in scenario.slices])
        self._users, self.any = users, bool(file_mbit.any())
        self._has_file = np.repeat(file_mbit > 0, users.slots)
        self.backlog = np.zeros(users.active.shape)
        """(envs, users): the fraction of its file that a user still lacks, or 0 if it has none."""
        totals = (np.zeros((len(users.active), users.slices)) for _ in range(2))
        self._state = DownloadState(file_mbit, scenario.step_s, users.active, self.backlog, *totals)
        self.waited_s = self._state.waited_s

    def begin(self, first: int, last: int) -> None:
        self._state.waited_s[first:last] = self._state.completed[first:last] = 0.0

    def start_files(self, first: int, last: int) -> None:
        """Give each new user its file."""
        np.copyto(self.backlog[first:last], self._has_file, where=self._users.fresh[first:last])

    def serve(self, first: int, last: int, rate: FloatArray, completed: FloatArray) -> None:
        """Send for one step. Users who finish leave, and are counted by slice in `completed`."""
        _serve(first, last, self._state, rate, completed)

    def ratio(self, env: int) -> Ratio:
        """The seconds that all users have waited, and the files completed.

        Users who are still waiting count in the first, so starving them cannot shorten the mean.
        """
        return self._state.waited_s[env].copy(), self._state.completed[env].copy()


@kernel
def _serve(
    first: int, last: int, state: DownloadState, rate: FloatArray, completed: FloatArray
) -> None:
    file_mbit, step_s, active, backlog = state.file_mbit, state.step_s, state.active, state.backlog
    slots = active.shape[1] // len(file_mbit)
    for env in range(first, last):
        for s in range(len(file_mbit)):
            for user in range(s * slots, (s + 1) * slots):
                if file_mbit[s] > 0 and active[env, user]:
                    needed_s = backlog[env, user] * file_mbit[s] / rate[env, user]
                    state.waited_s[env, s] += min(needed_s, step_s)
                    backlog[env, user] *= max(1 - step_s / needed_s, 0.0)
                    if needed_s <= step_s:
                        active[env, user] = False
                        completed[env, s] += 1
            state.completed[env, s] += completed[env, s]
