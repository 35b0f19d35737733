"""Worst-case and load-driven admission control (Caballero 2018, sections 5.4.2 and 5.4.3).

Both decide for one slice. `cell`, `need` and `fresh` run over its users: `need` is the minimum rate
over the peak rate, and `fresh` marks the arrivals, which are taken in order. Both return who is in
the slice afterwards. Users already present stay, and elastic arrivals are always admitted.
"""

import numpy as np
from numpy.typing import ArrayLike

from slice_env._jit.arrays import BoolArray, FloatArray, IntArray
from slice_env.checks import checked, indices, integers
from slice_env.games.nes.selection import admit


def wac(
    share: float, cell: ArrayLike, need: ArrayLike, fresh: ArrayLike, *, guard: float = 1.0
) -> BoolArray:
    """Admit an arrival if the needs at its cell then sum to at most `guard` × `share`.

    Shares sum to 1. While that holds at every cell, no rival can make the slice drop a user.
    """
    limit = max(float(checked("share", share, (), high=1) * checked("guard", guard, ())), 1e-200)
    cells, cell_index = np.unique(integers("cell", cell, (None,)), return_inverse=True)
    need, fresh = _per_user(cell_index, need, fresh)
    admitted = np.empty(len(cell_index), bool)
    admit(1.0, cell_index, need / limit, fresh, np.zeros(len(cells)), admitted)
    return admitted


def lac(
    share: float,
    cell: ArrayLike,
    need: ArrayLike,
    fresh: ArrayLike,
    rival_load: ArrayLike,
    *,
    guard: float = 1.0,
) -> BoolArray:
    """Admit an arrival if the weight `guard` × `share` then meets all needs at the current loads.

    `rival_load` runs over the cells.
    """
    budget = float(checked("share", share, ()) * checked("guard", guard, ()))
    rival = checked("rival_load", rival_load, (None,))
    cell_index = indices("cell", cell, (None,), len(rival), "cells")
    admitted = np.empty(len(cell_index), bool)
    admit(budget, cell_index, *_per_user(cell_index, need, fresh), rival, admitted)
    return admitted


def _per_user(cell: IntArray, need: ArrayLike, fresh: ArrayLike) -> tuple[FloatArray, BoolArray]:
    return checked("need", need, cell.shape), checked("fresh", fresh, cell.shape, high=1) > 0
