"""Block errors and HARQ with Chase combining, and the delivery of packets in order.

A packet stays queued until all its bits are decoded. A user's first `pending` processes hold its
failed transport blocks, in the order of the queue. They are the gaps in what it has been `sent`.
"""

import math

from numpy import uint64

from slice_env._jit.arrays import FloatArray, Record, RecordArray
from slice_env._jit.compiled import inline, lean_kernel
from slice_env.envs.packets.air_state import Air
from slice_env.envs.packets.link_adaptation import effective_level, update_outer_loop
from slice_env.envs.packets.rlc import ENDLESS, deliver, pop, send
from slice_env.world.fading import LEVELS_PER_DB
from slice_env.world.rng import uniform

PROCESSES = {"lte": 8, "nr": 16}
_DRAWS_PER_SLOT = 32
_ABANDONED = ENDLESS
"""The `ready` of a process that has had all its transmissions."""
_NEPERS_PER_LEVEL = math.log(10) / (10 * LEVELS_PER_DB)
_SURE_MARGIN = 8.0


@inline
def is_decoded(user: Record, curve: Record, level: float, block_error: float, draw: int) -> bool:
    """All code blocks must be. `curve` is a `TRANSPORT_BLOCK` or a `HARQ_PROCESS`."""
    margin, chance = (level - curve.midpoint) * curve.sharpness, 1 - block_error
    if margin < _SURE_MARGIN and not user.pin:
        code_block = 0.5 * math.erfc(-margin / math.sqrt(2))
        for _ in range(curve.code_blocks):
            chance *= code_block
    return chance >= 1 or uniform(user.error_key, draw) < chance


@inline
def transmit(
    user: Record,
    runs: RecordArray,
    processes: RecordArray,
    blocks: int,
    slot: int,
    now: int,
    format_: Record,
    slice_: Record,
    counts: Record,
    delays: FloatArray,
    block_error: float,
    air: Air,
) -> int:
    """Send a new transport block at the user's `mcs`, and return the size of its payload."""
    block = air.transport_blocks[uint64(format_.special), uint64(user.mcs), uint64(blocks)]
    payload, level = min(block.capacity, user.backlog), effective_level(user, slot, air)
    decoded = is_decoded(user, block, level, block_error, now * _DRAWS_PER_SLOT)
    update_outer_loop(user, decoded, slice_)
    counts.transport_blocks += 1
    if decoded and (slice_.full_buffer or not user.pending):
        send(user, runs, payload, now, slice_, counts, delays)
        return payload
    begin = user.sent
    if not slice_.full_buffer:
        user.sent, user.backlog = begin + payload, user.backlog - payload
    if not decoded:
        process, user.pending = processes[uint64(user.pending)], user.pending + 1
        process.begin, process.end = begin, begin + payload
        process.cost = process.owed = blocks * format_.symbols
        process.transmissions, process.combined = 1, math.exp(level * _NEPERS_PER_LEVEL)
        process.code_blocks = block.code_blocks
        process.midpoint, process.sharpness = block.midpoint, block.sharpness
        process.ready = now + format_.round_trip if air.max_transmissions > 1 else _ABANDONED
        counts.nacks += 1
        if process.ready == _ABANDONED:
            release(user, runs, processes, now, slice_, counts, delays)
    return payload


@inline
def blocks_to_retransmit(user: Record, processes: RecordArray, now: int, symbols: int) -> int:
    blocks = 0
    for at in range(user.pending):
        if processes[at].ready <= now:
            blocks += (processes[at].owed + symbols - 1) // symbols
    return blocks


@inline
def retransmit(
    user: Record,
    runs: RecordArray,
    processes: RecordArray,
    blocks: int,
    slot: int,
    now: int,
    format_: Record,
    slice_: Record,
    counts: Record,
    delays: FloatArray,
    block_error: float,
    air: Air,
) -> int:
    """Send the processes that are ready on up to `blocks` blocks, and return the blocks left.

    A retransmission that does not fit goes on in the next slot, and is decoded when it is whole.
    """
    symbols, settled = format_.symbols, False
    for at in range(user.pending):
        process = processes[at]
        if process.ready > now or not blocks:
            continue
        taken = min((process.owed + symbols - 1) // symbols, blocks)
        blocks, process.owed = blocks - taken, process.owed - taken * symbols
        if process.owed > 0:
            break
        counts.retransmissions += 1
        process.transmissions, process.owed = process.transmissions + 1, process.cost
        process.combined += math.exp(effective_level(user, slot, air) * _NEPERS_PER_LEVEL)
        level = math.log(process.combined) / _NEPERS_PER_LEVEL
        if is_decoded(user, process, level, block_error, now * _DRAWS_PER_SLOT + at + 1):
            if slice_.full_buffer:
                send(user, runs, process.end - process.begin, now, slice_, counts, delays)
            process.end, settled = 0, True
        elif process.transmissions < air.max_transmissions:
            process.ready = now + format_.round_trip
        else:
            process.ready, settled = _ABANDONED, True
    if settled:
        release(user, runs, processes, now, slice_, counts, delays)
    return blocks


@lean_kernel
def release(
    user: Record,
    runs: RecordArray,
    processes: RecordArray,
    now: int,
    slice_: Record,
    counts: Record,
    delays: FloatArray,
) -> None:
    """From the head of the queue on, deliver what is decoded, and drop what is late or abandoned.

    A packet that waits behind a gap is delivered at its deadline at the latest.
    """
    if slice_.full_buffer:
        for at in range(user.pending):
            processes[at].end *= processes[at].ready != _ABANDONED
    _shift_gaps(user, processes, 0)
    while user.packets and not slice_.full_buffer:
        run, gap = runs[uint64(user.head)], processes[0]
        whole = gap.begin if user.pending else user.sent
        if whole >= run.length:
            packets = min(run.packets, whole // run.length)
            deliver(user, run, packets, min(now, run.due), slice_, counts, delays)
        elif run.due < now or (user.pending and gap.ready == _ABANDONED):
            packets = run.packets
            if user.pending:
                packets = min(packets, (gap.end + run.length - 1) // run.length)
            counts.late += packets
        else:
            break
        size = packets * run.length
        user.backlog, user.sent = user.backlog - max(size - user.sent, 0), max(user.sent - size, 0)
        user.packets, run.packets = user.packets - packets, run.packets - packets
        _shift_gaps(user, processes, size)
        if run.packets == 0:
            pop(user, runs)


@inline
def _shift_gaps(user: Record, processes: RecordArray, size: int) -> None:
    """After `size` has left the head of the queue. Processes with no payload left are freed."""
    kept = 0
    for at in range(user.pending):
        process = processes[at]
        process.begin, process.end = max(process.begin - size, 0), process.end - size
        if process.end > 0:
            if kept < at:
                processes[kept] = process
            kept += 1
    user.pending = kept
