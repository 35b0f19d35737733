"""The compact form of `scpa`: a bid for each cell."""

from typing import Any

import numpy as np
from gymnasium.spaces import Box

from slice_env._jit.arrays import Float32Array, FloatArray
from slice_env.envs.exponents import to_action
from slice_env.envs.forms import CompactForm, Unpacked, log_ratio
from slice_env.envs.scpa.core import ScpaCore
from slice_env.games.scpa.batches import value_cells_of_each

_EXPONENT_SCALE = 1.5


class CellBids(CompactForm):
    """A cell's bid is in proportion to the priority of the slice's users there times exp(1.5 a).

    Inside a cell it is split as the slice's utility asks, which does not depend on the rivals.
    """

    actor = "rows"
    occupied = "occupied"
    values = ("log_share", "log_alpha")

    def __init__(self, core: ScpaCore) -> None:
        self.columns = ("occupied", "log_worth", "log_priority", "log_own_load", "log_rival_load")
        self.columns += ("mean_backlog",) * core.downloads.any
        super().__init__(core, core.cells)
        self.action_space = Box(-1.0, 1.0, (core.cells,), np.float32)
        self._slices = core.slices

    def entries(self, obs: Unpacked) -> dict[str, Any]:
        share, priority = obs["share"][:, None], self.cell_sum(obs, obs["priority"])
        log_value = self._values(obs)[1]
        worth = np.exp(log_value - np.maximum(log_value.max(axis=1, keepdims=True), -1e300))
        entries = {
            "occupied": priority > 0,
            "log_worth": log_ratio(_over_mean(worth)),
            "log_priority": log_ratio(_over_mean(priority)),
            "log_own_load": log_ratio(self.cell_mean(obs, obs["own_load"]) / share),
            "log_rival_load": log_ratio(
                self.cell_mean(obs, obs["rival_load"]) / np.maximum(1 - share, 1e-9)
            ),
            "log_share": np.log(obs["share"] * self._slices),
            "log_alpha": np.log(obs["alpha"]),
        }
        if "mean_backlog" in self.columns:
            entries["mean_backlog"] = self.cell_mean(obs, obs["backlog"])
        return entries

    def decode(self, action: np.ndarray, observation: Float32Array) -> np.ndarray:
        obs = self.read(observation)
        bid = self.cell_sum(obs, obs["priority"]) * np.exp(_EXPONENT_SCALE * action)
        weight = self._values(obs)[0] * np.take_along_axis(bid, self.cell_of(obs), axis=1)
        return to_action(weight, obs["priority"])

    def _values(self, obs: Unpacked) -> tuple[FloatArray, FloatArray]:
        users = self.cell_of(obs), obs["peak_rate"], obs["priority"]
        return value_cells_of_each(obs["alpha"], *users, self.cells)


def _over_mean(amount: FloatArray) -> FloatArray:
    return amount / np.maximum(amount.mean(axis=1, keepdims=True), 1e-300)
