"""Rows that lie far from all the others: a bad GPS fix, or the time of a clock not yet set.

Those two are skipped. Others are only warned of, if they are `far_off` by over ten minutes for a
time, 50 km for a cell, or 20 times the median for traffic.
"""

import numpy as np

from slice_env._jit.arrays import BoolArray, FloatArray, IntArray
from slice_env.files.dates import DAY_S

FAR_OFF = "the {} is far from all the others"
YEARS_OFF = "the time is over ten years from the others"
_JUMP_M_S = 100.0
_WINDOW = 7
_MAX_JUMPS = 100_000


def far_off(values: FloatArray, floor: float, most: int = 3, fewest: int = 5) -> BoolArray:
    """The values that lie beyond the bulk by `floor`, and by 20 times its range.

    The bulk is the distinct values, if there are `fewest`, less up to `most` at each end.
    """
    distinct = np.unique(values)
    cut = min(max(len(distinct) // 5, 1), most) if len(distinct) >= fewest else 0
    low, high = distinct[cut], distinct[-1 - cut]
    return np.maximum(low - values, values - high) > max(floor, 20 * (high - low))


def stray_times(time_s: FloatArray, undated: bool) -> tuple[BoolArray, BoolArray]:
    """The times that are surely wrong, such as a 0 among Unix times, and those that may be."""
    if undated:
        time_s = (time_s - np.quantile(time_s, 0.5, method="lower") + DAY_S / 2) % DAY_S
    wrong = far_off(time_s, 3650 * DAY_S, most=len(time_s), fewest=3)
    return wrong, far_off(np.where(wrong, time_s[~wrong][0], time_s), 600, fewest=8) & ~wrong


def stray_fixes(user: IntArray, time_s: FloatArray, point_m: FloatArray) -> IntArray:
    """A Hampel filter on the rows around each jump, which are in order of user and time."""
    step_m = np.linalg.norm(np.diff(point_m, axis=0), axis=1)
    jumps = (step_m > np.maximum(1000, _JUMP_M_S * np.diff(time_s))) & (np.diff(user) == 0)
    rows = np.flatnonzero(jumps)[:_MAX_JUMPS, None] + np.arange(-1, 3)
    rows = np.unique(rows.clip(0, len(user) - 1))
    first, end = (np.searchsorted(user, user[rows], side) for side in ("left", "right"))
    start = np.maximum(np.minimum(rows - _WINDOW // 2, end - _WINDOW), first)
    window = start[:, None] + np.arange(_WINDOW) % (end - first)[:, None]
    median_m = np.median(point_m[window], axis=1)
    spread_m = np.median(np.linalg.norm(point_m[window] - median_m[:, None], axis=2), axis=1)
    off_m = np.linalg.norm(point_m[rows] - median_m, axis=1)
    return rows[(off_m > np.maximum(1000, 10 * spread_m)) & (end - first > 2)]
