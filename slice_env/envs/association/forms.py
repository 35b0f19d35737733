"""The compact form of `association`: a bias for each cell, as in cell range expansion."""

from typing import Any

import numpy as np
from gymnasium.spaces import Box

from slice_env._jit.arrays import Float32Array
from slice_env.envs.association.core import AssociationCore
from slice_env.envs.forms import CompactForm, Unpacked, log_ratio

_EXPONENT_SCALE = 0.75


class CellBiases(CompactForm):
    """Each user takes the cell in reach with the highest peak rate times exp(0.75 a)."""

    actor = "rows"
    columns = ("in_reach", "log_demand", "log_own_load", "log_rival_load", "log_peak_rate")
    values = ("log_share", "log_alpha")
    occupied = "in_reach"

    def __init__(self, core: AssociationCore) -> None:
        super().__init__(core, core.cells)
        self.action_space = Box(-1.0, 1.0, (core.cells,), np.float32)
        self._slices, self._ranks = core.slices, range(core.scenario.candidates)

    def entries(self, obs: Unpacked) -> dict[str, Any]:
        links, peak_rate, rival = np.zeros((3, len(obs["share"]), self.cells))
        for rank in self._ranks:
            cell, rate = self.cell_of(obs, f"cell_{rank}"), obs[f"peak_rate_{rank}"]
            links += self.cell_sum(obs, rate > 0, cell)
            peak_rate += self.cell_sum(obs, rate, cell)
            rival += self.cell_sum(obs, obs[f"rival_load_{rank}"], cell)
        count, users = np.maximum(links, 1), np.maximum(obs["users"], 1e-9)[:, None]
        strongest = self.cell_sum(obs, obs["priority"], self.cell_of(obs, "cell_0"))
        return {
            "in_reach": links > 0,
            "log_demand": log_ratio(strongest / users),
            "log_own_load": log_ratio(self.cell_sum(obs, obs["priority"]) / users),
            "log_rival_load": log_ratio(
                rival / count / np.maximum(1 - obs["share"], 1e-9)[:, None]
            ),
            "log_peak_rate": log_ratio(peak_rate / count),
            "log_share": np.log(obs["share"] * self._slices),
            "log_alpha": np.log(obs["alpha"]),
        }

    def decode(self, action: np.ndarray, observation: Float32Array) -> np.ndarray:
        obs, factor = self.read(observation), np.exp(_EXPONENT_SCALE * action.astype(float))
        biased = [
            obs[f"peak_rate_{rank}"]
            * np.take_along_axis(factor, self.cell_of(obs, f"cell_{rank}"), axis=1)
            for rank in self._ranks
        ]
        return np.argmax(biased, axis=0)
