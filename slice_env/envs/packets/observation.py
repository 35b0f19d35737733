"""What agents see in `packets`: a row for each cell, or for the operator for each cell and slice.

Traffic is measured in cells: 1 is what all of a cell's blocks carry in a step, at the mean
efficiency of the users whose traffic it is.
"""

from enum import IntEnum

from slice_env._jit.arrays import Float32Array
from slice_env._jit.compiled import inline, lean_kernel
from slice_env.envs.observation import ObservationLayout, Roles, bounds_of
from slice_env.envs.packets.kernels import loss_of
from slice_env.envs.packets.queue_state import Outcome, Queues, Rules
from slice_env.scenario.packets import MAX_BLOCKS
from slice_env.world.link import MAX_EFFICIENCY, MIN_EFFICIENCY

_LIMIT = 100.0
"""The numbers that overload could raise without bound are clipped to this."""


class Column(IntEnum):
    OCCUPIED = 0
    CELL = 1
    USERS = 2
    QUEUE = 3
    HEAD_DELAY = 4
    ARRIVALS = 5
    MEAN_ARRIVALS = 6
    BURST = 7
    LOSSES = 8
    HELD = 9
    USED = 10
    EFFICIENCY = 11
    RIVAL_LOAD = 12
    DEADLINE = 13
    SHARE = 14
    REWARD_WEIGHT = 15


_COLUMNS = len(Column)


def layout_of(cells: int, rows: int, slots: int) -> ObservationLayout:
    fractions = dict.fromkeys(("occupied", "cell", "head_delay", "held", "used", "share"), 1.0)
    highest = dict.fromkeys((column.name.lower() for column in Column), _LIMIT) | fractions
    columns = bounds_of(Column, **highest | {"users": slots, "efficiency": MAX_EFFICIENCY})
    roles = Roles(active="occupied", cell="cell", cells=cells, identifiers=("cell", "occupied"))
    return ObservationLayout(rows, columns, {"blocks": (0, MAX_BLOCKS)}, roles=roles)


@lean_kernel
def observe(
    first: int,
    last: int,
    clock: int,
    rules: Rules,
    queues: Queues,
    outcome: Outcome,
    observation: Float32Array,
) -> None:
    cells, slices = outcome.held.shape[1:]
    for env in range(first, last):
        for cell in range(cells):
            total = 0.0
            for s in range(slices):
                agent, at = _place(cell, s, rules)
                row = observation[env, agent, at : at + _COLUMNS]
                _write_traffic(row, env, cell, s, clock * rules.slots, rules, queues)
                _write_outcome(row, env, cell, s, rules, outcome)
                row[Column.RIVAL_LOAD.value] = _load(row, env, cell, s, clock, rules, outcome)
                total += float(row[Column.RIVAL_LOAD.value])
            for s in range(slices):  # So far the column holds the slice's load, not its rivals'.
                agent, at = _place(cell, s, rules)
                own_load = float(observation[env, agent, at + Column.RIVAL_LOAD.value])
                observation[env, agent, at + Column.RIVAL_LOAD.value] = min(
                    total - own_load, _LIMIT
                )
        for agent in range(observation.shape[1]):
            observation[env, agent, -1] = rules.blocks


@inline
def _place(cell: int, s: int, rules: Rules) -> tuple[int, int]:
    """The agent who observes a lane, and where the lane's row starts."""
    if rules.by_operator:
        return 0, (cell * len(rules.slices) + s) * _COLUMNS
    return s, cell * _COLUMNS


@inline
def _write_traffic(
    row: Float32Array, env: int, cell: int, s: int, now: int, rules: Rules, queues: Queues
) -> None:
    lane, slice_ = queues.lanes[env, cell, s], rules.slices[s]
    capacity = rules.unit_block * rules.blocks * rules.slots
    queue = arrivals = costs = efficiencies = 0.0
    waited = 0
    for at in range(lane.members, lane.members + lane.users):
        user = queues.users[env, queues.members[env, at]]
        efficiency = user.efficiency
        cost = 1 / (max(efficiency, MIN_EFFICIENCY) * capacity)
        queue, arrivals = queue + user.backlog * cost, arrivals + user.last_offered * cost
        costs, efficiencies = costs + cost, efficiencies + efficiency
        waited = max(waited, (now - user.due + slice_.deadline - 1) * (user.packets > 0))
    mean = slice_.mean_volume * costs
    burst = slice_.burst * costs / max(lane.users, 1) * rules.slots / slice_.deadline
    if slice_.full_buffer:  # It would take any number of blocks, so its share stands in.
        queue, waited, burst = 0.0, 0, 0.0
        arrivals = mean = slice_.share * (lane.users > 0)
    row[Column.OCCUPIED.value], row[Column.USERS.value] = lane.users > 0, lane.users
    row[Column.QUEUE.value] = min(queue, _LIMIT)
    row[Column.HEAD_DELAY.value] = waited / slice_.deadline
    row[Column.ARRIVALS.value] = min(arrivals, _LIMIT)
    row[Column.MEAN_ARRIVALS.value] = min(mean, _LIMIT)
    row[Column.BURST.value] = min(burst, _LIMIT)
    row[Column.EFFICIENCY.value] = efficiencies / max(lane.users, 1)


@inline
def _write_outcome(
    row: Float32Array, env: int, cell: int, s: int, rules: Rules, outcome: Outcome
) -> None:
    slice_, counts = rules.slices[s], outcome.tally[env, cell, s]
    losses = loss_of(counts.late + counts.overflowed, outcome.mean_packets[env, s])
    row[Column.CELL.value] = cell / outcome.held.shape[1]
    row[Column.LOSSES.value] = min(losses, _LIMIT)
    row[Column.HELD.value] = outcome.held[env, cell, s] / rules.blocks
    row[Column.USED.value] = counts.used / (rules.blocks * rules.slots)
    row[Column.DEADLINE.value] = min(slice_.deadline / rules.slots, _LIMIT)
    row[Column.SHARE.value] = slice_.share
    row[Column.REWARD_WEIGHT.value] = min(slice_.weight, _LIMIT)


@inline
def _load(
    row: Float32Array, env: int, cell: int, s: int, clock: int, rules: Rules, outcome: Outcome
) -> float:
    """A slice's latest bid, where all bids on a mean cell sum to 1. The operator sees arrivals."""
    if rules.by_operator:
        return float(row[Column.ARRIVALS.value])
    if clock == 0:
        return 0.0 if rules.isolated[s] else rules.slices[s].share
    return outcome.bid[env, cell, s] * outcome.held.shape[1]
