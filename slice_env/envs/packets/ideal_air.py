"""One slice in one slot of `ideal`: the blocks that it needs, and its use of those it gets."""

import numpy as np
from numpy import uint64

from slice_env._jit.arrays import FloatArray, Record
from slice_env._jit.compiled import inline
from slice_env.envs.packets.queue_state import Queues, Rules, Scheduler
from slice_env.envs.packets.rlc import expire, send
from slice_env.envs.packets.scheduling import (
    BEFORE_ALL,
    index_of,
    next_rank,
    note_service,
    rank_by_age,
    rank_by_rate,
)
from slice_env.world.fading import gain_at
from slice_env.world.rng import uniform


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
) -> None:
    """Drop late packets, rank the users who still wait, and count their need up to `limit`."""
    users, waiting, ranks = queues.users[env], queues.waiting[env], queues.ranks[env]
    first, scheduler = lane.members, lane.scheduler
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
            note_service(user, lane.scheduler, volume, now, rules.forgetting)
            if rules.block_error == 0 or uniform(user.error_key, now) >= rules.block_error:
                send(user, queues.runs[env], volume, now, slice_, counts, delays)
