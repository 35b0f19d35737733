"""GLLG for callers who report events one at a time."""

import contextlib
from collections.abc import Callable
from functools import cache
from typing import Any, cast

import numba
import numpy as np
from numba import float64, int64
from numpy.typing import ArrayLike

from slice_env._jit.arrays import FloatArray, IntArray
from slice_env._jit.compiled import inline, kernel
from slice_env.checks import integer
from slice_env.errors import InputError
from slice_env.games.association.allocation import NO_CELL
from slice_env.games.association.events import DEFAULT_LIMIT, MAX_LIMIT, handle_event
from slice_env.games.association.network import MAX_RATE, MIN_RATE, checked_slices
from slice_env.games.association.roster import (
    empty_state,
    set_link,
    update_slice_totals,
    view_state,
)

_JOIN, _MOVE, _LEAVE = 1, 0, -1  # The change in the number of users.
_NO_CELLS, _NO_RATES = np.zeros(0, np.int64), np.zeros(0)
_ARRAY, _INT_DTYPE, _FLOAT_DTYPE = np.ndarray, _NO_CELLS.dtype, _NO_RATES.dtype

# Error codes. The kernel validates events itself, since validation in NumPy would take longer than
# the event.
_PRESENT, _ABSENT, _LENGTHS, _CELL, _DUPLICATE, _RATE, _UNREACHABLE = range(-1, -8, -1)
_ERROR_MESSAGES = {
    _PRESENT: "has joined already. Use move for a change of peak rates",
    _ABSENT: "is not in the network. Let it join first",
    _LENGTHS: "needs as many peak rates as cells, and at most {candidates} of each",
    _CELL: "names an unknown cell. There are {cells} cells, numbered from 0",
    _DUPLICATE: "names a cell twice. Keep one",
    _RATE: f"has a peak rate that is neither 0 nor from {MIN_RATE:g} to {MAX_RATE:g}",
    _UNREACHABLE: "is in reach of no cell. Give it a peak rate above 0, or let it leave",
}


class Gllg:
    """A network whose users join, move and leave, kept associated by GLLG.

    `share` runs over slices. `slice` gives the slice of each user that may come; none is there at
    first. A user reports its peak rates at up to `candidates` of the `cells`. Each event returns
    how many reassociations it triggered, at most `limit`, and takes a time that depends only on the
    users nearby. A rejected event changes nothing.
    """

    def __init__(
        self,
        share: ArrayLike,
        slice: ArrayLike,
        cells: int,
        *,
        candidates: int = 8,
        limit: int = DEFAULT_LIMIT,
    ) -> None:
        shares, owner = checked_slices(share, slice)
        self._users = owner.size
        self._cells = integer("cells", cells, 1, 10**8 // shares.size)
        self._candidates = integer("candidates", candidates, 1, 10**8 // max(owner.size, 1))
        self._limit = integer("limit", limit, 0, MAX_LIMIT)
        self._buffer = empty_state(shares, owner, self._cells, self._candidates)

    @property
    def cell(self) -> IntArray:
        """The cell of each user, and -1 for those who are absent."""
        return view_state(self._buffer).users["cell"].copy()

    @property
    def rate(self) -> FloatArray:
        """The rate of each user, and 0 for those who are absent."""
        users, links, slices, _, priority = view_state(self._buffer)
        present, rate = users["cell"] != NO_CELL, np.zeros(users.size)
        served, unit = users[present], slices["unit"]
        fraction = unit[served["slice"]] / (priority.reshape(-1, unit.size) @ unit)[served["cell"]]
        rate[present] = links["peak_rate"][served["link"]] * fraction
        return rate

    def join(self, user: int, cells: ArrayLike, peak_rate: ArrayLike) -> int:
        """`user` arrives, in reach of `cells` at `peak_rate`, and takes the best of them."""
        return self._event(_JOIN, user, cells, peak_rate)

    def move(self, user: int, cells: ArrayLike, peak_rate: ArrayLike) -> int:
        """`user` now reaches `cells` at `peak_rate`, and is handed over if another is better."""
        return self._event(_MOVE, user, cells, peak_rate)

    def leave(self, user: int) -> int:
        """`user` departs, and users nearby may take its place."""
        return self._event(_LEAVE, user, _NO_CELLS, _NO_RATES)

    def _event(self, change: int, user: int, cell: Any, rate: Any) -> int:
        if type(user) is not int or not 0 <= user < self._users:
            user = integer("user", user, 0, self._users - 1)
        if change != _LEAVE and not (
            type(cell) is type(rate) is _ARRAY
            and cell.dtype is _INT_DTYPE
            and rate.dtype is _FLOAT_DTYPE
            and cell.ndim == rate.ndim == 1
        ):
            cell, rate = _as_lists(user, cell, rate)
        moves = _compiled_apply()(self._buffer, change, user, cell, rate, self._limit)
        if moves < 0:
            reason = _ERROR_MESSAGES[moves].format(cells=self._cells, candidates=self._candidates)
            raise InputError(f"user {user} {reason}.")
        return moves


def _as_lists(user: int, cells: ArrayLike, peak_rate: ArrayLike) -> tuple[IntArray, FloatArray]:
    with contextlib.suppress(TypeError, ValueError, OverflowError):
        cell, rate = np.array(cells), np.array(peak_rate, np.float64)
        if cell.ndim == rate.ndim == 1:
            return cell.astype(np.int64, casting="same_kind" if cell.size else "unsafe"), rate
    raise InputError(f"user {user} needs a list of integer cell indices and a list of peak rates.")


@cache
def _compiled_apply() -> Callable[..., int]:
    """`_apply` compiled for one signature, since Numba's dispatch takes longer than an event."""
    if numba.config.DISABLE_JIT:
        return _apply
    lists = (numba.types.Array(kind, 1, "A", True, aligned=False) for kind in (int64, float64))
    return cast(Any, _apply).compile((int64[::1], int64, int64, *lists, int64))


@kernel
def _apply(
    buffer: IntArray, change: int, user: int, cell: IntArray, peak_rate: FloatArray, limit: int
) -> int:
    """Run an event. Return the number of reassociations, or a negative error code."""
    state = view_state(buffer)
    users, candidates = state.users, state.links.size // state.users.size
    if (users[user]["cell"] == NO_CELL) != (change == _JOIN):
        return _PRESENT if change == _JOIN else _ABSENT
    error = 0 if change == _LEAVE else _error_code(cell, peak_rate, state.first.size, candidates)
    if error:
        return error
    users[user]["priority"] = 1.0
    update_slice_totals(state, user, change)
    for row in range(candidates):
        reach = (cell[row], peak_rate[row]) if row < cell.size else (0, 0.0)
        set_link(state, user * candidates + row, reach[0], reach[1])
    return handle_event(state, user, limit)


@inline
def _error_code(cell: IntArray, peak_rate: FloatArray, cells: int, candidates: int) -> int:
    if cell.size != peak_rate.size or cell.size > candidates:
        return _LENGTHS
    reached = False
    for row in range(cell.size):
        if not 0 <= cell[row] < cells:
            return _CELL
        if peak_rate[row] != 0:
            if not MIN_RATE <= peak_rate[row] <= MAX_RATE:
                return _RATE
            for earlier in range(row):
                if cell[earlier] == cell[row] and peak_rate[earlier] > 0:
                    return _DUPLICATE
            reached = True
    return 0 if reached else _UNREACHABLE
