"""Playing the coming step on trial, with other blocks but the same packets and fading."""

import numpy as np

from slice_env._jit.arrays import FloatArray, IntArray, Record, RecordArray
from slice_env._jit.compiled import kernel, lean_kernel
from slice_env.envs.packets.air_state import Air
from slice_env.envs.packets.kernels import loss_of, reward_of
from slice_env.envs.packets.queue_state import DELAY_BINS, Outcome, Queues, Rules
from slice_env.envs.packets.slots import play_lanes

_QUEUE_PENALTY = 1e-7
"""Of equally good splits, the oracle takes the one that leaves the shortest queues."""
SPARE_RINGS = 2
"""A trial's rings are so many times as long, since it may play a step's arrivals twice."""


@lean_kernel
def _copy_lane(env: int, lane: Record, queues: Queues, spare: Queues) -> None:
    """Copy the users of a lane to `spare`, with their runs and their HARQ processes."""
    for index in queues.members[env, lane.members : lane.members + lane.users]:
        user = queues.users[env, index]
        spare.users[0, index], run = user, user.head
        twin = spare.users[0, index]
        twin.head = twin.tail = twin.ring = SPARE_RINGS * user.ring
        twin.ring_end = SPARE_RINGS * user.ring_end
        for process in range(user.pending):
            spare.harq[0, index, process] = queues.harq[env, index, process]
        while user.packets:
            spare.runs[0, twin.tail] = queues.runs[env, run]
            run, twin.tail = run + 1 if run + 1 < user.ring_end else user.ring, twin.tail + 1
            if run == user.tail:
                break


@lean_kernel
def _trial(
    env: int,
    cell: int,
    low: int,
    high: int,
    start: int,
    held: IntArray,
    rules: Rules,
    queues: Queues,
    spare: Queues,
    tally: RecordArray,
    delays: FloatArray,
    air: Air | None,
) -> None:
    """Play these lanes on the `spare` users and runs, and leave those of the copy as they are."""
    for s in range(low, high):
        _copy_lane(env, queues.lanes[env, cell, s], queues, spare)
    play_lanes(0, cell, low, high, start, held, rules, spare, tally, delays, air)


@kernel
def _spare_of(env: int, queues: Queues) -> Queues:
    """A batch of one, which shares the copy's arrivals and lanes but not its queues."""
    copy = slice(env, env + 1)
    return Queues(
        np.empty_like(queues.users[copy]),
        np.empty((1, SPARE_RINGS * queues.runs.shape[1]), queues.runs.dtype),
        queues.arrivals[copy],
        queues.lanes[copy],
        queues.members[copy],
        queues.waiting[copy],
        queues.ranks[copy],
        np.empty_like(queues.harq[copy]),
    )


@kernel
def tabulate(
    env: int,
    slice_: int,
    start: int,
    rules: Rules,
    queues: Queues,
    outcome: Outcome,
    air: Air | None,
) -> FloatArray:
    """(cells, blocks + 1): the slice's reward from each cell, for each number of dedicated blocks.

    Once a slice is never short of blocks, more would change nothing.
    """
    cells, slices = outcome.held.shape[1:]
    table, held = np.zeros((cells, rules.blocks + 1)), np.zeros(slices, np.int64)
    spare, tally = _spare_of(env, queues), np.empty_like(outcome.tally[env, 0])
    delays, mean = np.zeros((slices, DELAY_BINS)), outcome.mean_packets[env, slice_]
    for cell in range(cells):
        counts, value, settled = tally[slice_], 0.0, False
        for blocks in range(rules.blocks + 1):
            if not settled:
                held[slice_] = blocks
                _trial(
                    env,
                    cell,
                    slice_,
                    slice_ + 1,
                    start,
                    held,
                    rules,
                    queues,
                    spare,
                    tally,
                    delays,
                    air,
                )
                value = reward_of(counts, mean, cells, rules)
                settled = not counts.short
                value -= _QUEUE_PENALTY * loss_of(counts.queued, mean)
            table[cell, blocks] = value
    return table


@kernel
def rewards_with(
    env: int,
    slice_: int,
    start: int,
    held: IntArray,
    rules: Rules,
    queues: Queues,
    outcome: Outcome,
    air: Air | None,
) -> float:
    """What the slice would earn from the cells if the blocks were `held` so: (cells, slices)."""
    cells, slices = held.shape
    spare, tally = _spare_of(env, queues), np.empty_like(outcome.tally[env, 0])
    delays, earned = np.zeros((slices, DELAY_BINS)), 0.0
    low, high = (0, slices) if rules.prioritised else (slice_, slice_ + 1)
    for cell in range(cells):
        if queues.lanes[env, cell, slice_].users:
            _trial(
                env, cell, low, high, start, held[cell], rules, queues, spare, tally, delays, air
            )
            earned += reward_of(tally[slice_], outcome.mean_packets[env, slice_], cells, rules)
    return earned


@kernel
def marginal_value(
    start: int,
    held: IntArray,
    queue_cost: float,
    gamma: float,
    rules: Rules,
    queues: Queues,
    outcome: Outcome,
    air: Air | None,
) -> FloatArray:
    """(envs, cells, slices): what each lane would gain by one more dedicated block than `held`."""
    envs, cells, slices = held.shape
    value, trial = np.zeros(held.shape), np.zeros(slices, np.int64)
    tally, delays = np.empty_like(outcome.tally[0, 0]), np.zeros((slices, DELAY_BINS))
    for env in range(envs):
        spare = _spare_of(env, queues)
        for cell in range(cells):
            for s in range(slices):
                counts, mean, before = tally[s], outcome.mean_packets[env, s], 0.0
                for extra in range(2):
                    trial[s] = held[env, cell, s] + extra
                    _trial(
                        env, cell, s, s + 1, start, trial, rules, queues, spare, tally, delays, air
                    )
                    if not (extra or counts.short):
                        break
                    earned = reward_of(counts, mean, cells, rules)
                    earned -= queue_cost * loss_of(counts.queued, mean)
                    if gamma > 0:
                        trial[s], later = held[env, cell, s] + 1, start + rules.slots
                        play_lanes(
                            0, cell, s, s + 1, later, trial, rules, spare, tally, delays, air
                        )
                        earned += gamma * reward_of(counts, mean, cells, rules)
                    value[env, cell, s], before = extra * (earned - before), earned
    return value


@kernel
def play_dedicated(
    start: int,
    blocks: int,
    rules: Rules,
    queues: Queues,
    outcome: Outcome,
    air: Air | None,
    value: FloatArray,
) -> bool:
    """Play a step of the first copy for good, as if every lane had `blocks` to itself.

    Adds each lane's reward to `value`, and returns whether any was short of blocks.
    """
    cells, slices = value.shape
    held, short = np.full(slices, blocks), False
    for cell in range(cells):
        tally = outcome.tally[0, cell]
        for s in range(slices):
            play_lanes(0, cell, s, s + 1, start, held, rules, queues, tally, outcome.delays[0], air)
            value[cell, s] += reward_of(tally[s], outcome.mean_packets[0, s], cells, rules)
            short |= tally[s].short > 0
    return short
