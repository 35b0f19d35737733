"""The compact form of `scpa`: a bid for each cell."""

from typing import Any

import numpy as np
from gymnasium.spaces import Box

from slice_env._jit.arrays import Float32Array, FloatArray
from slice_env.envs.exponents import to_action
from slice_env.envs.forms import CompactForm, Seen, log_ratio
from slice_env.games.scpa.batches import value_cells_of_each

_EXPONENT_SCALE = 1.5


class CellBids(CompactForm):
    """A cell's bid is in proportion to the priority of the slice's users there times exp(1.5 a).

    Inside a cell it is split as the slice's utility asks, which does not depend on the rivals.
    """

    actor = "rows"
    occupied = "occupied"
    values = ("log_share", "log_alpha")

    def __init__(self, core: Any) -> None:
        self.columns = ("occupied", "log_worth", "log_priority", "log_own_load", "log_rival_load")
        self.columns += ("mean_backlog",) * core.downloads.any
        super().__init__(core, core.cells)
        self.action_space = Box(-1.0, 1.0, (core.cells,), np.float32)
        self._slices = core.slices

    def entries(self, seen: Seen) -> dict[str, Any]:
        share, priority = seen["share"][:, None], self.cell_sum(seen, seen["priority"])
        log_value = self._values(seen)[1]
        worth = np.exp(log_value - np.maximum(log_value.max(axis=1, keepdims=True), -1e300))
        entries = {
            "occupied": priority > 0,
            "log_worth": log_ratio(_over_mean(worth)),
            "log_priority": log_ratio(_over_mean(priority)),
            "log_own_load": log_ratio(self.cell_mean(seen, seen["own_load"]) / share),
            "log_rival_load": log_ratio(
                self.cell_mean(seen, seen["rival_load"]) / np.maximum(1 - share, 1e-9)
            ),
            "log_share": np.log(seen["share"] * self._slices),
            "log_alpha": np.log(seen["alpha"]),
        }
        if "mean_backlog" in self.columns:
            entries["mean_backlog"] = self.cell_mean(seen, seen["backlog"])
        return entries

    def decode(self, action: np.ndarray, observation: Float32Array) -> np.ndarray:
        seen = self.read(observation)
        bid = self.cell_sum(seen, seen["priority"]) * np.exp(_EXPONENT_SCALE * action)
        weight = self._values(seen)[0] * np.take_along_axis(bid, self.cell_of(seen), axis=1)
        return to_action(weight, seen["priority"])

    def _values(self, seen: Seen) -> tuple[FloatArray, FloatArray]:
        users = self.cell_of(seen), seen["peak_rate"], seen["priority"]
        return value_cells_of_each(seen["alpha"], *users, self.cells)


def _over_mean(amount: FloatArray) -> FloatArray:
    return amount / np.maximum(amount.mean(axis=1, keepdims=True), 1e-300)
