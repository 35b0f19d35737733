"""One renegotiation interval: P1 in every slot, under fixed terms.

Windows start with the interval, whose end truncates the last one. A tenant's gap is its number of
users less their utilities, or 0, and is taken when a window closes. Gaps, utilities and costs are
then averaged over the interval, each window by its length.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from slice_env._jit.arrays import FloatArray, IntArray
from slice_env._jit.compiled import kernel
from slice_env.checks import checked
from slice_env.games.market.cell import Cell, Tariff, pressure
from slice_env.games.market.services import service_utility
from slice_env.games.market.slot import Slot, solve_slot


class Outcome(NamedTuple):
    """The result of one interval.

    `allocation` is the fraction of the cell by slot and user, and `utility` runs over users. The
    next four run over tenants: `cost` is per slot, `used` the mean fraction of the cell, `last_gap`
    the gap of the last window. `exact` is False if a slot's branch and bound stopped before proving
    optimality.
    """

    allocation: FloatArray
    utility: FloatArray
    gap: FloatArray
    cost: FloatArray
    used: FloatArray
    last_gap: FloatArray
    exact: bool


class CellArrays(NamedTuple):
    """A `Cell`, as kernels take it."""

    tenant: IntArray
    service: IntArray
    window: IntArray
    budget: FloatArray
    tariff: Tariff


class Terms(NamedTuple):
    """What each tenant starts an interval with. Each has shape (tenants,)."""

    share: FloatArray
    deviation: FloatArray
    last_gap: FloatArray


def schedule(
    cell: Cell,
    rate: ArrayLike,
    share: ArrayLike,
    deviation: ArrayLike,
    *,
    priority: ArrayLike | None = None,
    last_gap: ArrayLike | None = None,
) -> Outcome:
    """Schedule slot after slot to minimise the total gap so far, without lookahead.

    `rate` is what each user would get from the whole cell, in bit/s/Hz, shape (slots, users).
    `priority`, of the same shape, weighs the utilities that the scheduler sees, as in (5), but not
    those reported. `last_gap` sets the pressure cost of each tenant's first window.
    """
    rates = cell.check_rate(rate)
    weights = np.ones(rates.shape) if priority is None else priority
    weights = checked("priority", weights, rates.shape, high=1)
    terms = cell.check_terms(share, deviation)
    return play(cell, rates, weights, *terms, cell.check_gap(last_gap))


def play(
    cell: Cell,
    rate: FloatArray,
    priority: FloatArray,
    share: FloatArray,
    deviation: FloatArray,
    last_gap: FloatArray,
) -> Outcome:
    """`schedule`, unchecked."""
    allocation, terms = np.zeros(rate.shape), Terms(share, deviation, last_gap)
    exact = fill_slots(_arrays_of(cell), terms, rate, priority, allocation)
    return outcome(cell, rate, share, last_gap, allocation, exact)


def outcome(
    cell: Cell,
    rate: FloatArray,
    share: FloatArray,
    last_gap: FloatArray,
    allocation: FloatArray,
    exact: bool,
) -> Outcome:
    """The utilities, gaps and costs of a given schedule, unchecked."""
    return Outcome(
        allocation, *_account(_arrays_of(cell), rate, share, last_gap, allocation), exact
    )


def _arrays_of(cell: Cell) -> CellArrays:
    return CellArrays(cell.tenant, cell.service, cell.window, cell.budget, cell.tariff)


@kernel
def fill_slots(
    cell: CellArrays, terms: Terms, rate: FloatArray, priority: FloatArray, allocation: FloatArray
) -> bool:
    """Fill `allocation` with P1's optimum in each slot. Returns whether all are proven optimal."""
    tenant, service, window = cell.tenant, cell.service, cell.window
    budget, tariff = cell.budget, cell.tariff
    share, deviation, last_gap = terms.share, terms.deviation, terms.last_gap
    users, tenants, exact = len(tenant), len(share), True
    received, mean_rate, added_rate = np.zeros(users), np.empty(users), np.empty(users)
    held, max_deviation = np.zeros(tenants), np.empty(tenants)
    floor, ceiling = np.empty(tenants), np.empty(tenants)
    for slot in range(len(rate)):
        for owner in range(tenants):
            elapsed = slot % window[owner] + 1
            if elapsed == 1:
                gap = _close_window(owner, tenant, service, received, window[owner])
                pressure_cost = pressure(tariff, gap if slot else last_gap[owner], window[owner])
                extra = _affordable(tariff, budget[owner] - pressure_cost, share[owner])
                held[owner], max_deviation[owner] = 0.0, min(deviation[owner], extra)
            floor[owner] = max(0.0, elapsed * (share[owner] - deviation[owner]) - held[owner])
            ceiling[owner] = min(1.0, elapsed * (share[owner] + max_deviation[owner]) - held[owner])
        _clip_bounds(floor, ceiling)
        for user, owner in enumerate(tenant):
            elapsed = slot % window[owner] + 1
            mean_rate[user], added_rate[user] = received[user] / elapsed, rate[slot, user] / elapsed
        slot_allocation = allocation[slot]
        exact &= solve_slot(
            Slot(tenant, service, mean_rate, added_rate, priority[slot], floor, ceiling),
            slot_allocation,
        )
        for user, owner in enumerate(tenant):
            received[user] += slot_allocation[user] * rate[slot, user]
            held[owner] += slot_allocation[user]
    return exact


@kernel
def _close_window(
    owner: int, tenant: IntArray, service: IntArray, received: FloatArray, slots: int
) -> float:
    """A tenant's gap at the end of a window. Clears what its users `received` in it."""
    gap = 0.0
    for user in range(len(tenant)):
        if tenant[user] == owner:
            gap += 1 - service_utility(service[user], received[user] / slots)
            received[user] = 0.0
    return max(0.0, gap)


@kernel
def _affordable(tariff: Tariff, budget_left: float, share: float) -> float:
    """How much of the cell `budget_left` buys beyond the guaranteed share."""
    left = max(0.0, budget_left - share * (tariff.capital + tariff.operating))
    return left / tariff.operating if tariff.operating > 0 else np.inf


@kernel
def _clip_bounds(floor: FloatArray, ceiling: FloatArray) -> None:
    """Correct rounding errors that make the floors exceed the cell or their ceilings."""
    total = 0.0
    for value in floor:
        total += value
    for owner in range(len(floor)):
        floor[owner] /= max(1.0, total)
        ceiling[owner] = max(floor[owner], ceiling[owner])


@kernel
def _account(
    cell: CellArrays,
    rate: FloatArray,
    share: FloatArray,
    first_gap: FloatArray,
    allocation: FloatArray,
) -> tuple[FloatArray, FloatArray, FloatArray, FloatArray, FloatArray]:
    """Utility, gap, cost, use and last gap. Pressure is charged as far as the budget reaches."""
    tenant, service, window = cell.tenant, cell.service, cell.window
    budget, tariff = cell.budget, cell.tariff
    slots, tenants = len(rate), len(share)
    utility, received = np.zeros(len(tenant)), np.zeros(len(tenant))
    gap, cost, used = np.zeros(tenants), np.zeros(tenants), np.zeros(tenants)
    last_gap = np.empty(tenants)
    for owner in range(tenants):
        last_gap[owner] = first_gap[owner]
        for start in range(0, slots, window[owner]):
            length, held = min(window[owner], slots - start), 0.0
            for user in range(len(tenant)):
                if tenant[user] == owner:
                    for slot in range(start, start + length):
                        received[user] += allocation[slot, user] * rate[slot, user]
                        held += allocation[slot, user]
                    window_utility = service_utility(service[user], received[user] / length)
                    utility[user] += window_utility * length / slots
            window_cost = tariff.capital * share[owner] + tariff.operating * held / length
            window_cost += pressure(tariff, last_gap[owner], window[owner])
            last_gap[owner] = _close_window(owner, tenant, service, received, length)
            gap[owner] += last_gap[owner] * length / slots
            cost[owner] += min(window_cost, budget[owner]) * length / slots
            used[owner] += held / slots
    return utility, gap, cost, used, last_gap
