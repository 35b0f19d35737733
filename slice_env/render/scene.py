"""What a picture of an environment shows, whichever game it is."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from slice_env._jit.arrays import FloatArray, IntArray

FRAMES_PER_S = 8
MAX_MAPPED_CELLS = 20_000
"""More would be a few pixels each, and take minutes to draw."""


@dataclass(frozen=True)
class Scene:
    step: int
    agents: tuple[str, ...]
    cell_m: FloatArray
    """(cells, 2): east and north."""
    azimuth_deg: FloatArray
    """(cells,): clockwise from north, NaN for a cell that radiates all round."""
    load: FloatArray
    """(cells,)"""
    load_label: str
    user_m: FloatArray
    """(users, 2): those present. It has no rows where a game does not place its users."""
    user_slice: IntArray
    """(users,)"""
    panels: dict[str, FloatArray]
    """Values of shape (agents,) from the latest step, by axis label. NaN where there is none.

    An environment gives the same labels at every step.
    """
    coverage_m: float
    """How far a site reaches."""

    @classmethod
    def without_map(
        cls, step: int, agents: tuple[str, ...], panels: dict[str, FloatArray]
    ) -> "Scene":
        """For a game that has no cells to draw."""
        points, numbers = np.zeros((0, 2)), np.zeros(0)
        users = points, np.zeros(0, np.int64)
        return cls(step, agents, points, numbers, numbers, "", *users, panels, 0.0)

    @property
    def has_map(self) -> bool:
        return len(self.load) > 0


class Reading(NamedTuple):
    """One step's point in one chart of a timeline. A value is NaN where there is none."""

    axis: str
    measured: float
    limits: dict[str, float]
    """What the measurement is held against."""


def spaced_steps(steps: int, most: int) -> range:
    """At most `most` of the steps from 1 to `steps`, evenly spaced and ending with the last."""
    return range(steps, 0, -1 - (steps - 1) // most)[::-1]
