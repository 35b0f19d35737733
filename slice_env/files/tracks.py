"""Users' waypoints in a file's own units: what every mobility format is read into."""

import re
from dataclasses import dataclass

import numpy as np

from slice_env._jit.arrays import BoolArray, FloatArray, IntArray
from slice_env.files.geometry import path_steps_m
from slice_env.files.ledger import Ledger
from slice_env.files.positions import could_be_degrees

MAX_WAYPOINTS = 50_000_000
_MAX_SPEED_M_S = 400.0

Waypoint = tuple[float, float, float, bool]
"""Time, x, y, and whether the user travels on from there to its next waypoint."""


@dataclass
class Tracks:
    """Waypoints in order of user and time. Every user has at least one."""

    names: list[str]
    user: IntArray
    time_s: FloatArray
    x: FloatArray
    y: FloatArray
    onward: BoolArray
    """Whether the user travels from here to the next waypoint. If not, it is absent meanwhile."""
    degrees: bool = False

    @property
    def distance_m(self) -> float:
        return float(path_steps_m(self.x, self.y, self.degrees)[self.onward[:-1]].sum())

    def could_be_degrees(self) -> bool:
        """Whether x and y look like degrees, at which users would move at plausible speeds."""
        if not could_be_degrees(self.x, self.y):
            return False
        step_m = path_steps_m(self.x, self.y, True)
        moving = self.onward[:-1] & (step_m > 0)
        too_fast = step_m[moving] > _MAX_SPEED_M_S * np.diff(self.time_s)[moving]
        return bool(2 * too_fast.sum() <= len(too_fast))


def simulator_tracks(walks: dict[str, list[Waypoint]], ledger: Ledger) -> Tracks:
    """The tracks of a simulator's nodes, which stay where they end until the last has ended."""
    if not walks:
        raise ledger.no_usable_rows_error()
    end_s = max(walk[-1][0] for walk in walks.values())
    names = sorted(walks, key=natural_order)
    for walk in walks.values():
        _, x, y, _ = walk[-1]
        if walk[-1][0] == end_s:
            walk.pop()
        walk.append((end_s, x, y, False))
    time_s, x_m, y_m, onward = np.concatenate([walks[name] for name in names]).T
    user = np.repeat(np.arange(len(names)), [len(walks[name]) for name in names])
    return Tracks(names, user, time_s, x_m, y_m, onward > 0)


def natural_order(name: str) -> tuple[str, str]:
    """A key that puts user2 before user10."""
    return re.sub(r"\d+", lambda digits: digits[0].zfill(20), name.casefold()), name


def check_count(waypoints: int, ledger: Ledger) -> None:
    if waypoints > MAX_WAYPOINTS:
        raise ledger.error(f"it has more points than the limit of {MAX_WAYPOINTS:,}.")
