"""The slots of one step at one cell: packets expire, are scheduled and sent, and arrive.

A slot visits only the users who have a queue, and a slice with none skips to its next arrival.
"""

from numpy import uint64

from slice_env._jit.arrays import FloatArray, IntArray, Record, RecordArray
from slice_env._jit.compiled import inline, lean_kernel
from slice_env.envs.packets import ideal_air, mac
from slice_env.envs.packets.air_state import Air
from slice_env.envs.packets.queue_state import Queues, Rules
from slice_env.envs.packets.rlc import ENDLESS, admit
from slice_env.envs.packets.scheduling import lend


@lean_kernel
def play_cell(
    env: int,
    cell: int,
    start: int,
    held: IntArray,
    rules: Rules,
    queues: Queues,
    tally: RecordArray,
    delays: FloatArray,
    air: Air | None,
) -> None:
    """Play the step from slot `start` on, in which slice s holds `held[s]` blocks of the cell."""
    slices = len(held)
    width = slices if rules.prioritised else 1
    for low in range(0, slices, width):
        play_lanes(env, cell, low, low + width, start, held, rules, queues, tally, delays, air)


@lean_kernel
def play_lanes(
    env: int,
    cell: int,
    low: int,
    high: int,
    start: int,
    held: IntArray,
    rules: Rules,
    queues: Queues,
    tally: RecordArray,
    delays: FloatArray,
    air: Air | None,
) -> None:
    """Play the slices from `low` up to `high`, which lend each other their idle blocks.

    `air` is None for `ideal`. Only the code for its type is compiled.
    """
    lanes = queues.lanes[env, cell]
    for s in range(low, high):
        open_lane(env, lanes[s], rules.slices[s].scheduler, tally[s], queues)
    slot = 0
    while slot < rules.slots:
        now, following = start + slot, rules.slots
        for s in range(low, high):
            limit = rules.blocks if high - low > 1 else held[s]
            lane, slice_, counts = lanes[s], rules.slices[s], tally[s]
            if air is None:
                ideal_air.survey(env, lane, slice_, counts, slot, now, limit, rules, queues)
            else:
                mac.survey(
                    env, lane, slice_, counts, slot, now, limit, rules, queues, delays[s], air
                )
            lane.granted = min(lane.need, held[s])
        if high - low > 1:
            lend(lanes, held, rules.borrowing_order, rules.isolated)
        for s in range(low, high):
            lane, slice_, counts = lanes[s], rules.slices[s], tally[s]
            if air is None:
                ideal_air.serve(env, lane, slice_, counts, slot, now, rules, queues, delays[s])
            else:
                mac.serve(env, lane, slice_, counts, slot, now, rules, queues, delays[s], air)
            following = min(following, receive(env, lane, slice_, counts, slot, now, queues))
        slot = following
    for s in range(low, high):
        close_lane(env, lanes[s], rules.slices[s], tally[s], queues)


@inline
def close_lane(env: int, lane: Record, slice_: Record, counts: Record, queues: Queues) -> None:
    """After the last slot of a step."""
    for at in range(0 if slice_.full_buffer else lane.waiting):
        counts.queued += queues.users[env, queues.waiting[env, lane.members + at]].packets


@inline
def open_lane(env: int, lane: Record, scheduler: int, counts: Record, queues: Queues) -> None:
    """Before the first slot of a step."""
    counts.arrived = counts.delivered = counts.late = counts.overflowed = counts.queued = 0.0
    counts.volume = counts.delay = 0.0
    counts.used = counts.short = lane.waiting = 0
    counts.transport_blocks = counts.nacks = counts.retransmissions = 0
    lane.cursor, lane.scheduler = lane.arrivals, scheduler
    for index in queues.members[env, lane.members : lane.members + lane.users]:
        user = queues.users[env, index]
        user.listed, user.delivered = int(user.packets > 0), 0.0
        queues.waiting[env, lane.members + lane.waiting] = index
        lane.waiting += user.listed


@inline
def receive(
    env: int, lane: Record, slice_: Record, counts: Record, slot: int, now: int, queues: Queues
) -> int:
    """Queue the slot's arrivals, and return the next slot in which the lane has something to do."""
    users, arrivals, waiting = queues.users[env], queues.arrivals[env], queues.waiting[env]
    cursor, last, end, following = (
        lane.cursor,
        lane.arrivals_end,
        lane.members + lane.waiting,
        ENDLESS,
    )
    while cursor < last:
        arrival = arrivals[uint64(cursor)]
        if arrival.slot > slot:
            following = int(arrival.slot)
            break
        user, cursor = users[uint64(arrival.user)], cursor + 1
        admit(user, queues.runs[env], arrival, now, slice_, counts)
        waiting[uint64(end)] = arrival.user  # The list has a spare place at its end for this.
        end, user.listed = end + 1 - user.listed, 1
    lane.cursor, lane.waiting = cursor, end - lane.members
    return slot + 1 if lane.waiting else following
