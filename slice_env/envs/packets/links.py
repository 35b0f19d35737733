"""Each user's cell and mean SINR in a step: the world's, unless pinned or relieved by low loads."""

import numpy as np

from slice_env._jit.arrays import IntArray, KeyArray
from slice_env.envs.packets.interference import LoadCoupling
from slice_env.envs.packets.queue_state import PINS_PER_CQI
from slice_env.scenario import Scenario
from slice_env.world.world import World

_ROUNDING_DB = 0.01
"""Levels are rounded down, and a pinned SINR must not fall short of its own."""


class Links:
    """`cell`, `sinr` and `pin` have shape (envs, users). A pin is a CQI in tenths, or 0."""

    def __init__(self, scenario: Scenario, world: World) -> None:
        settings, slices, slots = scenario.packets, scenario.slices, world.users.slots
        shape, self._world = world.users.active.shape, world
        self.cell, self.sinr = np.zeros(shape, np.int64), np.zeros(shape, np.float32)
        self._snr = np.zeros(shape, np.float32)
        pins = [PINS_PER_CQI * (slice_.cqi or 0) for slice_ in slices]
        self.pin = np.tile(np.repeat(pins, slots), (shape[0], 1))
        self._pinned_sinr = {
            s: 10 ** ((slice_.sinr_db + _ROUNDING_DB) / 10)
            for s, slice_ in enumerate(slices)
            if slice_.sinr_db is not None
        }
        coupled = settings.follows_load
        self.coupling = (
            LoadCoupling(scenario, world) if coupled and world.layout.cells > 1 else None
        )

    def update(self, keys: KeyArray, first: int, last: int, rank: IntArray | None) -> None:
        """`rank` is that of each user's cell among its candidates. None stands for 0."""
        part, candidates = slice(first, last), self._world.radio.candidates
        pairs: list[tuple[np.ndarray, np.ndarray]]
        pairs = [(self.cell, candidates.cell), (self.sinr, candidates.sinr)]
        for served, by_rank in pairs + [(self._snr, candidates.snr)] * bool(self.coupling):
            if rank is None:
                served[part] = by_rank[part, 0]
            else:
                served[part] = np.take_along_axis(by_rank[part], rank[part, None], axis=1)[:, 0]
        if self.coupling:
            self.coupling.relieve(keys, first, last, self.cell, self._snr, self.sinr)
        slots = self._world.users.slots
        for s, sinr in self._pinned_sinr.items():
            self.sinr[part, s * slots : (s + 1) * slots] = sinr
