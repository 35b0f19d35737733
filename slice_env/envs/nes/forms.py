"""The compact and discrete forms of `nes`: admission thresholds."""

from typing import Any

import numpy as np
from gymnasium.spaces import Box, Discrete

from slice_env._jit.arrays import Float32Array, FloatArray
from slice_env.envs.forms import CompactForm, Unpacked, log_ratio
from slice_env.envs.nes.core import NesCore

THRESHOLDS = np.array([1 / 16, 3 / 32, 1 / 8, 3 / 16, 1 / 4, 3 / 8, 1 / 2, 1, np.inf])
"""Those that the discrete form chooses from."""
_USUAL_THRESHOLD, _THRESHOLD_RANGE = 0.25, 8.0


class CellThresholds(CompactForm):
    """An arrival with a guarantee is admitted if `need` + `cell_need` is at most 0.25 × 8^a.

    Elastic users are always admitted, and the slice keeps as many users as it can.
    """

    actor = "rows"
    columns = ("occupied", "log_held_need", "log_arriving_need", "log_own_load", "log_rival_load")
    values = ("log_share", "committed")
    occupied = "occupied"

    def __init__(self, core: NesCore) -> None:
        super().__init__(core, core.cells)
        self.action_space = Box(-1.0, 1.0, (core.cells,), np.float32)
        self._slices = core.slices

    def entries(self, obs: Unpacked) -> dict[str, Any]:
        share, arriving = obs["share"][:, None], self.cell_sum(obs, obs["need"] * obs["fresh"])
        rivals_share = np.maximum(1 - share, 1e-9)
        return {
            "occupied": self.cell_sum(obs, 1.0) > 0,
            "log_held_need": np.log1p(self.cell_mean(obs, obs["cell_need"]) / share),
            "log_arriving_need": np.log1p(arriving / share),
            "log_own_load": log_ratio(self.cell_mean(obs, obs["own_load"]) / share),
            "log_rival_load": log_ratio(self.cell_mean(obs, obs["rival_load"]) / rivals_share),
            "log_share": np.log(obs["share"] * self._slices),
            "committed": 2 * obs["committed"] - 1,
        }

    def decode(self, action: np.ndarray, observation: Float32Array) -> np.ndarray:
        obs = self.read(observation)
        costly = obs["need"] + obs["cell_need"] > self._threshold(action, obs)
        blocked = costly & (obs["fresh"] * obs["need"] > 0)
        return np.where(blocked, np.float32(-1), np.float32(0))

    def _threshold(self, action: np.ndarray, obs: Unpacked) -> FloatArray:
        """For each user, or what broadcasts to that."""
        at_cell = np.take_along_axis(action, self.cell_of(obs), axis=1)
        return _USUAL_THRESHOLD * _THRESHOLD_RANGE ** at_cell.astype(float)


class OneThreshold(CellThresholds):
    """The action picks one of `THRESHOLDS` for all cells."""

    actor = "mlp"

    def __init__(self, core: NesCore) -> None:
        super().__init__(core)
        self.action_space = Discrete(len(THRESHOLDS))

    def _threshold(self, action: np.ndarray, obs: Unpacked) -> FloatArray:
        return THRESHOLDS[action, None]
