"""The traded cell: who is in it, what it costs, and which requests it can grant.

A tenant's terms are a guaranteed share S and a deviation Δ. Within each of its windows, its mean
fraction of the cell so far stays in [S - Δ, S + Δ]. A slot costs it

    capital_cost · S + operating_cost · (mean fraction used) + pressure,

which must not exceed its budget. That is (1e), with ε[i] read as the deviation in slot i.

Source: Akgül, Malanchini and Capone, "Dynamic Resource Trading in Sliced Mobile Networks",
sections II and III.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from slice_env._jit.arrays import BoolArray, FloatArray
from slice_env._jit.compiled import kernel
from slice_env.checks import checked, indices, integers
from slice_env.errors import InputError
from slice_env.games.market.services import service_indices

_ROUNDING = 1e-3  # Shares rounded for publication may overbook the cell by this much.


class Tariff(NamedTuple):
    """What a slot costs: for the whole cell guaranteed, for all of it used, and per unit of gap."""

    capital: float
    operating: float
    pressure: float


class Cell:
    """One base station, shared by tenants.

    `tenant` and `service` run over users. `window` (in slots) runs over tenants, and so may
    `budget` (per slot). By default `pressure_cost` is `capital_cost` over the number of tenants.
    """

    def __init__(
        self,
        tenant: ArrayLike,
        service: Iterable[str],
        window: ArrayLike,
        *,
        budget: ArrayLike = 100.0,
        capital_cost: float = 20.0,
        operating_cost: float = 20.0,
        pressure_cost: float | None = None,
    ) -> None:
        self.window = integers("window", window, (None,), low=1)
        self.tenants = len(self.window)
        if not self.tenants:
            raise InputError("window is empty, but needs an entry for each tenant.")
        self.service = service_indices(service)
        self.users = len(self.service)
        self.tenant = indices("tenant", tenant, (self.users,), self.tenants, "tenants")
        each = np.full(self.tenants, budget) if np.isscalar(budget) else budget
        self.budget = checked("budget", each, (self.tenants,))
        capital = float(checked("capital_cost", capital_cost, ()))
        pressure = capital / self.tenants if pressure_cost is None else pressure_cost
        self.tariff = Tariff(
            capital,
            float(checked("operating_cost", operating_cost, ())),
            float(checked("pressure_cost", pressure, ())),
        )

    def money(self, last_gap: FloatArray) -> FloatArray:
        """What remains of each budget after the pressure cost, in a window after `last_gap`."""
        return np.maximum(self.budget - self.tariff.pressure * last_gap / self.window, 0.0)

    def affordable(self, last_gap: FloatArray) -> FloatArray:
        """The largest share that the remaining budget pays for when it is fully used."""
        price, money = self.tariff.capital + self.tariff.operating, self.money(last_gap)
        return np.minimum(money, price) / price if price else np.ones(money.shape)

    def check_rate(self, rate: ArrayLike) -> FloatArray:
        """A copy of `rate`, which must have a row for each slot and a column for each user."""
        array = checked("rate", rate, (None, self.users), high=1e6)
        if not len(array):
            raise InputError("rate has no rows, but needs one for each slot.")
        return array

    def check_gap(self, last_gap: ArrayLike | None) -> FloatArray:
        """A copy of the gaps at the end of the previous windows, by default 0."""
        if last_gap is None:
            return np.zeros(self.tenants)
        return checked("last_gap", last_gap, (self.tenants,))

    def check_terms(self, share: ArrayLike, deviation: ArrayLike) -> tuple[FloatArray, FloatArray]:
        """Copies of terms that the cell and the budgets can honour."""
        shares = checked("share", share, (self.tenants,), high=1)
        if shares.sum() > 1 + _ROUNDING:
            raise InputError(
                f"share sums to {shares.sum():g}, but must not exceed 1, the whole cell."
            )
        cost = shares * (self.tariff.capital + self.tariff.operating)
        for index in np.flatnonzero(cost > self.budget * (1 + 1e-9)):
            raise InputError(
                f"share[{index}] costs {cost[index]:g}, but budget[{index}] is "
                f"{self.budget[index]:g}. grant() scales a request back."
            )
        return shares, checked("deviation", deviation, (self.tenants,), high=1)


def grant(cell: Cell, share: ArrayLike, last_gap: ArrayLike | None = None) -> FloatArray:
    """The shares that tenants get when they ask for `share`, shape (tenants,).

    First each is cut to what its budget pays for when fully used, after the pressure cost. Then, if
    they overbook the cell, all shrink by one factor. A deviation needs no cut: scheduling stops at
    the budget.
    """
    granted = checked("share", share, (cell.tenants,), high=1)
    scale_back(granted, cell.affordable(cell.check_gap(last_gap)), np.zeros(cell.tenants, np.bool_))
    return granted


@kernel
def scale_back(share: FloatArray, affordable: FloatArray, reserved: BoolArray) -> None:
    """`grant`, in place and unchecked. Only shares that are not `reserved` shrink to fit."""
    available, requested = 1.0, 0.0
    for owner in range(len(share)):
        share[owner] = min(share[owner], affordable[owner])
        if reserved[owner]:
            available -= share[owner]
        else:
            requested += share[owner]
    for owner in range(len(share)):
        if requested > max(0.0, available) and not reserved[owner]:
            share[owner] *= max(0.0, available) / requested


@kernel
def pressure(tariff: Tariff, last_gap: float, window: int) -> float:
    """The pressure cost of each slot of a window, from the gap at the end of the one before."""
    return tariff.pressure * last_gap / window
