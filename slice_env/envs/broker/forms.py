"""The compact and discrete forms of `broker`."""

import numpy as np
from gymnasium.spaces import Discrete

from slice_env._jit.arrays import Float32Array, FloatArray
from slice_env._jit.compiled import kernel
from slice_env.envs.broker.core import BrokerCore, most_slices, numbered
from slice_env.envs.compiled_forms import CompiledForm, clip_standard, standard_log
from slice_env.envs.forms import LOG_FLOOR
from slice_env.games.broker.market import MAX_MULTIPLE, action_of

LADDER = (0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 1.0, 1.1, 1.2, 1.35, 1.5, MAX_MULTIPLE)
"""The discrete form's prices, as multiples of a class's value. The last in effect declines."""
_ACTION_SCALE = 0.5


class ProviderSummary(CompiledForm):
    """One row: the provider's standardised slices and loads, and the mean of its rivals'.

    The action a names the price `value` × exp(a), so that noise costs less than in the full form.
    """

    def __init__(self, core: BrokerCore) -> None:
        market = core.market
        names = [*numbered("slices", market.classes), *numbered("load", market.resources), "room"]
        self._highest = np.array([*most_slices(market), *[1] * market.resources, 1], float)
        self._resources = market.resources
        self._mean_capacity = float(np.sum(market.capacity) / market.providers)
        rivals = [f"rival_{name}" for name in names] if core.layout.rows > 1 else []
        self.columns, self.values = (*names, "log_capacity", *rivals), core.layout.values
        super().__init__(core, 1)

    def fill(self, observation: Float32Array, encoded: Float32Array) -> None:
        shape = self.full_layout.rows, len(self.full_layout.columns), len(self.values)
        _encode(observation, *shape, self._resources, self._highest, self._mean_capacity, encoded)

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


@kernel
def _encode(
    observation: Float32Array,
    rows: int,
    width: int,
    values: int,
    resources: int,
    highest: FloatArray,
    mean_capacity: float,
    encoded: Float32Array,
) -> None:
    """A full row has the slices and the loads, then the capacities, and then the room."""
    entries = len(highest)
    for seat in range(len(observation)):
        obs, summary = observation[seat], encoded[seat]
        for entry in range(entries):
            column, scale = entry if entry < entries - 1 else entry + resources, 2 / highest[entry]
            summary[entry] = clip_standard(obs[column] * scale - 1)
            if rows > 1:
                total = 0.0
                for rival in range(1, rows):
                    total += obs[rival * width + column]
                summary[entries + 1 + entry] = clip_standard(total * scale / (rows - 1) - 1)
        capacity = 0.0
        for resource in range(resources):
            capacity += obs[entries - 1 + resource]
        summary[entries] = standard_log(capacity / mean_capacity + LOG_FLOOR)
        for value in range(values):
            summary[len(summary) - values + value] = 2 * obs[rows * width + value] - 1
