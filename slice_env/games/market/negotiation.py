"""P2, the best terms and schedule for an interval whose rates are known, and the update (2)-(4).

P2 is a mixed-integer linear programme (MILP) with one binary for each user and window: whether it
reaches R1.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from slice_env._jit.arrays import BoolArray, FloatArray, IntArray
from slice_env.checks import checked
from slice_env.games.market import services
from slice_env.games.market.cell import Cell
from slice_env.games.market.interval import Outcome, outcome
from slice_env.games.market.programme import Programme

_TIE_BREAK = 1e-5  # In gap per cell. Among equally good terms, the smallest S + 2Δ wins.
_MARGIN = 1e-6  # Above R1, in bit/s/Hz, so that the solver's tolerance cannot undo the jump.
_BLOCK = 16  # Slots from one running sum to the next.
_EARLY = 8  # A running mean varies most over the first slots, up to this many.
_MAX_SIMPLEX_SIZE = 4000  # Slots times users.


class Plan(NamedTuple):
    """P2's terms, the outcome of its schedule, and a lower bound on the total gap."""

    share: FloatArray
    deviation: FloatArray
    outcome: Outcome
    lower_bound: float


def negotiate(
    cell: Cell,
    rate: ArrayLike,
    *,
    last_gap: ArrayLike | None = None,
    tolerance: float = 0.01,
    max_nodes: int = 200,
) -> Plan:
    """The terms and schedule of minimum total gap, given every slot's `rate`, shape (slots, users).

    On the rates of the last interval this is the paper's P2, and on those of the next its oracle.
    No deviation exceeds what a tenant's elastic users get in any window, (1f). Budgets allow for
    the pressure of `last_gap` throughout. The search stops at a relative optimality gap of
    `tolerance`, or else after `max_nodes` nodes, and then `outcome.exact` is False. There is no
    time limit, so the result is deterministic.
    """
    rates, gaps = cell.check_rate(rate), cell.check_gap(last_gap)
    checked("tolerance", tolerance, (), high=1)
    checked("max_nodes", max_nodes, (), low=1, high=1e9)
    programme = Programme(large=rates.size > _MAX_SIMPLEX_SIZE)
    # The cell's capacity implies the bound of 1, which would cost an interior-point method a row.
    high = np.inf if programme.large else 1
    fraction = programme.add_variables(rates.shape, high, likely=_likely_slots(cell, rates))
    share = programme.add_variables(cell.tenants, high=cell.affordable(gaps), cost=_TIE_BREAK)
    deviation = programme.add_variables(cell.tenants, high=1, cost=2 * _TIE_BREAK)
    programme.add_constraints((1, fraction), high=1)
    programme.add_constraints((1, share[None]), high=1)
    for owner, money in enumerate(cell.money(gaps)):
        members, window = cell.tenant == owner, int(cell.window[owner])
        for start in range(0, len(rates), window):
            block = np.s_[start : start + window, members]
            terms = share[owner], deviation[owner]
            _add_terms_constraints(
                programme, cell, fraction[block], cell.service[members], *terms, money
            )
            _add_gap_constraints(
                programme, fraction[block], rates[block], cell.service[members], len(rates)
            )
    value, bound, exact = programme.solve(float(tolerance), int(max_nodes))
    allocation = value[fraction] / np.maximum(1, value[fraction].sum(axis=1, keepdims=True))
    shares = value[share] / max(1, value[share].sum())
    result = outcome(cell, rates, shares, gaps, allocation, exact)
    bound -= 3 * _TIE_BREAK + _MARGIN * services.FIRST_SLOPE[cell.service].sum()
    return Plan(shares, value[deviation], result, max(0.0, float(bound)))


def _likely_slots(cell: Cell, rate: FloatArray) -> BoolArray:
    """Where a user is likely to be served: in its best slots, or as its tenant's best elastic."""
    slots, elastic = len(rate), cell.service == services.ELASTIC
    good = np.argsort(np.argsort(-rate, axis=0), axis=0) < max(2, 2 * slots / max(1, cell.users))
    for owner in np.unique(cell.tenant):
        members = np.flatnonzero(cell.tenant == owner)
        members = members[elastic[members]] if elastic[members].any() else members
        good[np.arange(slots), members[rate[:, members].argmax(axis=1)]] = True
    return good


def _running_sum(programme: Programme, fraction: IntArray) -> list[tuple[BoolArray, IntArray]]:
    """Terms whose row for each slot is the sum of `fraction`, (slots, users), up to that slot.

    A variable for each slot's sum would cost a simplex step each, and none at all would make the
    rows as long as the window. So there is one for each block of slots. An interior-point method
    is quickest on short rows, so a large programme has one for each slot.
    """
    slots, users = fraction.shape
    if programme.large:
        held = programme.add_variables((slots, 1))
        earlier = np.arange(slots)[:, None] > 0, np.roll(held, 1)
        programme.add_constraints((1, fraction), earlier, (-1, held), low=0, high=0)
        return [(np.ones((1, 1), np.bool_), held)]
    blocks = -(-slots // _BLOCK)
    block, place = np.divmod(np.arange(slots)[:, None], _BLOCK)
    members = np.resize(fraction, (blocks, _BLOCK * users))
    recent = np.arange(_BLOCK * users) < (place + 1) * users, members[block[:, 0]]
    if blocks == 1:
        return [recent]
    before = programme.add_variables((blocks - 1, 1))
    carried = np.arange(blocks - 1)[:, None] > 0, np.roll(before, 1)
    programme.add_constraints((1, members[:-1]), carried, (-1, before), low=0, high=0)
    return [recent, (block > 0, before[block[:, 0] - 1])]


def _add_terms_constraints(
    programme: Programme,
    cell: Cell,
    fraction: IntArray,
    service: IntArray,
    share: IntArray,
    deviation: IntArray,
    money: float,
) -> None:
    """Constraints (1c)-(1f) on one window of one tenant, where `fraction` is (slots, its users)."""
    slots, (capital, operating, _) = len(fraction), cell.tariff
    held, slot = _running_sum(programme, fraction), np.arange(slots)
    elapsed = slot[:, None] + 1.0
    likely = (slot < _EARLY) | (slot == slots - 1)
    programme.add_constraints(
        *held, (-elapsed, share), (-elapsed, deviation), high=0, likely=likely
    )
    programme.add_constraints(*held, (-elapsed, share), (elapsed, deviation), low=0, likely=likely)
    price = capital + operating
    if price > money:
        used = [(operating / price / elapsed * mask, part) for mask, part in held]
        programme.add_constraints(
            *used, (capital / price, share), high=money / price, likely=likely
        )
    elastic = fraction[:, service == services.ELASTIC].reshape(1, -1)
    programme.add_constraints((1, elastic), (-slots, deviation), low=0)


def _add_gap_constraints(
    programme: Programme, fraction: IntArray, rate: FloatArray, service: IntArray, interval: int
) -> None:
    """Constraint (1b) at the end of one window of one tenant, and its term of the objective."""
    slots, users = fraction.shape
    kind = service[:, None]
    minimum, standard = services.MIN_RATE[kind], services.STANDARD_RATE[kind]
    full = np.minimum(services.FULL_RATE[kind], np.maximum(standard, rate.mean(axis=0)[:, None]))
    served = programme.add_variables((users, 1), high=1, integer=minimum > 0)
    first, second = programme.add_variables((2, users, 1))  # Rate from R1 to R2, and on to R3.
    programme.add_constraints((1, first), (minimum - standard, served), high=0)
    programme.add_constraints((1, second), (standard - full, served), high=0)
    needed = minimum + _MARGIN * (minimum > 0)
    programme.add_constraints(
        (rate.T / slots, fraction.T), (-needed, served), (-1, first), (-1, second), low=0
    )
    unserved = services.UNSERVED_UTILITY[service]
    programme.add_constraints(
        (1, programme.add_variables(1, cost=slots / interval)),
        (-unserved, served.T),
        (services.FIRST_SLOPE[service], first.T),
        (services.SECOND_SLOPE[service], second.T),
        low=users - unserved.sum(),
    )


def update_terms(
    share: ArrayLike, deviation: ArrayLike, gap: ArrayLike, plan: Plan
) -> tuple[FloatArray, FloatArray]:
    """The next share and deviation: the last ones, moved towards the plan's by a fraction α.

    α = (ξ - ξ*) / (ξ + ξ*), with ξ the `gap` a tenant had and ξ* its gap under the plan. A tenant
    that did no worse than planned keeps its terms.
    """
    actual, planned = checked("gap", gap, plan.share.shape), plan.outcome.gap
    step = np.divide(
        actual - planned, actual + planned, out=np.zeros(actual.shape), where=actual > planned
    )
    shares = checked("share", share, actual.shape, high=1)
    deviations = checked("deviation", deviation, actual.shape, high=1)
    return shares + step * (plan.share - shares), deviations + step * (plan.deviation - deviations)
