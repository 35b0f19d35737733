"""Greedy Local Largest Gain (GLLG): a few reassociations around each join, leave or move.

From Caballero et al., "Multi-Tenant Radio Access Network Slicing", section III-B.4. An event
triggers a chain of at most `limit` reassociations, besides placing the user it concerns. All but
the last go to the user whose rate grows by the largest factor; the last is the one that adds most
to the network utility. The chain ends as soon as nobody gains.
"""

import math
from typing import NamedTuple

from slice_env._jit.arrays import BoolArray, FloatArray, IntArray
from slice_env._jit.compiled import inline, kernel
from slice_env.games.association.allocation import MIN_GAIN, NO_CELL
from slice_env.games.association.roster import (
    GllgState,
    attach,
    detach,
    load_of,
    set_link,
    update_slice_totals,
    view_state,
    weight_of,
)

DEFAULT_LIMIT, MAX_LIMIT = 3, 10**6

Move = tuple[int, float]
"""A link and its gain: the factor on the user's rate or, for a social move, the utility gain."""


class Snapshot(NamedTuple):
    """A network at one moment. Links have shape (candidates, users), and the rest (users,)."""

    cell: IntArray
    peak_rate: FloatArray
    priority: FloatArray
    active: BoolArray
    arrived: BoolArray
    """Marks a slot that has a new user, even if it was in use before."""


@kernel
def handle_event(state: GllgState, user: int, limit: int) -> int:
    """Attach `user` to the best cell in reach, if any. Return the number of reassociations.

    This handles all three events: a user joins if it had no cell, and leaves if it reaches none.
    """
    old = NO_CELL if state.users[user]["cell"] == NO_CELL else detach(state, user)
    link = _best_link(state, user, old)
    if link != NO_CELL:
        attach(state, link)
    new = state.users[user]["cell"]
    moves = 0
    if new != old:
        for cell in (new, old):
            if cell != NO_CELL:
                moves += _chain(state, cell, cell == new, limit - moves)
    return moves


@kernel
def apply_snapshot(
    buffer: IntArray,
    network: Snapshot,
    limit: int,
    choice: IntArray,
) -> int:
    """Update the GLLG state from a snapshot, with one event for each user that changed.

    Users leave first, then the others join or move in order. Those who arrive together all count
    towards their slice's weights from the start. Fills `choice` and returns the number of
    reassociations.
    """
    cell, peak_rate, priority = network.cell, network.peak_rate, network.priority
    active, arrived = network.active, network.arrived
    candidates, users = cell.shape
    state, moves = view_state(buffer), 0
    for user in range(users):
        if state.users[user]["cell"] != NO_CELL and (arrived[user] or not active[user]):
            update_slice_totals(state, user, -1)
            for row in range(candidates):
                set_link(state, user * candidates + row, NO_CELL, 0.0)
            moves += handle_event(state, user, limit)
    for user in range(users):
        if active[user] and state.users[user]["cell"] == NO_CELL:
            state.users[user]["priority"] = priority[user]
            update_slice_totals(state, user, 1)
    for user in range(users):
        changed = False
        for row in range(candidates if active[user] else 0):
            changed |= set_link(
                state, user * candidates + row, cell[row, user], peak_rate[row, user]
            )
        if changed:
            moves += handle_event(state, user, limit)
    for user in range(users):
        choice[user] = state.users[user]["link"] - user * candidates if active[user] else NO_CELL
    return moves


@inline
def _best_link(state: GllgState, user: int, previous_cell: int) -> int:
    """The link that gives a detached `user` the highest rate. Cell `previous_cell` wins a tie."""
    candidates = state.links.size // state.users.size
    weight, best, best_rate = weight_of(state, user), NO_CELL, 0.0
    for link in range(user * candidates, (user + 1) * candidates):
        record = state.links[link]
        if record["peak_rate"] > 0:
            rate = record["peak_rate"] / _effective_load(
                load_of(state, record["cell"]), weight, False
            )
            if record["cell"] == previous_cell:
                rate *= 1 + MIN_GAIN
            if rate > best_rate:
                best, best_rate = link, rate
    return best


@inline
def _chain(state: GllgState, cell: int, outward: bool, limit: int) -> int:
    """Move users out of a cell that gained one, or into a cell that lost one.

    After the first move, the two cells of the move before are searched in the same direction.
    """
    other = NO_CELL
    for moves in range(limit):
        best, social = (NO_CELL, 0.0), moves == limit - 1
        for searched in (cell, other):
            if searched != NO_CELL and outward:
                best = _best_move_out(state, searched, social, best)
            elif searched != NO_CELL:
                best = _best_move_in(state, searched, social, best)
        link = best[0]
        if link == NO_CELL:
            return moves
        other = detach(state, state.links[link]["user"])
        attach(state, link)
        cell = state.links[link]["cell"]
    return limit


@inline
def _best_move_out(state: GllgState, cell: int, social: bool, best: Move) -> Move:
    """The best of `best` and the moves that take a user out of `cell`."""
    candidates = state.links.size // state.users.size
    load, current = load_of(state, cell), state.first[cell]
    while current != NO_CELL:
        user = state.links[current]["user"]
        if state.users[user]["link"] == current:
            weight = weight_of(state, user)
            current_rate = state.links[current]["peak_rate"] / _effective_load(
                load - weight, weight, social
            )
            for link in range(user * candidates, (user + 1) * candidates):
                option = state.links[link]
                if link != current and option["peak_rate"] > 0:
                    break_even = current_rate * _effective_load(
                        load_of(state, option["cell"]), weight, social
                    )
                    if option["peak_rate"] > break_even * (1 + MIN_GAIN):
                        best = _better(best, link, option["peak_rate"] / break_even, weight, social)
        current = state.links[current]["next"]
    return best


@inline
def _best_move_in(state: GllgState, cell: int, social: bool, best: Move) -> Move:
    """The best of `best` and the moves that bring a user into `cell`."""
    load, link = load_of(state, cell), state.first[cell]
    while link != NO_CELL:
        option = state.links[link]
        user, weight = state.users[option["user"]], weight_of(state, option["user"])
        new = option["peak_rate"] * _effective_load(
            load_of(state, user["cell"]) - weight, weight, social
        )
        old = state.links[user["link"]]["peak_rate"] * _effective_load(load, weight, social)
        if new > old * (1 + MIN_GAIN) and user["link"] != link:
            best = _better(best, link, new / old, weight, social)
        link = option["next"]
    return best


@inline
def _better(best: Move, link: int, factor: float, weight: float, social: bool) -> Move:
    gain = weight * math.log(factor) if social else factor
    return (link, gain) if gain > best[1] else best


@inline
def _effective_load(others: float, weight: float, social: bool) -> float:
    """The effective load that divides a user's peak rate, where other users weigh `others`.

    To the user, that is the load L + w. To the network it is (1 + w/L)^(L/w) times as much, which
    counts the others' loss: the user then adds w log(w c / effective load) to the network utility.
    """
    if social and others > 0:
        return (others + weight) * math.exp(others / weight * math.log1p(weight / others))
    return max(others, 0.0) + weight
