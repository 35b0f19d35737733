"""The game by cell: each slice's value of each cell, and its optimal split within the cell."""

from dataclasses import dataclass

import numpy as np

from slice_env._jit.arrays import FloatArray
from slice_env.games.scpa.market import Market
from slice_env.games.scpa.response import value_cells


@dataclass(frozen=True)
class CellValues:
    market: Market
    log_value: FloatArray
    """log B, with shape (slices, cells); -inf where the slice has nobody to serve."""
    split: FloatArray
    """The fraction of its slice's bid at its cell that each user gets, shape (users,)."""

    @classmethod
    def of(cls, market: Market) -> "CellValues":
        log_value, split = np.empty((market.slices, market.cells)), np.empty(market.users)
        for index, users in enumerate(market.members):
            fraction = np.empty(len(users))
            rows = market.cell[users], market.peak_rate[users], market.priority[users]
            value_cells(market.alpha[index], *rows, fraction, log_value[index])
            split[users] = fraction
        return cls(market, log_value, split)

    def weights(self, bid: FloatArray) -> FloatArray:
        """The weight of each user when bids of shape (slices, cells) are split optimally."""
        return self.split * bid[self.market.slice, self.market.cell]
