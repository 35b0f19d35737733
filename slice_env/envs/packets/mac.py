"""One slice in one slot of `lte` or `nr`: the blocks that it needs, and its use of those it gets.

Retransmissions go first. New transport blocks follow, in the order of the slice's scheduler.
"""

from numpy import uint64

from slice_env._jit.arrays import FloatArray, Record
from slice_env._jit.compiled import inline
from slice_env.envs.packets import harq
from slice_env.envs.packets.air_state import Air
from slice_env.envs.packets.link_adaptation import OUT_OF_RANGE, blocks_for, select_mcs
from slice_env.envs.packets.queue_state import Queues, Rules, Scheduler
from slice_env.envs.packets.rlc import expire
from slice_env.envs.packets.scheduling import (
    BEFORE_ALL,
    index_of,
    next_rank,
    note_service,
    rank_by_age,
    rank_by_rate,
)


@inline
def slot_format(now: int, air: Air) -> Record:
    period = len(air.formats)
    return air.formats[uint64(now) % uint64(period) if period > 1 else uint64(0)]


@inline
def survey(
    env: int,
    lane: Record,
    slice_: Record,
    counts: Record,
    slot: int,
    now: int,
    limit: int,
    rules: Rules,
    queues: Queues,
    delays: FloatArray,
    air: Air,
) -> None:
    """Drop late packets, rank the users by `lane.scheduler`, and set `lane.need` in blocks.

    The count stops once it is above `limit`, the most that the lane may be granted.
    """
    users, waiting, ranks = queues.users[env], queues.waiting[env], queues.ranks[env]
    first, scheduler, format_ = lane.members, lane.scheduler, slot_format(now, air)
    kept, need, retransmitted = first, 0, 0
    for at in range(first, first + lane.waiting):
        index = waiting[uint64(at)]
        user, processes = users[uint64(index)], queues.harq[env, uint64(index)]
        if user.due < now:
            if user.pending and not slice_.full_buffer:
                harq.release(user, queues.runs[env], processes, now, slice_, counts, delays)
            else:
                expire(user, queues.runs[env], now, slice_, counts)
                user.pending = 0
        if user.packets == 0:
            user.listed = 0
            continue
        rank = 0
        if format_.symbols:
            retransmitted += harq.blocks_to_retransmit(user, processes, now, format_.symbols)
            if scheduler <= Scheduler.ROUND_ROBIN:
                rank = rank_by_age(user, index, scheduler, now)
            else:
                log_rate = air.log_rate[uint64(max(select_mcs(user, slot, air), 0))]
                rank = rank_by_rate(user, index, scheduler, now, log_rate, rules.forgetting)
            if need <= limit:
                need += _adapt(user, slot, format_, len(processes), air)
        waiting[uint64(kept)], ranks[uint64(kept)] = index, rank
        kept += 1
    lane.waiting, lane.need, lane.retransmitting = kept - first, need + retransmitted, retransmitted


@inline
def _adapt(user: Record, slot: int, format_: Record, processes: int, air: Air) -> int:
    """Set `mcs` for this slot, and `need`, the blocks for the new data, which is returned."""
    user.need = 0
    if user.backlog and user.pending < processes:
        mcs = user.mcs = select_mcs(user, slot, air)
        if mcs != OUT_OF_RANGE:
            sizes = air.transport_blocks[uint64(format_.special), uint64(mcs)]
            user.need = blocks_for(user.backlog, sizes)
    return user.need


@inline
def serve(
    env: int,
    lane: Record,
    slice_: Record,
    counts: Record,
    slot: int,
    now: int,
    rules: Rules,
    queues: Queues,
    delays: FloatArray,
    air: Air,
) -> None:
    """After `survey`, send on `lane.granted` blocks: at most `lane.need`, and at most `limit`."""
    users, runs, format_ = queues.users[env], queues.runs[env], slot_format(now, air)
    waiting = queues.waiting[env, lane.members : lane.members + lane.waiting]
    ranks = queues.ranks[env, lane.members : lane.members + lane.waiting]
    blocks, contested, error = lane.granted, lane.granted < lane.need, rules.block_error
    for turn in range(len(waiting) if lane.retransmitting else 0):
        index = uint64(waiting[turn])
        user, processes = users[index], queues.harq[env, index]
        blocks = harq.retransmit(
            user, runs, processes, blocks, slot, now, format_, slice_, counts, delays, error, air
        )
    turn, rank = 0, BEFORE_ALL
    while blocks and turn < len(waiting):
        if contested:
            rank = next_rank(ranks, turn, rank)
        # Where there is enough for all, the order does not matter.
        index = index_of(rank, now) if contested else uint64(waiting[uint64(turn)])
        user, processes = users[index], queues.harq[env, index]
        # A retransmission may have shortened the queue since `survey`.
        if contested or (lane.retransmitting and user.need):
            _adapt(user, slot, format_, len(processes), air)
        taken = min(user.need, blocks)
        if taken > 0:
            blocks -= taken
            payload = harq.transmit(
                user, runs, processes, taken, slot, now, format_, slice_, counts, delays, error, air
            )
            note_service(user, lane.scheduler, payload, now, rules.forgetting)
        turn += 1
    counts.used += lane.granted - blocks
    counts.short |= contested
