"""How the rows of a table move, when they are put in the order of one of its columns of times."""

from typing import NamedTuple

import numpy as np

from slice_env._jit.arrays import FloatArray, IntArray
from slice_env.errors import InputError
from slice_env.files.geometry import to_cartesian
from slice_env.files.layout import Layout, column_of
from slice_env.files.ledger import Ledger
from slice_env.files.numbers import NumberParser
from slice_env.files.options import PositionOptions, TimeOptions
from slice_env.files.positions import POSITION_ROLES, could_be_degrees, read_positions, stated_units
from slice_env.files.table import Block
from slice_env.files.times import TimeParser

_MIN_STEPS = 3
_MAX_INTERVAL_S = 900.0
_MAX_SPEED_M_S = 150.0
_MAX_STEP_RATIO = 0.7
"""Of the median step to the median distance between any two rows. It is 1 for scattered rows."""
_MAX_COMPARED = 200


class Motion(NamedTuple):
    """The steps from each of a user's times to its next. Without times, from row to row."""

    step_s: FloatArray
    step_m: FloatArray
    spread_m: float
    """The median distance between any two positions."""

    @property
    def is_short(self) -> bool:
        """Whether there are too few steps to judge by."""
        return bool(np.count_nonzero(self.step_m) < _MIN_STEPS)

    @property
    def is_frequent(self) -> bool:
        return bool(len(self.step_s) and np.median(self.step_s) <= _MAX_INTERVAL_S)

    @property
    def is_travel(self) -> bool:
        """Whether the rows are minutes apart at most, at speeds that a vehicle can reach."""
        reachable = self.step_m <= _MAX_SPEED_M_S * self.step_s
        return self.is_frequent and bool(reachable.mean() >= 0.8)

    @property
    def is_path(self) -> bool:
        """Whether successive rows are closer together than rows are in general."""
        moves_m = self.step_m[self.step_m > 0]
        return not self.is_short and bool(np.median(moves_m) <= _MAX_STEP_RATIO * self.spread_m)


NO_MOTION = Motion(np.zeros(0), np.zeros(0), 0.0)


def motion_of(
    layout: Layout, when: dict[str, int], options: PositionOptions, user: int | None = None
) -> Motion:
    """The motion in `layout`'s sample, given its columns of times and that of its users."""
    columns = {role: at for role, at in layout.columns.items() if role in POSITION_ROLES} | when
    ledger = Ledger("")
    texts = {role: column_of(layout.sample, at) for role, at in columns.items()}
    names = {role: layout.names[at] for role, at in columns.items()}
    numbers = NumberParser(ledger, options.decimal, layout.delimiter)
    block = Block(np.arange(len(layout.sample)), texts, names, numbers, ledger)
    units = stated_units(block, options.units)
    try:
        x, y = read_positions(block, units)
        time_s = block.lines.astype(np.float64)
        if when:
            time_s = np.fmax(*TimeParser(TimeOptions(), ledger).read(block).T)
    except InputError:
        return NO_MOTION
    labels = [""] * len(x) if user is None else column_of(layout.sample, user)
    users = np.unique(np.array(labels, object), return_inverse=True)[1][block.usable]
    x, y, time_s = (values[block.usable] for values in (x, y, time_s))
    if not len(x):
        return NO_MOTION
    degrees = units == "degrees" or (units is None and could_be_degrees(x, y))
    return _steps(users, time_s, to_cartesian(x, y, degrees))


def _steps(user: IntArray, time_s: FloatArray, point_m: FloatArray) -> Motion:
    _, order = np.unique(user + 1j * time_s, return_index=True)
    same_user = np.diff(user[order]) == 0
    if 2 * same_user.sum() < len(order):  # Most users have a single row.
        return NO_MOTION
    step_m = np.linalg.norm(np.diff(point_m[order], axis=0), axis=1)
    some_m = point_m[order[:: 1 + len(order) // _MAX_COMPARED]]
    apart_m = np.linalg.norm(some_m[:, None] - some_m, axis=2)
    spread_m = float(np.median(apart_m[apart_m > 0])) if apart_m.any() else 0.0
    return Motion(np.diff(time_s[order])[same_user], step_m[same_user], spread_m)
