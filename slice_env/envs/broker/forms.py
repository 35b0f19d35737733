"""The compact and discrete forms of `broker`."""

from typing import Any

import numpy as np
from gymnasium.spaces import Discrete

from slice_env._jit.arrays import Float32Array
from slice_env.envs.broker.core import BrokerCore, most_slices, numbered
from slice_env.envs.forms import CompactForm, Unpacked, log_ratio
from slice_env.games.broker.market import MAX_MULTIPLE, action_of

LADDER = (0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 1.0, 1.1, 1.2, 1.35, 1.5, MAX_MULTIPLE)
"""The discrete form's prices, as multiples of a class's value. The last in effect declines."""
_ACTION_SCALE = 0.5


class ProviderSummary(CompactForm):
    """One row: the provider's standardised slices and loads, and the mean of its rivals'.

    The action a names the price `value` × exp(a), so that noise costs less than in the full form.
    """

    def __init__(self, core: BrokerCore) -> None:
        market = core.market
        self._highest = dict(
            zip(numbered("slices", market.classes), most_slices(market), strict=True)
        )
        self._highest |= dict.fromkeys([*numbered("load", market.resources), "room"], 1)
        self._capacities = numbered("capacity", market.resources)
        self._mean_capacity = np.sum(market.capacity) / market.providers
        rivals = [f"rival_{name}" for name in self._highest] if core.layout.rows > 1 else []
        self.columns, self.values = (*self._highest, "log_capacity", *rivals), core.layout.values
        super().__init__(core, 1)

    def entries(self, obs: Unpacked) -> dict[str, Any]:
        entries = {name: 2 * obs[name] - 1 for name in self.values}
        capacity = sum(obs[name][:, :1] for name in self._capacities)
        entries["log_capacity"] = log_ratio(capacity / self._mean_capacity)
        for name, highest in self._highest.items():
            standardised = 2 * obs[name] / highest - 1
            entries[name] = standardised[:, :1]
            if self.full_layout.rows > 1:
                entries[f"rival_{name}"] = standardised[:, 1:].mean(axis=1, keepdims=True)
        return entries

    def decode(self, action: np.ndarray, observation: Float32Array) -> np.ndarray:
        return _ACTION_SCALE * action


class PriceLadder(ProviderSummary):
    """Action i names the i-th price of `LADDER`."""

    def __init__(self, core: BrokerCore) -> None:
        super().__init__(core)
        self._rungs = action_of(LADDER).astype(np.float32)[:, None]
        self.action_space = Discrete(len(LADDER))

    def decode(self, action: np.ndarray, observation: Float32Array) -> np.ndarray:
        return self._rungs[action]
