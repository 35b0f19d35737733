"""What the baselines of `broker` share: reading an observation, and naming a price."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from slice_env._jit.arrays import Float32Array, FloatArray, IntArray
from slice_env.envs.baseline import Baseline
from slice_env.envs.broker import BrokerCore
from slice_env.games.broker import action_of


class View(NamedTuple):
    """A batch of observations."""

    phase: IntArray
    request: IntArray
    """Its class, or 0 where there is none and so the price does not matter."""
    slices: IntArray
    """(batch, providers, classes): the agent's own, and then those of the rivals that it sees."""


class Pricing(Baseline):
    """A subclass defines `multiples`."""

    core: BrokerCore

    def multiples(self, view: View) -> FloatArray:
        """The prices, as multiples of the requests' values."""
        raise NotImplementedError

    def act_batch(self, observations: Float32Array) -> np.ndarray:
        self.core.require_current()
        return action_of(self.multiples(self.read(observations)))[:, None].astype(np.float32)

    def read(self, observations: Float32Array) -> View:
        market = self.core.market
        table, values = self.core.observation_layout.split(np.asarray(observations))
        phase, request = values[:, : market.phases], values[:, market.phases :]
        slices = table[..., : market.classes].astype(np.int64)
        return View(phase.argmax(axis=1), request.argmax(axis=1), slices)

    @cached_property
    def capacity(self) -> IntArray:
        """(providers, resources), in the order of `View.slices`."""
        return np.roll(self.core.market.capacity, -self.index, axis=0)

    @cached_property
    def need(self) -> IntArray:
        return np.array(self.core.market.need)

    def vacancies(self, view: View) -> IntArray:
        """(batch, providers): how many more slices of the requested class each could take."""
        free = self.capacity[: view.slices.shape[1]] - view.slices @ self.need
        need = self.need[view.request][:, None]
        return np.where(need > 0, free // np.maximum(need, 1), self.capacity.max()).min(axis=2)
