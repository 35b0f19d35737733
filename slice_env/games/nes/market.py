"""One instant of the NES game: an SCPA market whose users may have minimum rates."""

from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from slice_env._jit.arrays import BoolArray, FloatArray, IntArray
from slice_env.checks import MAX_MAGNITUDE, checked
from slice_env.games import scpa

SHORTFALL = 1e-6
"""The fraction of its minimum rate that a user may lack, through rounding, and still be served."""


class Market(scpa.Market):
    """An `scpa.Market` with two more arrays of shape (users,).

    `min_rate` is in the unit of `peak_rate`, and 0 for an elastic user. A slice that cannot serve
    everyone keeps users of higher `rank` first. Within a rank it keeps as many as it can, so equal
    ranks, the default, give MaxSubset selection and distinct ranks give priority selection.
    """

    def __init__(
        self,
        share: ArrayLike,
        alpha: ArrayLike,
        slice: ArrayLike,
        cell: ArrayLike,
        peak_rate: ArrayLike,
        priority: ArrayLike | None = None,
        min_rate: ArrayLike | None = None,
        rank: ArrayLike | None = None,
    ) -> None:
        super().__init__(share, alpha, slice, cell, peak_rate, priority)
        zeros = np.zeros(self.users)
        self.min_rate = zeros if min_rate is None else checked("min_rate", min_rate, zeros.shape)
        self.rank = (
            zeros if rank is None else checked("rank", rank, zeros.shape, low=-MAX_MAGNITUDE)
        )
        self.need = need_of(self.min_rate, self.peak_rate)

    @cached_property
    def queues(self) -> list[IntArray]:
        """The users of each slice in the order that selection takes them: by rank, then by need."""
        return [users[np.lexsort((self.need[users], -self.rank[users]))] for users in self.members]

    def served(self, rate: FloatArray) -> BoolArray:
        """Which users get their minimum rate. Elastic users always do."""
        return rate >= self.min_rate * (1 - SHORTFALL)


def need_of(min_rate: FloatArray, peak_rate: FloatArray) -> FloatArray:
    """The fraction of a cell that each user needs. Above 1 is infeasible, so it is capped at 2."""
    return np.minimum(min_rate / 2, peak_rate) / peak_rate * 2
