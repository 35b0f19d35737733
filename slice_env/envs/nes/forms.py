"""The compact and discrete forms of `nes`: admission thresholds."""

from typing import Any

import numpy as np
from gymnasium.spaces import Box, Discrete

from slice_env._jit.arrays import Float32Array, FloatArray
from slice_env.envs.forms import CompactForm, Seen, log_ratio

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

    def __init__(self, core: Any) -> None:
        super().__init__(core, core.cells)
        self.action_space = Box(-1.0, 1.0, (core.cells,), np.float32)
        self._slices = core.slices

    def entries(self, seen: Seen) -> dict[str, Any]:
        share, arriving = seen["share"][:, None], self.cell_sum(seen, seen["need"] * seen["fresh"])
        rivals_share = np.maximum(1 - share, 1e-9)
        return {
            "occupied": self.cell_sum(seen, 1.0) > 0,
            "log_held_need": np.log1p(self.cell_mean(seen, seen["cell_need"]) / share),
            "log_arriving_need": np.log1p(arriving / share),
            "log_own_load": log_ratio(self.cell_mean(seen, seen["own_load"]) / share),
            "log_rival_load": log_ratio(self.cell_mean(seen, seen["rival_load"]) / rivals_share),
            "log_share": np.log(seen["share"] * self._slices),
            "committed": 2 * seen["committed"] - 1,
        }

    def decode(self, action: np.ndarray, observation: Float32Array) -> np.ndarray:
        seen = self.read(observation)
        costly = seen["need"] + seen["cell_need"] > self._threshold(action, seen)
        blocked = costly & (seen["fresh"] * seen["need"] > 0)
        return np.where(blocked, np.float32(-1), np.float32(0))

    def _threshold(self, action: np.ndarray, seen: Seen) -> FloatArray:
        """For each user, or what broadcasts to that."""
        at_cell = np.take_along_axis(action, self.cell_of(seen), axis=1)
        return _USUAL_THRESHOLD * _THRESHOLD_RANGE ** at_cell.astype(float)


class OneThreshold(CellThresholds):
    """The action picks one of `THRESHOLDS` for all cells."""

    actor = "mlp"

    def __init__(self, core: Any) -> None:
        super().__init__(core)
        self.action_space = Discrete(len(THRESHOLDS))

    def _threshold(self, action: np.ndarray, seen: Seen) -> FloatArray:
        return THRESHOLDS[action, None]
