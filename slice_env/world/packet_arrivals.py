"""The packets that reach a user in a step. They depend on its key alone, and never on actions.

Packets of one length that arrive in one slot form a run, so that overload costs no more time.
"""

import math

import numpy as np

from slice_env._jit.arrays import Record, RecordArray, record_dtype
from slice_env._jit.compiled import inline, kernel
from slice_env.world.packet_models import JITTER_LIMIT, QUANTILES, Model, PacketModels
from slice_env.world.rng import Stream, fold_in, uniform

ARRIVAL = record_dtype([("slot", np.int32), ("user", np.int32), ("packets", int), ("length", int)])
"""A run. For a full buffer, `packets` is the number of slots for which the buffer stays full."""
SOURCE_STATE = record_dtype(
    [
        ("key", np.uint64),
        ("phase", float),  # within the period, or for a capture the time in it
        ("cursor", int),  # the next packet of a capture
        ("first", int),  # where that capture lies among all captured packets
        ("last", int),
        ("burst_key", np.uint64),
        ("is_on", int),
        ("switches", int),
        ("switch_at", int),  # the slot of the episode from which `is_on` is reversed
    ]
)

_NEVER = 2**62
_MAX_EXACT_MEAN = 100.0
_MAX_RUN = 1e9


@kernel
def start_source(
    state: Record, key: np.uint64, source: Record, models: PacketModels, user: int, log_start: float
) -> None:
    """A new user's source, at a random point of its period or of its capture.

    User number `user` of a slice with logs has a capture of its own, from the slot `log_start` on.
    """
    state.key = fold_in(key, Stream.PACKETS.value)
    state.phase = uniform(state.key, 0)
    if source.model == Model.CAPTURE:
        state.phase = log_start if source.logged else state.phase * source.period
        capture, captured = source.captures + user * source.logged, models.captured
        state.first, state.last = low, high = models.bounds[capture], models.bounds[capture + 1]
        while low < high:
            middle = (low + high) // 2
            low, high = (middle + 1, high) if captured[middle].time < state.phase else (low, middle)
        state.cursor = low


@kernel
def start_bursts(state: Record, key: np.uint64, source: Record, now: int) -> None:
    """The on-off process in its stationary state. Its periods are geometric, in whole slots."""
    state.burst_key, state.switches = fold_in(key, Stream.BURSTS.value), 0
    state.is_on = int(uniform(state.burst_key, 0) * (source.on + source.off) < source.on)
    state.switch_at = now + _period(state, source) if source.off > 0 else _NEVER


@inline
def follow_bursts(state: Record, source: Record, now: int) -> None:
    while state.switch_at <= now:
        state.is_on, state.switches = 1 - state.is_on, state.switches + 1
        state.switch_at += _period(state, source)


@inline
def _period(state: Record, source: Record) -> int:
    mean = source.on if state.is_on else source.off
    if mean <= 1:
        return 1
    return 1 + int(math.log(uniform(state.burst_key, state.switches + 1)) / math.log1p(-1 / mean))


@inline
def draw_arrivals(
    state: Record,
    models: PacketModels,
    slice_: int,
    level: float,
    start: int,
    slots: int,
    out: RecordArray,
    count: int,
) -> int:
    """Append a user's runs in the step from slot `start` on to `out`, and return the new `count`.

    `level` is the load over its mean. The caller fills in the field `user`.
    """
    source, begin = models.sources[slice_], 0
    while begin < slots:
        follow_bursts(state, source, start + begin)
        end = min(slots, state.switch_at - start)
        if state.is_on and level > 0:
            key = fold_in(state.key, start + begin + 1)
            if source.model == Model.POISSON:
                count = _poisson(key, source, level, begin, end, out, count)
            elif source.model == Model.PERIODIC:
                count = _periodic(state, source, level, begin, end, out, count)
            elif source.model == Model.VIDEO:
                count = _video(state, models, slice_, level, start, begin, end, out, count)
            elif source.model == Model.CAPTURE:
                count = _replayed(state, source, models.captured, level, begin, end, out, count)
            elif uniform(key, 0) * source.peak < level:
                count = _append(out, count, begin, end - begin, source.length)
        begin = end
    return count


@inline
def _append(out: RecordArray, count: int, slot: int, packets: int, length: int) -> int:
    run = out[count]
    run.slot, run.packets, run.length = slot, packets, length
    return count + 1


@inline
def _poisson(
    key: np.uint64, source: Record, level: float, slot: int, end: int, out: RecordArray, count: int
) -> int:
    """Skip to the next slot that has an event, and then draw how many it has."""
    mean, draws = source.rate * level, 0
    if mean <= 0:
        return count
    chance_of_one = mean / math.expm1(min(mean, _MAX_EXACT_MEAN))
    while True:
        gap = -math.log(uniform(key, draws)) / mean
        if gap >= end - slot:
            return count
        slot += int(gap)
        rest, events = uniform(key, draws + 1) - chance_of_one, 1
        if mean > _MAX_EXACT_MEAN:
            events = _large_poisson(fold_in(key, draws + 1), mean)
        else:
            chance = chance_of_one
            while rest > 0 and chance > 1e-300:
                events += 1
                chance *= mean / events
                rest -= chance
        packets = int(min(float(events) * source.batch, _MAX_RUN))
        count = _append(out, count, slot, packets, source.length)
        slot, draws = slot + 1, draws + 2


@kernel
def _large_poisson(key: np.uint64, mean: float) -> int:
    """The Cornish-Fisher expansion: a Gaussian with the skewness of the Poisson law."""
    normal = math.sqrt(-2 * math.log(uniform(key, 0))) * math.cos(2 * math.pi * uniform(key, 1))
    return int(min(mean + math.sqrt(mean) * normal + (normal * normal - 1) / 6 + 0.5, _MAX_RUN))


@inline
def _periodic(
    state: Record, source: Record, level: float, slot: int, end: int, out: RecordArray, count: int
) -> int:
    rate = source.rate * level
    while slot < end:
        if state.phase + (end - slot) * rate < 1:
            state.phase += (end - slot) * rate
            break
        waited = min(max(math.ceil((1 - state.phase) / rate), 1), end - slot)
        phase, slot = state.phase + waited * rate, slot + waited
        packets = max(np.floor(phase), 1.0)
        state.phase = phase - packets
        count = _append(out, count, slot - 1, int(min(packets, _MAX_RUN)), source.length)
    return count


@inline
def _video(
    state: Record,
    models: PacketModels,
    slice_: int,
    level: float,
    start: int,
    begin: int,
    end: int,
    out: RecordArray,
    count: int,
) -> int:
    """Frame k is due at (k + phase) / rate. The load scales the frames' sizes, not their rate."""
    source = models.sources[slice_]
    if source.rate <= 0:
        return count
    reach, period = JITTER_LIMIT * source.jitter, 1 / source.rate
    first = math.ceil((start + begin - reach) * source.rate - state.phase)
    last = math.floor((start + end + reach) * source.rate - state.phase)
    frames = fold_in(state.key, 0)
    for frame in range(first, last + 1):
        bits = int(np.int64(fold_in(frames, frame + 2**32) >> np.uint64(32)))
        jitter = source.jitter * models.jitters[bits % QUANTILES]
        slot = math.floor((frame + state.phase) * period + jitter) - start
        if begin <= slot < end:
            scale = level * models.frame_sizes[slice_, bits // QUANTILES % QUANTILES]
            length = int(min(max(scale * source.length, 1.0), 2e12))
            count = _append(out, count, slot, source.batch, length)
    return count


@inline
def _replayed(
    state: Record,
    source: Record,
    captured: RecordArray,
    level: float,
    begin: int,
    end: int,
    out: RecordArray,
    count: int,
) -> int:
    """The capture plays in a loop, at `level` times its speed, and pauses between bursts."""
    while state.first < state.last:
        if state.cursor == state.last:
            state.cursor, state.phase = state.first, state.phase - source.period
        packet = captured[state.cursor]
        waited = max(packet.time - state.phase, 0.0) / level
        if waited >= end - begin:
            state.phase += (end - begin) * level
            return count
        count = _append(out, count, begin + int(waited), 1, packet.length)
        state.cursor += 1
    return count
