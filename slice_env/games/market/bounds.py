"""A lower bound on a tenant's gap under any schedule, by Lagrangian duality.

Let the cell cost λ, and let every user have its best slot's rate in all slots. A tenant that gets
the mean fraction c then has a utility of at most λ c, plus each user's largest utility less cost.
That holds in each window, and so for their mean.
"""

import numpy as np

from slice_env._jit.arrays import FloatArray
from slice_env.games.market import services
from slice_env.games.market.cell import Cell

_PRICES = np.append(0.0, np.geomspace(0.25, 256, 21))
_ROUNDING = 1e-6


class GapBound:
    """For the interval whose `rate` has shape (slots, users)."""

    def __init__(self, cell: Cell, rate: FloatArray) -> None:
        kind, best = cell.service, rate.max(axis=0).clip(1e-9)
        # Utility is piecewise linear, so a user's best purchase is one of its corners.
        minimum, standard = services.MIN_RATE[kind], services.STANDARD_RATE[kind]
        full = np.minimum(services.FULL_RATE[kind], np.maximum(standard, best))
        at_standard = (standard - minimum) * services.FIRST_SLOPE[kind]
        at_full = at_standard + (full - standard) * services.SECOND_SLOPE[kind]
        utility = np.array([services.UNSERVED_UTILITY[kind], 0 * best, at_standard, at_full])
        fraction = np.array([0 * best, minimum * services.REACHED, standard, full]) / best
        surplus = (utility[..., None] - fraction[..., None] * _PRICES).max(axis=0)
        self._intercept = np.zeros((cell.tenants, len(_PRICES)))
        np.add.at(self._intercept, cell.tenant, 1 - surplus)
        # A tenant without users cannot take its floor, and the others' floors then give way.
        self._floors_hold = len(np.unique(cell.tenant)) == cell.tenants

    def min_gap(self, owner: int, share: FloatArray, deviation: FloatArray) -> float:
        """The gap of the tenant `owner` is at least this, under the terms of all tenants."""
        fraction = share[owner] + deviation[owner]
        if self._floors_hold:
            floor = np.maximum(share - deviation, 0)
            fraction = min(fraction, 1 - floor.sum() + floor[owner])
        return float((self._intercept[owner] - _PRICES * fraction).max()) - _ROUNDING
