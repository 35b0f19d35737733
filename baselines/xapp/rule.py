"""The rule of `xapp`."""

import numpy as np

from slice_env._jit.arrays import Float32Array, FloatArray
from slice_env.baselines.rule import Constant, scale
from slice_env.baselines.xapp.controller import TunedController
from slice_env.envs.xapp import kpms
from slice_env.envs.xapp.demand import Kpms
from slice_env.envs.xapp.ratios import action_for


class WaterFilling(TunedController):
    """Slices with only a deadline get their demand and a margin. Those with a rate share the rest.

    A slice whose rates need the fraction d of the cell is taken to fall short by exp(-x / d) on
    the fraction x. Water-filling minimises the weighted sum of that, and stops where a block is
    worth less than `price`, its harm to other cells. With several cells, a slice counts for more
    where more of its users are.
    """

    NAME, GAME = "rule", "xapp"

    def declare(self) -> dict[str, Constant]:
        alone = self.core.cells == 1  # With no neighbours to harm, a block has no price.
        declared = {
            "demand_gain": scale(0.35 if alone else 0.7, 0.4),
            "priority": Constant(1.0, 0.3, 0, 4),
            "price": scale(0.001 if alone else 0.3),
            "headroom": scale(1.3, 0.3),
            "idle_minimum": Constant(0.03, 0.03, 0, 1),
            "least_maximum": Constant(0.3, 0.2, 0, 1),
        }
        if not alone:
            declared["crowding"] = Constant(1.0, 0.3, 0, 4)
        for slice_ in self.core.scenario.slices:
            if slice_.min_rate_mbps and not alone:
                declared[f"{slice_.name}.log_worth"] = Constant(0.0, 0.7, -10, 10)
            elif not slice_.min_rate_mbps:
                declared[f"{slice_.name}.margin"] = scale(0.5, 0.5)
                declared[f"{slice_.name}.reserve"] = Constant(0.04 if alone else 0.15, 0.04, 0, 1)
            declared[f"{slice_.name}.scheduler"] = Constant(0, 0.2, -1, 1)
        return declared

    def by_slice(self, key: str) -> FloatArray:
        names = self.core.scenario.names
        return np.array([self.constants.get(f"{name}.{key}", 0.0) for name in names])

    def control(self, report: Kpms) -> Float32Array:
        constants, demand = self.constants, self.core.demand_model.demand(report)
        has_rate = report["min_rate_mbps"] > 0
        traffic = demand * ~has_rate
        reserved = traffic + self.by_slice("margin") * np.sqrt(traffic) + self.by_slice("reserve")
        reserved /= np.maximum(_total(reserved), 1)

        width = constants["demand_gain"] * demand * has_rate
        worth = np.log(report["reward_weight"] + 1e-9) + self.by_slice("log_worth")
        worth += constants.get("crowding", 0) * np.log(report[kpms.ACTIVE_USERS] + 1e-9)
        worth -= constants["priority"] * np.log(width + 1e-9)
        room = np.maximum(1 - _total(traffic), 0)
        target = _water_filling(width, worth, room, np.log(constants["price"]))

        # The reserves mostly lie idle, and are then lent equally, whatever the minima are.
        lent = np.maximum(_total(reserved - traffic), 0) / np.maximum(_total(width > 0), 1)
        claim = np.where(width > 0, np.maximum(target - lent, 0), constants["idle_minimum"])
        claim *= has_rate
        minimum = reserved + claim * np.minimum((1 - _total(reserved)) / (_total(claim) + 1e-9), 1)
        cap = np.maximum(constants["headroom"] * target, constants["least_maximum"] * (width == 0))
        return action_for(minimum, np.where(has_rate, cap, 1), 0, self.by_slice("scheduler"))


def _total(by_slice: np.ndarray) -> FloatArray:
    return by_slice.sum(axis=-1, keepdims=True)


def _water_filling(
    width: FloatArray, worth: FloatArray, room: FloatArray, lowest_level: float
) -> FloatArray:
    """width × (worth - level), where positive, at the lowest level at which all fits in `room`."""
    level = np.full(room.shape, lowest_level)
    for _ in range(width.shape[-1]):  # Each pass that changes the level drops a slice.
        served = width * (worth > level)
        level = np.maximum(level, (_total(served * worth) - room) / (_total(served) + 1e-12))
    return width * np.maximum(worth - level, 0)
