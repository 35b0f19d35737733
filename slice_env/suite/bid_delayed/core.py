"""The core of `bid-delayed-v0`: the rivals' loads are reported late, and with noise."""

from typing import Annotated

import numpy as np
from pydantic import Field

from slice_env._jit.arrays import Float32Array
from slice_env.envs.scpa.core import ScpaCore
from slice_env.scenario import Scenario
from slice_env.settings import Integer, NonNegative, Settings
from slice_env.world.plugins import WorldPlugins


class ReportSettings(Settings):
    delay_steps: Annotated[Integer, Field(ge=0, le=100)] = 2
    """How many steps before the latest one the reported bids were placed."""
    noise_std: Annotated[NonNegative, Field(le=10)] = 0.5
    """Of the natural logarithm of a report. It is drawn for each slice, cell and step."""


class DelayedCore(ScpaCore):
    """`rival_load` is a report of the bids at a cell. Until one arrives, it is the mean load."""

    def __init__(
        self,
        scenario: Scenario,
        envs: int,
        *,
        settings: ReportSettings,
        plugins: WorldPlugins | None = None,
    ) -> None:
        super().__init__(scenario, envs, plugins=plugins)
        self.settings = settings
        self._in_transit = np.zeros((envs, settings.delay_steps + 1, self.slices, self.cells))
        """A ring buffer of the bids played, in which step t has the index t modulo its length."""

    def begin(self, first: int, last: int) -> None:
        super().begin(first, last)
        self._in_transit[first:last] = self.share[:, None] / self.cells

    def end_step(self, first: int, last: int) -> None:
        self._in_transit[first:last, self.clock % self._in_transit.shape[1]] = self.bid[first:last]
        super().end_step(first, last)

    def observe(self, first: int, last: int, observation: Float32Array) -> None:
        super().observe(first, last, observation)
        bid = self._in_transit[first:last, (self.clock + 1) % self._in_transit.shape[1]]
        rivals = ~np.eye(self.slices, dtype=np.bool_) & ~self.isolated
        load = (rivals[:, :, None] * bid[:, None]).sum(axis=2) * self.cells
        noise = [self.rng(env).standard_normal(bid.shape[1:]) for env in range(first, last)]
        report = np.minimum(load * np.exp(self.settings.noise_std * np.array(noise)), self.cells)
        obs = self.layout.unpack(observation[first:last])
        at_user = np.take_along_axis(report, self._users.cell[first:last], axis=2)
        obs["rival_load"][...] = obs["active"] * at_user
