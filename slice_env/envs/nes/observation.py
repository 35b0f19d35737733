"""What a slice sees before it chooses: its own users, and the loads at their cells."""

from enum import IntEnum

import numpy as np

from slice_env._jit.arrays import BoolArray, Float32Array, FloatArray, IntArray
from slice_env.envs.nes.mechanism import UserBatch
from slice_env.envs.observation import ObservationLayout, Roles, bounds_of
from slice_env.world.link import MAX_EFFICIENCY

Column = IntEnum(
    "Column",
    "ACTIVE CELL PEAK_RATE PRIORITY WEIGHT OWN_LOAD RIVAL_LOAD FRESH NEED CELL_NEED",
    start=0,
)
Value = IntEnum("Value", "SHARE ALPHA USERS COMMITTED", start=0)
_MAX_COMMITTED = 2.0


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


def by_cell(cell: IntArray, amount: FloatArray, cells: int) -> FloatArray:
    """Sums of shape (envs, slices, cells), from arrays of shape (envs, slices, slots)."""
    total = np.bincount(_places(cell, cells).ravel(), amount.ravel(), cell[..., 0].size * cells)
    return total.astype(np.float64, copy=False).reshape(*cell.shape[:2], cells)


def write_observation(
    layout: ObservationLayout,
    share: FloatArray,
    alpha: FloatArray,
    bandwidth_mhz: float,
    cells: int,
    isolated: BoolArray,
    batch: UserBatch,
    fresh: BoolArray,
    weight: FloatArray,
    observation: Float32Array,
) -> None:
    """Loads are the last weights, summed where their users are now."""
    active, place = batch.priority > 0, _places(batch.cell, cells)
    users, bid = active.sum(axis=2), by_cell(batch.cell, weight, cells)
    rivals = np.outer(~isolated, ~isolated) & ~np.eye(len(share), dtype=bool)
    rival = np.einsum("sr,erc->esc", rivals.astype(float), bid)
    held = by_cell(batch.cell, batch.need * ~fresh, cells)
    needed = (rival * held / np.maximum(1 - held, 1e-30)).sum(axis=2)
    entries = {
        "active": active,
        "cell": batch.cell / cells,
        "peak_rate": batch.peak_rate / bandwidth_mhz,
        "priority": batch.priority * users[..., None],
        "weight": weight * (users / share)[..., None],
        "own_load": (bid * cells).take(place),
        "rival_load": (rival * cells).take(place),
        "fresh": fresh,
        "need": batch.need,
        "cell_need": np.minimum(held, 2).take(place),
        "share": share,
        "alpha": alpha,
        "users": users / cells,
        "committed": np.minimum(needed / share, _MAX_COMMITTED),
    }
    for name, view in layout.unpack(observation).items():
        view[...] = entries[name] * active if name in layout.columns else entries[name]


def _places(cell: IntArray, cells: int) -> IntArray:
    """Each slot's index into a flattened array of shape (envs, slices, cells)."""
    return cell + cells * np.arange(cell[..., 0].size).reshape(*cell.shape[:2], 1)
