"""The compact form of `scpa`: a bid for each cell."""

import numpy as np
from gymnasium.spaces import Box

from slice_env._jit.arrays import Float32Array, FloatArray, IntArray
from slice_env._jit.compiled import kernel, vector_kernel
from slice_env._jit.elementary import exp, log, vector_sum
from slice_env.envs.compiled_forms import CellForm, cell_at, standard_log, write_cells
from slice_env.envs.exponents import fill_action
from slice_env.envs.scpa.core import ScpaCore
from slice_env.envs.scpa.kernels import Column, Value
from slice_env.games.scpa.response import value_cells

_EXPONENT_SCALE = 1.5


class CellBids(CellForm):
    """A cell's bid is in proportion to the priority of the slice's users there times exp(1.5 a).

    Inside a cell it is split as the slice's utility asks, which does not depend on the rivals.
    """

    occupied = "occupied"
    values = ("log_share", "log_alpha")

    def __init__(self, core: ScpaCore) -> None:
        self.columns = ("occupied", "log_worth", "log_priority", "log_own_load", "log_rival_load")
        self.columns += ("mean_backlog",) * core.downloads.any
        super().__init__(core, core.cells)
        self.action_space = Box(-1.0, 1.0, (core.cells,), np.float32)
        self._slices = core.slices

    def fill(self, observation: Float32Array, encoded: Float32Array) -> None:
        widths = len(self.columns), len(self.layout.columns)
        _encode(observation, *self.full_shape, self._slices, *widths, encoded)

    def decode(self, action: np.ndarray, observation: Float32Array) -> np.ndarray:
        factor = self.by_cell(np.exp(_EXPONENT_SCALE * action), observation)
        full = np.zeros((len(observation), self.full_layout.rows), np.float32)
        _decode(self.for_kernel(observation), *self.full_shape, factor, full)
        return full


@vector_kernel
def _encode(
    observation: Float32Array,
    slots: int,
    full_width: int,
    cells: int,
    slices: int,
    columns: int,
    width: int,
    encoded: Float32Array,
) -> None:
    slot_of, cell = np.empty(slots, np.int64), np.empty(slots, np.int64)
    peak_rate, priority, split = np.empty(slots), np.empty(slots), np.empty(slots)
    summary = np.zeros(6 * cells)
    count, worth, total = (
        summary[:cells],
        summary[cells : 2 * cells],
        summary[2 * cells : 3 * cells],
    )
    own_load, rival_load, backlog = summary[3 * cells :], summary[4 * cells :], summary[5 * cells :]
    for seat in range(len(observation)):
        obs = observation[seat]
        users = _value_users(obs, full_width, slot_of, cell, peak_rate, priority, split, worth)
        for user in range(users):
            row, place = slot_of[user] * full_width, np.uint64(cell[user])
            count[place] += 1
            total[place] += priority[user]
            own_load[place] += obs[np.uint64(row + Column.OWN_LOAD.value)]
            rival_load[place] += obs[np.uint64(row + Column.RIVAL_LOAD.value)]
            backlog[place] += obs[np.uint64(row + Column.BACKLOG.value)]
        top = -1e300
        for index in range(cells):
            top = max(top, worth[index])
        for index in range(cells):
            worth[index] = exp(worth[index] - top)
        share = np.float64(obs[slots * full_width + Value.SHARE.value])
        per_worth = cells / max(vector_sum(worth), 1e-300)
        per_priority = cells / max(vector_sum(total), 1e-300)
        per_share, per_rivals = 1 / share, 1 / max(1 - share, 1e-9)
        for index in range(cells):
            per_user = 1 / max(count[index], 1.0)
            worth[index] *= per_worth
            total[index] *= per_priority
            own_load[index] *= per_user * per_share
            rival_load[index] *= per_user * per_rivals
            backlog[index] *= per_user
        write_cells(summary, cells, columns, width, encoded[seat])
        encoded[seat, -2] = standard_log(share * slices)
        encoded[seat, -1] = standard_log(obs[slots * full_width + Value.ALPHA.value])


@vector_kernel
def _decode(
    observation: Float32Array,
    slots: int,
    width: int,
    cells: int,
    factor: FloatArray,
    action: Float32Array,
) -> None:
    slot_of, cell, bid = np.empty(slots, np.int64), np.empty(slots, np.int64), np.empty(cells)
    peak_rate, priority, weight = np.empty(slots), np.empty(slots), np.empty(slots)
    for seat in range(len(observation)):
        obs = observation[seat]
        users = _value_users(obs, width, slot_of, cell, peak_rate, priority, weight, bid)
        for index in range(cells):
            bid[index] = 0.0
        for user in range(users):
            bid[np.uint64(cell[user])] += priority[user]
        for user in range(users):
            weight[user] *= bid[np.uint64(cell[user])] * factor[seat, np.uint64(cell[user])]
        for user in range(users):
            weight[user] = log(max(weight[user], 1e-300) / priority[user])
        fill_action(weight[:users], slot_of, peak_rate, action[seat])


@kernel
def _value_users(
    obs: Float32Array,
    width: int,
    slot_of: IntArray,
    cell: IntArray,
    peak_rate: FloatArray,
    priority: FloatArray,
    split: FloatArray,
    log_value: FloatArray,
) -> int:
    """Pack the users of one observation into the arrays, apply `value_cells`, and count them."""
    users, slots = 0, len(slot_of)
    for slot in range(slots):
        slot_of[np.uint64(users)] = slot
        users += obs[np.uint64(slot * width + Column.PRIORITY.value)] > 0
    for user in range(users):
        row = slot_of[user] * width
        cell[user] = cell_at(obs[np.uint64(row + Column.CELL.value)], len(log_value))
        peak_rate[user] = obs[np.uint64(row + Column.PEAK_RATE.value)]
        priority[user] = obs[np.uint64(row + Column.PRIORITY.value)]
    alpha = np.float64(obs[slots * width + Value.ALPHA.value])
    value_cells(alpha, cell[:users], peak_rate[:users], priority[:users], split[:users], log_value)
    return users
