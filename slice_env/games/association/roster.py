"""The state of GLLG: which users reach and use each cell. Any single update costs O(1).

Two things would otherwise make an event's cost grow with the network. A slice's weights all change
when it gains or loses a user, so no weight or load is stored, only sums of priorities. And a cell
must find the users around it, so the links that reach it form a doubly linked list.
"""

from typing import NamedTuple

import numpy as np

from slice_env._jit.arrays import FloatArray, IntArray, RecordArray
from slice_env._jit.compiled import inline
from slice_env.games.association.allocation import NO_CELL

# `link` and `cell` are those in use, or NOWHERE.
_USER = np.dtype([("slice", "i8"), ("priority", "f8"), ("link", "i8"), ("cell", "i8")])
# The link from a user to one candidate cell. It is in that cell's list if its peak rate is
# positive.
_LINK = np.dtype(
    [("peak_rate", "f8"), *((name, "i8") for name in ("user", "cell", "next", "previous"))]
)
# `unit` is the weight of a priority of 1: the share over the total `priority` of its `users`.
_SLICE = np.dtype([("share", "f8"), ("users", "i8"), ("priority", "f8"), ("unit", "f8")])


class GllgState(NamedTuple):
    """The state of GLLG. It is stored as one array, which is quick to pass, stack and copy."""

    users: RecordArray
    links: RecordArray  # (users × candidates,): each user's links lie together
    slices: RecordArray
    first: IntArray  # (cells,): the link at the head of each cell's list
    priority: FloatArray  # (cells × slices,): the total over the users served


def empty_state(share: FloatArray, owner: IntArray, cells: int, candidates: int) -> IntArray:
    """The buffer of a network with no user present. `owner` is the slice of each possible user."""
    users, links = np.zeros(owner.size, _USER), np.zeros(owner.size * candidates, _LINK)
    slices = np.zeros(share.size, _SLICE)
    users["slice"], users["link"], users["cell"] = owner, NO_CELL, NO_CELL
    links["user"] = np.repeat(np.arange(owner.size), candidates)
    slices["share"] = share
    parts = users, links, slices, np.full(cells, NO_CELL), np.zeros(cells * share.size)
    words = [part.view(np.int64) for part in parts]
    starts = np.cumsum([len(words), *map(len, words[:-1])])
    return np.concatenate([starts, *words])


@inline
def view_state(buffer: IntArray) -> GllgState:
    """Views of the sections of `buffer`, whose header holds the offset of each section."""
    users, links, slices, first, priority = buffer[0], buffer[1], buffer[2], buffer[3], buffer[4]
    return GllgState(
        buffer[users:links].view(_USER),
        buffer[links:slices].view(_LINK),
        buffer[slices:first].view(_SLICE),
        buffer[first:priority],
        buffer[priority:].view(np.float64),
    )


@inline
def weight_of(state: GllgState, user: int) -> float:
    record = state.users[user]
    return record["priority"] * state.slices[record["slice"]]["unit"]


@inline
def load_of(state: GllgState, cell: int) -> float:
    load, slices = 0.0, state.slices.size
    for owner in range(slices):
        load += state.priority[cell * slices + owner] * state.slices[owner]["unit"]
    return load


@inline
def update_slice_totals(state: GllgState, user: int, change: int) -> None:
    """Add `user` to its slice's totals (`change` is 1), or remove it (`change` is -1)."""
    record = state.users[user]
    owner = state.slices[record["slice"]]
    owner["users"] += change
    owner["priority"] = owner["priority"] + change * record["priority"] if owner["users"] else 0.0
    owner["unit"] = owner["share"] / owner["priority"] if owner["users"] else 0.0


@inline
def attach(state: GllgState, link: int) -> None:
    """Attach a user who has no cell to the cell of `link`."""
    record = state.users[state.links[link]["user"]]
    record["link"], record["cell"] = link, state.links[link]["cell"]
    state.priority[record["cell"] * state.slices.size + record["slice"]] += record["priority"]


@inline
def detach(state: GllgState, user: int) -> int:
    """Detach `user` from its cell, and return that cell."""
    record = state.users[user]
    cell = record["cell"]
    state.priority[cell * state.slices.size + record["slice"]] -= record["priority"]
    record["link"], record["cell"] = NO_CELL, NO_CELL
    return cell


@inline
def set_link(state: GllgState, link: int, cell: int, peak_rate: float) -> bool:
    """Set `link` to `cell` at `peak_rate`, where 0 unlinks it. Return whether it changed."""
    links, first, record = state.links, state.first, state.links[link]
    was_listed, listed = record["peak_rate"] > 0, peak_rate > 0
    stays = was_listed and listed and record["cell"] == cell
    if was_listed and not stays:
        if record["previous"] == NO_CELL:
            first[record["cell"]] = record["next"]
        else:
            links[record["previous"]]["next"] = record["next"]
        if record["next"] != NO_CELL:
            links[record["next"]]["previous"] = record["previous"]
    if listed and not stays:
        record["cell"], record["next"], record["previous"] = cell, first[cell], NO_CELL
        if first[cell] != NO_CELL:
            links[first[cell]]["previous"] = link
        first[cell] = link
    changed = record["peak_rate"] != peak_rate or (listed and not stays)
    record["peak_rate"] = peak_rate
    return changed
