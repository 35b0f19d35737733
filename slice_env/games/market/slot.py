"""P1, the schedule of one slot, solved exactly by branch and bound.

Give user k the fraction x_k of the cell so as to minimise Σ_m max(0, T_m - Σ_k β_k U_k), where each
tenant's total lies between a floor and a ceiling, and all totals sum to at most 1.

Above R1 a utility is concave, so once it is decided who reaches R1, the best schedule hands out
linear pieces of utility in order of slope. For an undecided user, a chord from the origin spans the
jump, which gives the concave envelope. This relaxation bounds the optimum, and is exact unless a
chord is used fractionally. The search then branches on whether that user is served.
"""

from typing import NamedTuple

import numpy as np

from slice_env._jit.arrays import FloatArray, IntArray
from slice_env._jit.compiled import inline, kernel
from slice_env.games.market.services import (
    FIRST_SLOPE,
    FULL_RATE,
    MIN_RATE,
    REACHED,
    SECOND_SLOPE,
    STANDARD_RATE,
    UNSERVED_UTILITY,
    service_utility,
)

MAX_NODES = 5_000_000
_TOLERANCE = 1e-12  # A smaller difference in a cell's fraction or in utility is rounding error.

# Rows of the table of users. Piece 0 is the chord; pieces 1 and 2 run from R1 to R2 and on to R3.
# NEED is the fraction that reaches R1, JUMP the utility gained there, SPANS the chord's last piece.
_LENGTH, _SLOPE, _NEED, _JUMP, _SPANS, _PRIORITY, _TAKEN = 0, 3, 6, 7, 8, 9, 10
# Rows of the table of tenants. BASE_GAP is the gap if nothing is given; USED and GAIN are working
# sums.
_FLOOR, _CEILING, _BASE_GAP, _USED, _GAIN = range(5)
_OPEN, _SERVED, _UNSERVED = range(3)


class Slot(NamedTuple):
    """One instance of P1. `floor` and `ceiling` run over tenants, and the others over users.

    User k's mean rate over its window becomes `mean_rate[k] + rate[k] * allocation[k]`. Each user
    adds 1 to its tenant's target. The floors must fit in the cell, and under the ceilings.
    """

    tenant: IntArray
    service: IntArray
    mean_rate: FloatArray
    rate: FloatArray
    priority: FloatArray
    floor: FloatArray
    ceiling: FloatArray


@kernel
def solve_slot(slot: Slot, allocation: FloatArray) -> bool:
    """Fill `allocation` with P1's optimum. Returns False if the search ended before proving it."""
    tenant, service, floor, ceiling = slot.tenant, slot.service, slot.floor, slot.ceiling
    mean_rate, rate, priority = slot.mean_rate, slot.rate, slot.priority
    users, tenants = np.zeros((_TAKEN + 3, len(tenant))), np.zeros((5, len(floor)))
    state = np.empty(len(tenant), np.int64)
    for user, owner in enumerate(tenant):
        tenants[_FLOOR, owner], tenants[_CEILING, owner] = floor[owner], ceiling[owner]
        now = service_utility(service[user], mean_rate[user])
        tenants[_BASE_GAP, owner] += 1 - priority[user] * now
        state[user] = _fill_pieces(
            users, user, service[user], mean_rate[user], rate[user], priority[user], ceiling[owner]
        )
    proven = _branch_and_bound(slot, users, tenants, _by_slope(users), state, allocation)
    _top_up(tenant, rate, floor, allocation)
    return proven


@inline
def _fill_pieces(
    users: FloatArray,
    user: int,
    service: int,
    mean: float,
    rate: float,
    priority: float,
    max_fraction: float,
) -> int:
    """Fill a user's column, up to `max_fraction` of the cell. Returns the user's state."""
    below_minimum = mean < MIN_RATE[service] * REACHED
    # Slightly more than R1, so that the rate reaches it in any order of arithmetic.
    need = (MIN_RATE[service] * (1 + 1e-15) - mean) / rate if below_minimum else 0.0
    if rate * priority <= 0 or need > max_fraction + _TOLERANCE:
        return _UNSERVED
    standard = max(need, min(max_fraction, (STANDARD_RATE[service] - mean) / rate))
    full = max(standard, min(max_fraction, (FULL_RATE[service] - mean) / rate))
    users[_LENGTH + 1, user], users[_LENGTH + 2, user] = standard - need, full - standard
    users[_SLOPE + 1, user] = priority * rate * FIRST_SLOPE[service]
    users[_SLOPE + 2, user] = priority * rate * SECOND_SLOPE[service]
    if not below_minimum:
        return _SERVED
    length, gain = need, -priority * UNSERVED_UTILITY[service]
    users[_NEED, user], users[_JUMP, user], users[_PRIORITY, user] = length, gain, priority
    for piece in (1, 2):
        if users[_SLOPE + piece, user] * length <= gain:
            break
        length += users[_LENGTH + piece, user]
        gain += users[_LENGTH + piece, user] * users[_SLOPE + piece, user]
        users[_SPANS, user] = piece
    users[_LENGTH, user], users[_SLOPE, user] = length, gain / length
    return _OPEN


@kernel
def _by_slope(users: FloatArray) -> IntArray:
    """The useful pieces, steepest first, each as 4 · user + piece."""
    order, slopes = np.empty(3 * users.shape[1], np.int64), np.empty(3 * users.shape[1])
    count = 0
    for piece in range(3):
        for user in range(users.shape[1]):
            slope = users[_SLOPE + piece, user]
            if slope > 0 and users[_LENGTH + piece, user] > 0:
                index = count
                while index > 0 and slopes[index - 1] < slope:
                    order[index], slopes[index] = order[index - 1], slopes[index - 1]
                    index -= 1
                order[index], slopes[index] = 4 * user + piece, slope
                count += 1
    return order[:count]


@kernel
def _branch_and_bound(
    slot: Slot,
    users: FloatArray,
    tenants: FloatArray,
    order: IntArray,
    state: IntArray,
    allocation: FloatArray,
) -> bool:
    """Depth-first branch and bound. Each branch tries a user as served, and then as unserved."""
    tenant, service = slot.tenant, slot.service
    path, fixed_at = np.empty(len(state), np.int64), np.zeros(len(state), np.int64)
    incumbent, depth = np.inf, 0
    for _ in range(MAX_NODES):
        gap, fractional = _relax(users, tenants, tenant, order, state)
        if gap < incumbent - _TOLERANCE and fractional >= 0:
            path[depth] = fractional
            depth += 1
            _branch(users, tenant, service, state, fixed_at, fractional, _SERVED, depth)
            continue
        if gap < incumbent - _TOLERANCE:
            incumbent = gap
            for user in range(len(state)):
                allocation[user] = users[_NEED, user] if state[user] == _SERVED else 0.0
                for piece in range(3):
                    allocation[user] += users[_TAKEN + piece, user]
        while depth > 0 and state[path[depth - 1]] == _UNSERVED:
            depth -= 1
        if depth == 0:
            return True
        for user in range(len(state)):
            if fixed_at[user] >= depth:
                state[user], fixed_at[user] = _OPEN, 0
        _branch(users, tenant, service, state, fixed_at, path[depth - 1], _UNSERVED, depth)
    return False


@inline
def _branch(
    users: FloatArray,
    tenant: IntArray,
    service: IntArray,
    state: IntArray,
    fixed_at: IntArray,
    user: int,
    choice: int,
    depth: int,
) -> None:
    """Fix `user` and those who dominate it as served, or it and those it dominates as unserved.

    Among a tenant's users of one service, one who needs less and gains more is served first.
    Without this symmetry breaking, similar users would be tried in every combination.
    """
    for other in range(len(state)):
        alike = tenant[other] == tenant[user] and service[other] == service[user]
        if alike and state[other] == _OPEN:
            first, second = (other, user) if choice == _SERVED else (user, other)
            if other == user or _dominates(users, first, second):
                state[other], fixed_at[other] = choice, depth


@inline
def _dominates(users: FloatArray, first: int, second: int) -> bool:
    """Whether `first` gains at least as much as `second` from any fraction. Index breaks ties."""
    saved = users[_NEED, second] - users[_NEED, first]
    steeper = users[_SLOPE + 1, first] - users[_SLOPE + 1, second]
    higher = users[_PRIORITY, first] - users[_PRIORITY, second]
    return min(saved, steeper, higher) >= 0 and (max(saved, steeper, higher) > 0 or first < second)


@kernel
def _relax(
    users: FloatArray, tenants: FloatArray, tenant: IntArray, order: IntArray, state: IntArray
) -> tuple[float, int]:
    """The relaxation's minimum total gap, and a user to branch on, whose chord is partly used.

    The user is -1 if there is none, and the gap infinite if those served do not fit.
    """
    for owner in range(tenants.shape[1]):
        tenants[_USED, owner] = tenants[_GAIN, owner] = 0.0
    for user, owner in enumerate(tenant):
        users[_TAKEN, user] = users[_TAKEN + 1, user] = users[_TAKEN + 2, user] = 0.0
        if state[user] == _SERVED:
            tenants[_USED, owner] += users[_NEED, user]
            tenants[_GAIN, owner] += users[_JUMP, user]
    spare = 1.0
    for owner in range(tenants.shape[1]):
        spare -= max(tenants[_USED, owner], tenants[_FLOOR, owner])
        if tenants[_USED, owner] > tenants[_CEILING, owner] + _TOLERANCE:
            return np.inf, -1
    if spare < -_TOLERANCE:
        return np.inf, -1
    fractional = -1
    for code in order:
        user, piece = code >> 2, code & 3
        if state[user] == _UNSERVED:
            continue
        if piece == 0 if state[user] == _SERVED else 0 < piece <= users[_SPANS, user]:
            continue
        owner, length, slope = (
            tenant[user],
            users[_LENGTH + piece, user],
            users[_SLOPE + piece, user],
        )
        # What is left of a tenant's floor is its own. Beyond that it draws on the spare, while it
        # has room and a gap.
        reserved = max(0.0, tenants[_FLOOR, owner] - tenants[_USED, owner])
        room = min(reserved + spare, tenants[_CEILING, owner] - tenants[_USED, owner])
        if room <= 0:
            continue
        useful = (tenants[_BASE_GAP, owner] - tenants[_GAIN, owner]) / slope
        taken = min(length, max(reserved, min(room, useful)))
        users[_TAKEN + piece, user] = taken
        spare -= max(0.0, taken - reserved)
        tenants[_USED, owner] += taken
        tenants[_GAIN, owner] += taken * slope
        if piece == 0 and 0 < taken < length and (fractional < 0 or owner < tenant[fractional]):
            fractional = user
    gap = 0.0
    for owner in range(tenants.shape[1]):
        gap += max(0.0, tenants[_BASE_GAP, owner] - tenants[_GAIN, owner])
    return gap, fractional


@kernel
def _top_up(tenant: IntArray, rate: FloatArray, floor: FloatArray, allocation: FloatArray) -> None:
    """Give what a tenant must take, but has no use for, to its user with the best rate."""
    for owner in range(len(floor)):
        best, unused = -1, floor[owner]
        for user in range(len(tenant)):
            if tenant[user] == owner:
                unused -= allocation[user]
                best = user if best < 0 or rate[user] > rate[best] else best
        if best >= 0 and unused > 0:
            allocation[best] += unused
