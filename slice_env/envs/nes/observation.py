"""What a slice sees before it chooses: its own users, and the loads at their cells."""

from enum import IntEnum

import numpy as np

from slice_env._jit.arrays import BoolArray, Float32Array, FloatArray
from slice_env._jit.compiled import kernel
from slice_env.envs.nes.mechanism import UserBatch
from slice_env.envs.observation import ObservationLayout, Roles, bounds_of, split_observation
from slice_env.envs.scpa.kernels import rivals_of_all
from slice_env.games.scpa.allocation import add_load
from slice_env.world.link import MAX_EFFICIENCY

Column = IntEnum(
    "Column",
    "ACTIVE CELL PEAK_RATE PRIORITY WEIGHT OWN_LOAD RIVAL_LOAD FRESH NEED CELL_NEED",
    start=0,
)
Value = IntEnum("Value", "SHARE ALPHA USERS COMMITTED", start=0)
_MAX_COMMITTED, _WIDTH = 2.0, len(Column)


def layout_of(slots: int, cells: int, alpha: FloatArray) -> ObservationLayout:
    columns = bounds_of(
        Column,
        active=1,
        cell=1,
        peak_rate=MAX_EFFICIENCY,
        priority=slots,
        weight=2 * slots,
        own_load=2 * cells,
        rival_load=2 * cells,
        fresh=1,
        need=2,
        cell_need=2,
    )
    values = bounds_of(
        Value, share=1, alpha=alpha.max(), users=slots / cells, committed=_MAX_COMMITTED
    )
    # Elastic users are the majority, and show in the loads anyway. So networks skip their rows.
    roles = Roles("active", relevant="need", cell="cell", cells=cells, identifiers=("cell",))
    return ObservationLayout(slots, columns, values, roles=roles)


@kernel
def observe(
    share: FloatArray,
    alpha: FloatArray,
    isolated: BoolArray,
    bandwidth_mhz: float,
    cells: int,
    batch: UserBatch,
    fresh: BoolArray,
    weight: FloatArray,
    observation: Float32Array,
) -> None:
    """Loads are the last weights, summed where their users are now."""
    cell, peak_rate, priority, need = batch.cell, batch.peak_rate, batch.priority, batch.need
    envs, slices, slots = cell.shape
    rival = np.empty((slices, cells))
    for env in range(envs):
        bid = np.zeros((slices, cells))
        for s in range(slices):
            add_load(cell[env, s], weight[env, s], bid[s])
        rivals_of_all(bid, isolated, rival)
        for s in range(slices):
            held, users, needed = np.zeros(cells), 0, 0.0
            for slot in range(slots):
                users += priority[env, s, slot] > 0
                held[np.uint64(cell[env, s, slot])] += need[env, s, slot] * (
                    not fresh[env, s, slot]
                )
            for index in range(cells):
                rival[s, index] *= not isolated[s]
                needed += rival[s, index] * held[index] / max(1 - held[index], 1e-30)
            table, values = split_observation(observation[env, s], slots, _WIDTH)
            per_share = users / share[s]
            for slot in range(slots):
                place, present = np.uint64(cell[env, s, slot]), 1.0 * (priority[env, s, slot] > 0)
                table[slot, Column.ACTIVE] = present
                table[slot, Column.CELL] = present * cell[env, s, slot] / cells
                table[slot, Column.PEAK_RATE] = present * peak_rate[env, s, slot] / bandwidth_mhz
                table[slot, Column.PRIORITY] = priority[env, s, slot] * users
                table[slot, Column.WEIGHT] = present * weight[env, s, slot] * per_share
                table[slot, Column.OWN_LOAD] = present * bid[s, place] * cells
                table[slot, Column.RIVAL_LOAD] = present * rival[s, place] * cells
                table[slot, Column.FRESH] = present * fresh[env, s, slot]
                table[slot, Column.NEED] = present * need[env, s, slot]
                table[slot, Column.CELL_NEED] = present * min(held[place], 2.0)
            values[Value.SHARE], values[Value.ALPHA] = share[s], alpha[s]
            values[Value.USERS] = users / cells
            values[Value.COMMITTED] = min(needed / share[s], _MAX_COMMITTED)
