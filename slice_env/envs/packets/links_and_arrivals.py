"""Before a step: users' links, their lanes, and the packets that will reach them."""

import math
from typing import NamedTuple

import numpy as np

from slice_env._jit.arrays import Float32Array, FloatArray, IntArray, KeyArray, Record, RecordArray
from slice_env._jit.compiled import inline, kernel, lean_kernel
from slice_env.envs.packets.queue_state import Efficiencies, Outcome, Queues, Rules
from slice_env.world import fading
from slice_env.world.frequency_diversity import track_of
from slice_env.world.packet_arrivals import (
    draw_arrivals,
    follow_bursts,
    start_bursts,
    start_source,
)
from slice_env.world.packet_models import PacketModels
from slice_env.world.rng import Stream, fold_in
from slice_env.world.users import Users


class Sources(NamedTuple):
    models: PacketModels
    of_users: RecordArray
    """(envs, users) of `SOURCE_STATE`"""
    of_slices: RecordArray
    """(envs, slices): the bursts that a slice's users have in common."""
    level: FloatArray
    """(envs, slices): the load of the coming step, over its mean."""
    log_start: FloatArray
    """(envs, slices): the slot of its logs at which the episode starts."""


class Channels(NamedTuple):
    cell: IntArray
    """(envs, users), like `sinr` and `pin`: those of `Links`."""
    sinr: Float32Array
    pin: IntArray
    efficiency: Efficiencies
    step_s: float
    slot_s: float
    wavelength_m: float
    min_doppler_hz: float


@kernel
def prepare(
    keys: KeyArray,
    first: int,
    last: int,
    clock: int,
    world: Users,
    channels: Channels,
    sources: Sources,
    rules: Rules,
    queues: Queues,
    outcome: Outcome,
) -> None:
    """Get these copies ready for the step that follows `clock` steps."""
    start, drawn = clock * rules.slots, np.empty_like(queues.arrivals[0])
    by_slot = np.empty(rules.slots + 1, np.int64)
    for env in range(first, last):
        for s in range(world.slices):
            common, source = sources.of_slices[env, s], sources.models.sources[s]
            if clock == 0:
                start_bursts(common, fold_in(fold_in(keys[env], Stream.BURSTS.value), s), source, 0)
            follow_bursts(common, source, start)
        _update_users(env, clock, world, channels, sources, rules, queues, outcome)
        _fill_lanes(queues.users[env], world.slots, queues.lanes[env], queues.members[env])
        _draw(env, start, sources, rules, queues, drawn, by_slot)


@lean_kernel
def _update_users(
    env: int,
    clock: int,
    world: Users,
    channels: Channels,
    sources: Sources,
    rules: Rules,
    queues: Queues,
    outcome: Outcome,
) -> None:
    users, states, start = queues.users[env], sources.of_users[env], clock * rules.slots
    stride_per_hz = channels.slot_s * fading.POSITIONS_PER_CYCLE
    for s in range(world.slices):
        slice_, source, present, abandoned = rules.slices[s], sources.models.sources[s], 0, 0
        for index in range(s * world.slots, (s + 1) * world.slots):
            user, active = users[index], world.active[env, index]
            anew = clock == 0 or world.fresh[env, index]
            if anew or (user.cell >= 0 and not active):
                abandoned += user.packets * (clock > 0) * (1 - slice_.full_buffer)
                _clear(user, start * rules.forgetting)
            if not active:
                continue
            x_m, y_m = world.position_m[env, index, 0], world.position_m[env, index, 1]
            if anew:
                key, speed_mps = world.key[env, index], slice_.speed_mps
                user.position = int(fold_in(key, Stream.FADING.value) >> np.uint64(1))
                user.backoff = slice_.backoff
                user.error_key = fold_in(key, Stream.BLOCK_ERRORS.value)
                number, log_start = index - s * world.slots, sources.log_start[env, s]
                start_source(states[index], key, source, sources.models, number, log_start)
                if source.common:
                    _copy_bursts(sources.of_slices[env, s], states[index])
                else:
                    start_bursts(states[index], key, source, start)
            else:
                moved_m2 = (x_m - user.x_m) ** 2 + (y_m - user.y_m) ** 2
                speed_mps = math.sqrt(moved_m2) / channels.step_s
                user.position += user.stride * rules.slots
            doppler_hz = max(speed_mps / channels.wavelength_m, channels.min_doppler_hz)
            user.stride = int(min(doppler_hz * stride_per_hz, fading.POSITIONS / math.e))
            user.position &= fading.POSITIONS - 1
            _set_link(
                user, channels.sinr[env, index], channels.pin[env, index], channels.efficiency
            )
            user.cell, user.x_m, user.y_m = channels.cell[env, index], x_m, y_m
            user.last_offered = slice_.mean_volume if anew else user.offered
            present += 1
        outcome.abandoned[env, s] = abandoned
        outcome.mean_packets[env, s] = max(present, 1) * slice_.mean_packets


@inline
def _set_link(user: Record, sinr: float, pin: int, efficiency: Efficiencies) -> None:
    level = math.floor(
        math.log(max(float(sinr), 1e-30)) * (10 * fading.LEVELS_PER_DB / math.log(10))
    )
    level = min(max(level, fading.MIN_SINR), fading.MAX_SINR)
    user.level, user.track, user.pin = level - fading.LOWEST, track_of(level), pin
    user.efficiency = efficiency.of_level[user.level]
    if pin:
        user.level, user.efficiency = efficiency.level_of_pin[pin], efficiency.of_pin[pin]
        user.position, user.stride = efficiency.unfaded_position, 0


@inline
def _clear(user: Record, forgotten: float) -> None:
    """The average rate starts at one unit of size, which is next to nothing."""
    user.head = user.tail = user.ring
    user.packets = user.backlog = user.sent = user.due = user.pending = 0
    user.cell, user.served, user.log_average, user.delivered = -1, -1, forgotten, 0.0


@inline
def _copy_bursts(common: Record, state: Record) -> None:
    state.burst_key, state.is_on = common.burst_key, common.is_on
    state.switches, state.switch_at = common.switches, common.switch_at


@lean_kernel
def _fill_lanes(users: RecordArray, slots: int, lanes: RecordArray, members: IntArray) -> None:
    """A counting sort of the users, by cell and slice."""
    cells, slices = lanes.shape
    for cell in range(cells):
        for s in range(slices):
            lanes[cell, s].users = 0
    for s in range(slices):
        for index in range(s * slots, (s + 1) * slots):
            if users[index].cell >= 0:
                lanes[users[index].cell, s].users += 1
    placed = 0
    for cell in range(cells):
        for s in range(slices):
            lane = lanes[cell, s]
            lane.members, placed, lane.users = placed, placed + lane.users + 1, 0
    for s in range(slices):
        for index in range(s * slots, (s + 1) * slots):
            if users[index].cell >= 0:
                lane = lanes[users[index].cell, s]
                members[lane.members + lane.users] = index
                lane.users += 1


@lean_kernel
def _draw(
    env: int,
    start: int,
    sources: Sources,
    rules: Rules,
    queues: Queues,
    drawn: RecordArray,
    by_slot: IntArray,
) -> None:
    """Draw each lane's arrivals user by user, and put them in order of time by a counting sort."""
    users, lanes, members = queues.users[env], queues.lanes[env], queues.members[env]
    arrivals, states, models = queues.arrivals[env], sources.of_users[env], sources.models
    slots, placed = len(by_slot) - 1, 0
    for cell in range(lanes.shape[0]):
        for s in range(lanes.shape[1]):
            lane, level, count = lanes[cell, s], sources.level[env, s], 0
            header = rules.slices[s].header
            for at in range(lane.members, lane.members + lane.users):
                index, before, offered = members[at], count, 0.0
                count = draw_arrivals(states[index], models, s, level, start, slots, drawn, count)
                for run in range(before, count):
                    drawn[run].user = index
                    offered += float(drawn[run].packets) * (drawn[run].length + header)
                users[index].offered = offered
            lane.arrivals, lane.arrivals_end = placed, placed + count
            if count:
                for slot in range(slots + 1):
                    by_slot[slot] = 0
                for run in range(count):
                    by_slot[np.uint64(drawn[run].slot + 1)] += 1
                for slot in range(slots):
                    placed += by_slot[slot]
                    by_slot[slot] = placed
                for run in range(count):
                    bucket = np.uint64(drawn[run].slot)
                    arrivals[np.uint64(by_slot[bucket])] = drawn[run]
                    by_slot[bucket] += 1
            placed = lane.arrivals_end
