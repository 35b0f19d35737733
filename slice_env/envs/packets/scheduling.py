"""The order in which a slice's scheduler serves its users, and the loan of idle blocks.

A user's rank is one integer: the scheduler's metric, and below it the user's index XOR the slot,
which breaks ties in favour of different users from slot to slot. The lowest rank goes first.
"""

import math

import numpy as np
from numpy import uint64

from slice_env._jit.arrays import IntArray, Record, RecordArray
from slice_env._jit.compiled import inline
from slice_env.envs.packets.queue_state import LOG_SCALE, MAX_USERS, Scheduler

_INDEX_BITS = 24
_INDEX_MASK = MAX_USERS - 1
BEFORE_ALL, _AFTER_ALL = -(2**62), 2**62
_MIN_LOG_AVERAGE = -1e4
_SCANNED_TURNS = 24


@inline
def rank_by_age(user: Record, index: int, scheduler: int, now: int) -> int:
    """Under earliest deadline first, or round robin."""
    since = user.due if scheduler == Scheduler.EARLIEST_DEADLINE else user.served
    return (since - now) << _INDEX_BITS | index ^ now & _INDEX_MASK


@inline
def rank_by_rate(
    user: Record, index: int, scheduler: int, now: int, log_rate: int, forgetting: float
) -> int:
    """Under proportional fairness, or maximum rate."""
    metric = -log_rate
    if scheduler == Scheduler.PROPORTIONAL_FAIR:
        metric += int(max(user.log_average - now * forgetting, _MIN_LOG_AVERAGE) * LOG_SCALE)
    return metric << _INDEX_BITS | index ^ now & _INDEX_MASK


@inline
def index_of(rank: int, now: int) -> np.uint64:
    return uint64((rank ^ now) & _INDEX_MASK)


@inline
def note_service(user: Record, scheduler: int, volume: int, now: int, forgetting: float) -> None:
    user.served = now
    if scheduler == Scheduler.PROPORTIONAL_FAIR:
        forgotten = now * forgetting
        user.log_average = math.log(math.exp(user.log_average - forgotten) + volume) + forgotten


@inline
def lend(lanes: RecordArray, held: IntArray, order: IntArray, isolated: np.ndarray) -> None:
    spare = 0
    for s in range(len(held)):
        spare += 0 if isolated[s] else held[s] - lanes[s].granted
    for rank in range(len(held)):
        lane = lanes[order[rank]]
        extra = 0 if isolated[order[rank]] else min(spare, lane.need - lane.granted)
        lane.granted, spare = lane.granted + extra, spare - extra


@inline
def next_rank(ranks: IntArray, turn: int, previous: int) -> int:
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
