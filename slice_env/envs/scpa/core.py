"""The batched core of `scpa`."""

import numpy as np
from gymnasium.spaces import Box

from slice_env.arrays import Floats, Singles
from slice_env.envs.core import Tally
from slice_env.envs.observation import ObservationLayout
from slice_env.envs.on_world import WorldCore
from slice_env.envs.scpa import kernels
from slice_env.envs.scpa.downloads import Downloads
from slice_env.games.scpa import Market
from slice_env.scenario import Scenario
from slice_env.world.link import MOST_EFFICIENCY


class ScpaCore(WorldCore):
    game = "scpa"
    reward_is_log_rate = True

    def __init__(self, scenario: Scenario, envs: int) -> None:
        super().__init__(scenario, envs)
        slices, slots, cells = self.slices, self.slots, self.cells
        self.downloads = Downloads(scenario, self.world.users)
        self.regret_is_exact = not self.downloads.any
        self.info_keys = kernels.INFO_KEYS + ("completed",) * self.downloads.any
        self.action_space = Box(-1.0, 1.0, (slots,), np.float32)
        # Weights and loads can pass their sums of before by the parts that newcomers are given.
        highest = (1, 1, MOST_EFFICIENCY, slots, 2 * slots, 2 * cells, 2 * cells, 1)
        self.layout = ObservationLayout(
            slots,
            {name: (0, most) for name, most in zip(kernels.COLUMNS, highest, strict=True)},
            {"share": (0, 1), "alpha": (0, self.alpha.max()), "users": (0, slots / cells)},
        )
        self.isolated = np.zeros(slices, np.bool_)
        """Slices that own their share of every cell, as in static slicing, and bid for nothing."""
        self.priority, self.weight = np.zeros((2, envs, slices, slots))
        self.bid = np.zeros((envs, slices, cells))

    def begin(self, first: int, last: int) -> None:
        self.downloads.begin(first, last)
        self._advance(first, last)

    def play(self, first: int, last: int, action: Singles) -> None:
        slices = self.share, self.alpha, self.isolated
        users = *self._links(), self.priority
        outcome = self._by_slice(self.rate), self.reward, self.info
        kernels.play(first, last, action, *slices, *users, self.weight, self.bid, *outcome)
        if self.regret is not None:
            played = self.bid, self.info[..., 2].copy(), self.reward
            kernels.fill_regret(first, last, *slices, *users, *played, self.regret)
        if self.downloads.any:
            self.downloads.serve(first, last, self.rate, self.info[..., 3])
        self._advance(first, last)

    def observe(self, first: int, last: int, observation: Singles) -> None:
        slices = self.share, self.alpha, self.scenario.radio.bandwidth_mhz, self.isolated
        users = *self._links(), self.priority, self.weight
        backlog = self._by_slice(self.downloads.backlog)
        kernels.observe(first, last, *slices, *users, self.bid, backlog, observation)

    def market(self, env: int = 0) -> Market:
        """The game of the coming step. Its users are the slots with a priority, in their order."""
        present = self.priority[env] > 0
        cell, peak_rate = (link[env][present] for link in self._links())
        slice_ = np.nonzero(present)[0]
        return Market(self.share, self.alpha, slice_, cell, peak_rate, self.priority[env][present])

    def cell_loads(self, env: int) -> Floats:
        return self.bid[env].sum(axis=0) * self.cells

    def tallies(self, env: int) -> dict[str, Tally]:
        own = {"download_time": self.downloads.tally(env)} if self.downloads.any else {}
        return own | super().tallies(env)

    def _advance(self, first: int, last: int) -> None:
        world, users = self.world, self.world.users
        world.advance(self.keys, first, last, self.clock)
        if self.clock == 0 or world.turns_over or self.downloads.any:
            active, fresh, drawn = map(self._by_slice, (users.active, users.fresh, users.priority))
            own = self.priority, self.weight
            kernels.settle_in(first, last, self.share, active, fresh, drawn, *own)
        if self.downloads.any:
            self.downloads.hand_out(first, last)

    def _links(self) -> tuple[np.ndarray, np.ndarray]:
        """Each user's cell, and its peak rate there."""
        radio = self.world.radio
        return self._by_slice(radio.cell), self._by_slice(radio.peak_rate)

    def _by_slice(self, array: np.ndarray) -> np.ndarray:
        # Views are made on use, because a pickled view would come back as a copy.
        return array.reshape(self.priority.shape)
