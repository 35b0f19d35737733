"""The compact form of `association`: a bias for each cell, as in cell range expansion."""

import numpy as np
from gymnasium.spaces import Box

from slice_env._jit.arrays import Float32Array, FloatArray, IntArray
from slice_env._jit.compiled import kernel
from slice_env.envs.association.core import AssociationCore
from slice_env.envs.association.kernels import PER_CANDIDATE, PER_USER, CandidateColumn, Column
from slice_env.envs.compiled_forms import CellForm, cell_at, standard_log, write_cells
from slice_env.envs.scpa.kernels import Value

_EXPONENT_SCALE = 0.75


class CellBiases(CellForm):
    """Each user takes the cell in reach with the highest peak rate times exp(0.75 a)."""

    columns = ("in_reach", "log_demand", "log_own_load", "log_rival_load", "log_peak_rate")
    values = ("log_share", "log_alpha")
    occupied = "in_reach"

    def __init__(self, core: AssociationCore) -> None:
        super().__init__(core, core.cells)
        self.action_space = Box(-1.0, 1.0, (core.cells,), np.float32)
        self._slices, self._ranks = core.slices, core.scenario.candidates

    def fill(self, observation: Float32Array, encoded: Float32Array) -> None:
        width = len(self.layout.columns)
        _encode(observation, *self.full_shape, self._ranks, self._slices, width, encoded)

    def decode(self, action: np.ndarray, observation: Float32Array) -> np.ndarray:
        factor = self.by_cell(np.exp(_EXPONENT_SCALE * action.astype(float)), observation)
        choice = np.zeros((len(observation), self.full_layout.rows), np.int64)
        _choose(self.for_kernel(observation), *self.full_shape, self._ranks, factor, choice)
        return choice


@kernel
def _encode(
    observation: Float32Array,
    slots: int,
    full_width: int,
    cells: int,
    ranks: int,
    slices: int,
    width: int,
    encoded: Float32Array,
) -> None:
    summary = np.zeros(5 * cells)
    links, demand, own_load = summary, summary[cells:], summary[2 * cells :]
    rival_load, peak_rate = summary[3 * cells :], summary[4 * cells :]
    for seat in range(len(observation)):
        obs = observation[seat]
        for slot in range(slots):
            row = slot * full_width
            if obs[np.uint64(row + Column.ACTIVE.value)] == 0:
                continue
            priority = obs[np.uint64(row + Column.PRIORITY.value)]
            own_load[np.uint64(cell_at(obs[np.uint64(row + Column.CELL.value)], cells))] += priority
            for rank in range(ranks):
                link = row + PER_USER + rank * PER_CANDIDATE
                cell = np.uint64(cell_at(obs[np.uint64(link + CandidateColumn.CELL.value)], cells))
                rate = obs[np.uint64(link + CandidateColumn.PEAK_RATE.value)]
                if rank == 0:
                    demand[cell] += priority
                links[cell] += rate > 0
                peak_rate[cell] += rate
                rival_load[cell] += obs[np.uint64(link + CandidateColumn.RIVAL_LOAD.value)]
        values = obs[slots * full_width :]
        per_user = 1 / max(np.float64(values[Value.USERS]), 1e-9)
        per_rivals = 1 / max(1 - np.float64(values[Value.SHARE]), 1e-9)
        for index in range(cells):
            per_link = 1 / max(links[index], 1.0)
            demand[index] *= per_user
            own_load[index] *= per_user
            rival_load[index] *= per_link * per_rivals
            peak_rate[index] *= per_link
        write_cells(summary, cells, 5, width, encoded[seat])
        encoded[seat, -2] = standard_log(np.float64(values[Value.SHARE]) * slices)
        encoded[seat, -1] = standard_log(values[Value.ALPHA])


@kernel
def _choose(
    observation: Float32Array,
    slots: int,
    width: int,
    cells: int,
    ranks: int,
    factor: FloatArray,
    choice: IntArray,
) -> None:
    for seat in range(len(observation)):
        for slot in range(slots):
            best, chosen = -1.0, 0
            for rank in range(ranks):
                at = slot * width + PER_USER + rank * PER_CANDIDATE
                cell = cell_at(observation[seat, np.uint64(at + CandidateColumn.CELL.value)], cells)
                rate = observation[seat, np.uint64(at + CandidateColumn.PEAK_RATE.value)]
                biased = rate * factor[seat, np.uint64(cell)]
                best, chosen = max(best, biased), rank if biased > best else chosen
            choice[seat, slot] = chosen
