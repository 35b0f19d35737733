"""Each user's cell and mean SINR in a step: the world's, unless pinned, logged or load-coupled."""

import numpy as np

from slice_env._jit.arrays import IntArray, KeyArray
from slice_env.envs.packets.interference import LoadCoupling
from slice_env.envs.packets.queue_state import PINS_PER_CQI
from slice_env.scenario import Scenario
from slice_env.world.log_replay import LogReplay
from slice_env.world.world import World

_ROUNDING_DB = 0.01
"""Levels are rounded down, and a pinned SINR must not fall short of its own."""


class Links:
    """`cell`, `sinr` and `pin` have shape (envs, users). A pin is a CQI in tenths, or 0."""

    def __init__(self, scenario: Scenario, world: World, logs: dict[int, LogReplay]) -> None:
        settings, slices, slots = scenario.packets, scenario.slices, world.users.slots
        shape, self._world = world.users.active.shape, world
        self.cell, self.sinr = np.zeros(shape, np.int64), np.zeros(shape, np.float32)
        self._slots = slots
        self._snr = np.zeros(shape, np.float32)
        pins = [PINS_PER_CQI * (slice_.cqi or 0) for slice_ in slices]
        self.pin = np.tile(np.repeat(pins, slots), (shape[0], 1))
        self._pinned_sinr = {
            s: 10 ** ((slice_.sinr_db + _ROUNDING_DB) / 10)
            for s, slice_ in enumerate(slices)
            if slice_.sinr_db is not None
        }
        self._logs, self._step_s, self._slot_s = (
            logs,
            scenario.step_s,
            settings.slot_length_ms / 1000,
        )
        self.log_start = np.zeros((shape[0], len(slices)))
        """(envs, slices): the slot of its logs at which the episode starts."""
        coupled = settings.follows_load
        self.coupling = (
            LoadCoupling(scenario, world) if coupled and world.layout.cells > 1 else None
        )

    def update(
        self, keys: KeyArray, first: int, last: int, clock: int, rank: IntArray | None
    ) -> None:
        """`rank` is that of each user's cell among its candidates. None stands for 0."""
        part, candidates = slice(first, last), self._world.radio.candidates
        self.cell[part] = _served(candidates.cell, part, rank)
        self.sinr[part] = _served(candidates.sinr, part, rank)
        if self.coupling:
            self._snr[part] = _served(candidates.snr, part, rank)
            self.coupling.relieve(keys, first, last, self.cell, self._snr, self.sinr)
        slots = self._slots
        for s, sinr in self._pinned_sinr.items():
            self.sinr[part, s * slots : (s + 1) * slots] = sinr
        for s, replay in self._logs.items():
            if clock == 0:
                self.log_start[part, s] = [replay.start_s(key) / self._slot_s for key in keys[part]]
            begin_s = self.log_start[part, s] * self._slot_s + clock * self._step_s
            users = slice(s * slots, s * slots + len(replay.logs))
            self.pin[part, users] = np.rint(PINS_PER_CQI * replay.mean_cqi(begin_s, self._step_s))
            self.cell[part, users] = 0


def _served(by_candidate: np.ndarray, part: slice, rank: IntArray | None) -> np.ndarray:
    if rank is None:
        return by_candidate[part, 0]
    return np.take_along_axis(by_candidate[part], rank[part, None], axis=1)[:, 0]
