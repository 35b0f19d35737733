"""The slots of one step at one cell: packets expire, are scheduled and sent, and arrive.

A slot visits only the users who have a queue, and a slice with none skips to its next arrival.
"""

import math

import numpy as np
from numpy import uint64

from slice_env._jit.arrays import FloatArray, IntArray, Record, RecordArray
from slice_env._jit.compiled import inline, lean_kernel
from slice_env.envs.packets.state import LOG_SCALE, MAX_USERS, Queues, Rules, Scheduler
from slice_env.world.fading import gain_at
from slice_env.world.rng import uniform

_ENDLESS = 2**60
"""The backlog of a full buffer."""
# A user's rank is one integer: the scheduler's metric, and below it the user's index XOR the slot,
# which breaks ties in favour of different users from slot to slot.
_INDEX_BITS = 24
_INDEX_MASK = MAX_USERS - 1
_BEFORE_ALL, _AFTER_ALL = -(2**62), 2**62
_MIN_LOG_AVERAGE = -1e4
_SCANNED_TURNS = 24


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
            _lend(lanes, held, rules.borrowing_order, rules.isolated)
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
    first, scheduler, forgotten = lane.members, slice_.scheduler, now * rules.forgetting
    kept, need, shuffle = first, 0, now & _INDEX_MASK
    for at in range(first, first + lane.waiting):
        index = waiting[uint64(at)]
        user = users[uint64(index)]
        if user.due < now:
            _expire(user, queues.runs[env], now, slice_, counts)
        if user.packets == 0:
            user.listed = 0
            continue
        if need <= limit:
            need += _measure(user, slot, rules)
        if scheduler == Scheduler.EARLIEST_DEADLINE:
            rank = user.due - now
        elif scheduler == Scheduler.ROUND_ROBIN:
            rank = user.served - now
        else:
            rank = -rules.log_block_size[_faded_level(user, slot, rules)]
            if scheduler == Scheduler.PROPORTIONAL_FAIR:
                rank += int(max(user.log_average - forgotten, _MIN_LOG_AVERAGE) * LOG_SCALE)
        waiting[uint64(kept)], ranks[uint64(kept)] = index, rank << _INDEX_BITS | index ^ shuffle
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
    blocks, contested, turn, rank = lane.granted, lane.granted < lane.need, 0, _BEFORE_ALL
    counts.used += blocks
    counts.short |= contested
    while blocks:
        if contested:
            rank = _next_rank(ranks, turn, rank)
            user = users[uint64((rank ^ now) & _INDEX_MASK)]
            _measure(user, slot, rules)
        else:  # There is enough for all, so the order does not matter.
            user = users[uint64(waiting[uint64(lane.members + turn)])]
        taken, turn = min(user.need, blocks), turn + 1
        if taken:
            blocks -= taken
            volume, user.served = min(taken * user.block, user.backlog), now
            if slice_.scheduler == Scheduler.PROPORTIONAL_FAIR:
                forgotten = now * rules.forgetting
                average = math.exp(user.log_average - forgotten) + volume
                user.log_average = math.log(average) + forgotten
            if rules.block_error == 0 or uniform(user.error_key, now) >= rules.block_error:
                _send(user, queues.runs[env], volume, now, slice_, counts, delays)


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
        _ENDLESS,
    )
    while cursor < last:
        arrival = arrivals[uint64(cursor)]
        if arrival.slot > slot:
            following = int(arrival.slot)
            break
        user, cursor = users[uint64(arrival.user)], cursor + 1
        _admit(user, queues.runs[env], arrival, now, slice_, counts)
        waiting[uint64(end)] = arrival.user  # The list has a spare place at its end for this.
        end, user.listed = end + 1 - user.listed, 1
    lane.cursor, lane.waiting = cursor, end - lane.members
    return slot + 1 if lane.waiting else following


@inline
def _lend(lanes: RecordArray, held: IntArray, order: IntArray, isolated: np.ndarray) -> None:
    spare = 0
    for s in range(len(held)):
        spare += 0 if isolated[s] else held[s] - lanes[s].granted
    for rank in range(len(held)):
        lane = lanes[order[rank]]
        extra = 0 if isolated[order[rank]] else min(spare, lane.need - lane.granted)
        lane.granted, spare = lane.granted + extra, spare - extra


@inline
def _next_rank(ranks: IntArray, turn: int, previous: int) -> int:
    """The lowest rank after `previous`, which was the answer for the turn before.

    A scan vectorises, and so is quickest for the first turns. A binary heap serves the others.
    """
    if turn < _SCANNED_TURNS:
        gap = uint64(2**63)
        for at in range(len(ranks)):
            gap = min(gap, uint64(ranks[at] - previous - 1))
        return previous + 1 + int(np.int64(gap))
    if turn == _SCANNED_TURNS:
        for at in range(len(ranks)):
            ranks[at] = ranks[at] if ranks[at] > previous else _AFTER_ALL
    else:
        ranks[0] = _AFTER_ALL
    for root in range(len(ranks) // 2 - 1 if turn == _SCANNED_TURNS else 0, -1, -1):
        parent, moving = root, ranks[root]
        while 2 * parent + 1 < len(ranks):
            child = 2 * parent + 1
            child += ranks[min(child + 1, len(ranks) - 1)] < ranks[child]
            if ranks[child] >= moving:
                break
            ranks[parent], parent = ranks[child], child
        ranks[parent] = moving
    return ranks[0]


@inline
def _pop(user: Record, runs: RecordArray) -> None:
    """Remove the first run, whose packets are gone."""
    user.head = user.head + 1 if user.head + 1 < user.ring_end else user.ring
    if user.packets:
        user.due = runs[uint64(user.head)].due
    else:  # Starting over keeps the rings of lightly loaded users in the processor's cache.
        user.head = user.tail = user.ring


@inline
def _expire(user: Record, runs: RecordArray, now: int, slice_: Record, counts: Record) -> None:
    if slice_.full_buffer:
        user.packets = user.backlog = 0
    while user.packets and user.due < now:
        run = runs[uint64(user.head)]
        counts.late += run.packets
        user.packets -= run.packets
        user.backlog, user.sent = user.backlog - (run.packets * run.length - user.sent), 0
        _pop(user, runs)


@inline
def _send(
    user: Record,
    runs: RecordArray,
    volume: int,
    now: int,
    slice_: Record,
    counts: Record,
    delays: FloatArray,
) -> None:
    user.sent += volume
    if slice_.full_buffer:  # Its packets arrive at the moment that they are delivered.
        length = runs[user.ring].length
        packets = user.sent // length
        user.sent -= packets * length
        counts.arrived += packets
        _count(user, counts, packets, length)
        return
    user.backlog -= volume
    while user.packets:
        run = runs[uint64(user.head)]
        if user.sent < run.length:
            break
        packets = 1 if run.packets == 1 else min(run.packets, user.sent // run.length)
        user.sent -= packets * run.length
        user.packets -= packets
        run.packets -= packets
        _count(user, counts, packets, run.length)
        delay = now - run.due + slice_.deadline
        counts.delay += float(packets) * delay
        delays[uint64((delay - 1) >> slice_.delay_shift)] += packets
        if run.packets == 0:
            _pop(user, runs)


@inline
def _count(user: Record, counts: Record, packets: int, length: int) -> None:
    counts.delivered += packets
    counts.volume += packets * length
    user.delivered += packets * length


@inline
def _admit(
    user: Record, runs: RecordArray, arrival: Record, now: int, slice_: Record, counts: Record
) -> None:
    if slice_.full_buffer:
        user.packets, user.backlog, user.due = 1, _ENDLESS, now + arrival.packets
        runs[user.ring].length = arrival.length
        return
    packets = min(arrival.packets, slice_.queue_packets - user.packets)
    counts.arrived += arrival.packets
    counts.overflowed += arrival.packets - packets
    if packets:
        run = runs[uint64(user.tail)]
        run.due, run.packets, run.length = now + slice_.deadline, packets, arrival.length
        user.tail = user.tail + 1 if user.tail + 1 < user.ring_end else user.ring
        user.due = user.due if user.packets else run.due
        user.packets += packets
        user.backlog += packets * arrival.length
