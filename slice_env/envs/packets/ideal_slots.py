"""The slots of one step at one cell: packets expire, are scheduled and sent, and arrive.

A slot visits only the users who have a queue, and a slice with none skips to its next arrival.
"""

import numpy as np
from numpy import uint64

from slice_env._jit.arrays import FloatArray, IntArray, Record, RecordArray
from slice_env._jit.compiled import inline, lean_kernel
from slice_env.envs.packets.queue_state import Queues, Rules, Scheduler
from slice_env.envs.packets.rlc import ENDLESS, admit, expire, send
from slice_env.envs.packets.scheduling import (
    BEFORE_ALL,
    index_of,
    lend,
    next_rank,
    note_service,
    rank_by_age,
    rank_by_rate,
)
from slice_env.world.fading import gain_at
from slice_env.world.rng import uniform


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
) -> None:
    """Play the step from slot `start` on, in which slice s holds `held[s]` blocks of the cell."""
    slices = len(held)
    width = slices if rules.prioritised else 1
    for low in range(0, slices, width):
        play_lanes(env, cell, low, low + width, start, held, rules, queues, tally, delays)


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
) -> None:
    """Play the slices from `low` up to `high`, which lend each other their idle blocks."""
    lanes = queues.lanes[env, cell]
    for s in range(low, high):
        _open(env, lanes[s], tally[s], queues)
    slot = 0
    while slot < rules.slots:
        now, following = start + slot, rules.slots
        for s in range(low, high):
            limit = rules.blocks if high - low > 1 else held[s]
            _survey(env, lanes[s], rules.slices[s], tally[s], slot, now, limit, rules, queues)
            lanes[s].granted = min(lanes[s].need, held[s])
        if high - low > 1:
            lend(lanes, held, rules.borrowing_order, rules.isolated)
        for s in range(low, high):
            lane, slice_, counts = lanes[s], rules.slices[s], tally[s]
            _serve(env, lane, slice_, counts, slot, now, rules, queues, delays[s])
            following = min(following, _receive(env, lane, slice_, counts, slot, now, queues))
        slot = following
    for s in range(low, high):
        lane = lanes[s]
        for at in range(0 if rules.slices[s].full_buffer else lane.waiting):
            tally[s].queued += queues.users[env, queues.waiting[env, lane.members + at]].packets


@inline
def _open(env: int, lane: Record, counts: Record, queues: Queues) -> None:
    counts.arrived = counts.delivered = counts.late = counts.overflowed = counts.queued = 0.0
    counts.volume = counts.delay = 0.0
    counts.used = counts.short = lane.waiting = 0
    lane.cursor = lane.arrivals
    for index in queues.members[env, lane.members : lane.members + lane.users]:
        user = queues.users[env, index]
        user.listed, user.delivered = int(user.packets > 0), 0.0
        queues.waiting[env, lane.members + lane.waiting] = index
        lane.waiting += user.listed


@inline
def _survey(
    env: int,
    lane: Record,
    slice_: Record,
    counts: Record,
    slot: int,
    now: int,
    limit: int,
    rules: Rules,
    queues: Queues,
) -> None:
    """Drop late packets, rank the users who still wait, and count their need up to `limit`."""
    users, waiting, ranks = queues.users[env], queues.waiting[env], queues.ranks[env]
    first, scheduler = lane.members, slice_.scheduler
    kept, need = first, 0
    for at in range(first, first + lane.waiting):
        index = waiting[uint64(at)]
        user = users[uint64(index)]
        if user.due < now:
            expire(user, queues.runs[env], now, slice_, counts)
        if user.packets == 0:
            user.listed = 0
            continue
        if need <= limit:
            need += _measure(user, slot, rules)
        if scheduler <= Scheduler.ROUND_ROBIN:
            rank = rank_by_age(user, index, scheduler, now)
        else:
            log_rate = rules.log_block_size[_faded_level(user, slot, rules)]
            rank = rank_by_rate(user, index, scheduler, now, log_rate, rules.forgetting)
        waiting[uint64(kept)], ranks[uint64(kept)] = index, rank
        kept += 1
    lane.waiting, lane.need = kept - first, need


@inline
def _faded_level(user: Record, slot: int, rules: Rules) -> np.uint64:
    return uint64(user.level + gain_at(rules.track, user.position + slot * user.stride))


@inline
def _measure(user: Record, slot: int, rules: Rules) -> int:
    """Set `block` for this slot, and `need`, which is returned. In an outage both are 0."""
    block = user.block = rules.block_size[_faded_level(user, slot, rules)]
    rounded_up = uint64(user.backlog + block - 1) // uint64(max(block, 1))
    need = user.need = min(int(np.int64(rounded_up)), rules.blocks + 1) * (block > 0)
    return need


@inline
def _serve(
    env: int,
    lane: Record,
    slice_: Record,
    counts: Record,
    slot: int,
    now: int,
    rules: Rules,
    queues: Queues,
    delays: FloatArray,
) -> None:
    """In the order of their ranks, users take what they need of the blocks that were granted."""
    users, waiting = queues.users[env], queues.waiting[env]
    ranks = queues.ranks[env, lane.members : lane.members + lane.waiting]
    blocks, contested, turn, rank = lane.granted, lane.granted < lane.need, 0, BEFORE_ALL
    counts.used += blocks
    counts.short |= contested
    while blocks:
        if contested:
            rank = next_rank(ranks, turn, rank)
            user = users[index_of(rank, now)]
            _measure(user, slot, rules)
        else:  # There is enough for all, so the order does not matter.
            user = users[uint64(waiting[uint64(lane.members + turn)])]
        taken, turn = min(user.need, blocks), turn + 1
        if taken:
            blocks -= taken
            volume = min(taken * user.block, user.backlog)
            note_service(user, slice_.scheduler, volume, now, rules.forgetting)
            if rules.block_error == 0 or uniform(user.error_key, now) >= rules.block_error:
                send(user, queues.runs[env], volume, now, slice_, counts, delays)


@inline
def _receive(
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
