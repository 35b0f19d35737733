"""The compact and discrete forms of `nes`: admission thresholds."""

import numpy as np
from gymnasium.spaces import Box, Discrete

from slice_env._jit.arrays import Float32Array, FloatArray, IntArray
from slice_env._jit.compiled import kernel
from slice_env.envs.compiled_forms import CellForm, cell_at, standard_log, write_cells
from slice_env.envs.forms import LOG_FLOOR
from slice_env.envs.nes.core import NesCore
from slice_env.envs.nes.observation import Column, Value

THRESHOLDS = np.array([1 / 16, 3 / 32, 1 / 8, 3 / 16, 1 / 4, 3 / 8, 1 / 2, 1, np.inf])
"""Those that the discrete form chooses from."""
_USUAL_THRESHOLD, _THRESHOLD_RANGE = 0.25, 8.0


class CellThresholds(CellForm):
    """An arrival with a guarantee is admitted if `need` + `cell_need` is at most 0.25 × 8^a.

    Elastic users are always admitted, and the slice keeps as many users as it can.
    """

    columns = ("occupied", "log_held_need", "log_arriving_need", "log_own_load", "log_rival_load")
    values = ("log_share", "committed")
    occupied = "occupied"

    def __init__(self, core: NesCore) -> None:
        super().__init__(core, core.cells)
        self.action_space = Box(-1.0, 1.0, (core.cells,), np.float32)
        self._slices = core.slices

    def fill(self, observation: Float32Array, encoded: Float32Array) -> None:
        _encode(observation, *self.full_shape, self._slices, len(self.layout.columns), encoded)

    def decode(self, action: np.ndarray, observation: Float32Array) -> np.ndarray:
        table = self.full_layout.split(observation)[0]
        seat, slot = np.nonzero(table[..., Column.FRESH] * table[..., Column.NEED] > 0)
        arrival = table[seat, slot].T.astype(float)
        cell = np.rint(arrival[Column.CELL] * self.cells).astype(np.int64)
        need = arrival[Column.NEED] + arrival[Column.CELL_NEED]
        full = np.zeros(table.shape[:2], np.float32)
        full[seat, slot] = np.where(need > self._threshold(action, seat, cell), -1, 0)
        return full

    def _threshold(self, action: np.ndarray, seat: IntArray, cell: IntArray) -> FloatArray:
        """For the arrivals at these seats and cells."""
        return _USUAL_THRESHOLD * _THRESHOLD_RANGE ** action[seat, cell].astype(float)


class OneThreshold(CellThresholds):
    """The action picks one of `THRESHOLDS` for all cells."""

    actor = "mlp"

    def __init__(self, core: NesCore) -> None:
        super().__init__(core)
        self.action_space = Discrete(len(THRESHOLDS))

    def _threshold(self, action: np.ndarray, seat: IntArray, cell: IntArray) -> FloatArray:
        return THRESHOLDS[action[seat]]


@kernel
def _encode(
    observation: Float32Array,
    slots: int,
    full_width: int,
    cells: int,
    slices: int,
    width: int,
    encoded: Float32Array,
) -> None:
    summary = np.zeros(5 * cells)
    users, held, arriving = summary, summary[cells:], summary[2 * cells :]
    own_load, rival_load = summary[3 * cells :], summary[4 * cells :]
    for seat in range(len(observation)):
        for slot in range(slots):
            row = observation[seat, slot * full_width :]
            cell, active = np.uint64(cell_at(row[Column.CELL], cells)), row[Column.ACTIVE]
            users[cell] += active
            held[cell] += active * row[Column.CELL_NEED]
            arriving[cell] += active * row[Column.FRESH] * row[Column.NEED]
            own_load[cell] += active * row[Column.OWN_LOAD]
            rival_load[cell] += active * row[Column.RIVAL_LOAD]
        values = observation[seat, slots * full_width :]
        share = np.float64(values[Value.SHARE])
        per_share, per_rivals = 1 / share, 1 / max(1 - share, 1e-9)
        for index in range(cells):
            per_user = 1 / max(users[index], 1.0)
            # The needs are shown as log(1 + x).
            held[index] = held[index] * per_user * per_share + (1 - LOG_FLOOR)
            arriving[index] = arriving[index] * per_share + (1 - LOG_FLOOR)
            own_load[index] *= per_user * per_share
            rival_load[index] *= per_user * per_rivals
        write_cells(summary, cells, 5, width, encoded[seat])
        encoded[seat, -2] = standard_log(share * slices)
        encoded[seat, -1] = 2 * values[Value.COMMITTED] - 1
