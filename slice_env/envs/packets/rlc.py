"""A user's queue of packets, as the RLC layer holds it: a ring of runs of equal packets."""

from numpy import uint64

from slice_env._jit.arrays import FloatArray, Record, RecordArray
from slice_env._jit.compiled import inline

ENDLESS = 2**60
"""The backlog of a full buffer."""


@inline
def pop(user: Record, runs: RecordArray) -> None:
    """Remove the first run, whose packets are gone."""
    user.head = user.head + 1 if user.head + 1 < user.ring_end else user.ring
    if user.packets:
        user.due = runs[uint64(user.head)].due
    else:  # Starting over keeps the rings of lightly loaded users in the processor's cache.
        user.head = user.tail = user.ring


@inline
def expire(user: Record, runs: RecordArray, now: int, slice_: Record, counts: Record) -> None:
    if slice_.full_buffer:
        user.packets = user.backlog = 0
    while user.packets and user.due < now:
        run = runs[uint64(user.head)]
        counts.late += run.packets
        user.packets -= run.packets
        user.backlog, user.sent = user.backlog - (run.packets * run.length - user.sent), 0
        pop(user, runs)


@inline
def send(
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
        _count(user, counts, packets, length - slice_.header)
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
        deliver(user, run, packets, now, slice_, counts, delays)
        if run.packets == 0:
            pop(user, runs)


@inline
def deliver(
    user: Record,
    run: Record,
    packets: int,
    now: int,
    slice_: Record,
    counts: Record,
    delays: FloatArray,
) -> None:
    """Count these packets of `run`. The caller takes them off the queue."""
    _count(user, counts, packets, run.length - slice_.header)
    delay = now - run.due + slice_.deadline
    counts.delay += float(packets) * delay
    delays[uint64((delay - 1) >> slice_.delay_shift)] += packets


@inline
def _count(user: Record, counts: Record, packets: int, length: int) -> None:
    counts.delivered += packets
    counts.volume += packets * length
    user.delivered += packets * length


@inline
def admit(
    user: Record, runs: RecordArray, arrival: Record, now: int, slice_: Record, counts: Record
) -> None:
    length = arrival.length + slice_.header
    if slice_.full_buffer:
        user.packets, user.backlog, user.due = 1, ENDLESS, now + arrival.packets
        runs[user.ring].length = length
        return
    packets = min(arrival.packets, slice_.queue_packets - user.packets)
    counts.arrived += arrival.packets
    counts.overflowed += arrival.packets - packets
    if packets:
        run = runs[uint64(user.tail)]
        run.due, run.packets, run.length = now + slice_.deadline, packets, length
        user.tail = user.tail + 1 if user.tail + 1 < user.ring_end else user.ring
        user.due = user.due if user.packets else run.due
        user.packets += packets
        user.backlog += packets * length
