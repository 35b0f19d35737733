"""The slots of one step at one cell, whose slices share its blocks by their ratios."""

from numpy import uint64

from slice_env._jit.arrays import FloatArray, IntArray, RecordArray
from slice_env._jit.compiled import inline, lean_kernel
from slice_env.envs.packets import ideal_air, mac
from slice_env.envs.packets.air_state import Air
from slice_env.envs.packets.queue_state import Queues, Rules
from slice_env.envs.packets.slots import close_lane, open_lane, receive
from slice_env.envs.xapp.ratios import Field

_DEDICATED, _MINIMUM, _MAXIMUM, _SCHEDULER = (field.value for field in Field)


@inline
def share_blocks(lanes: RecordArray, quota: IntArray, blocks: int, now: int) -> None:
    """Set each lane's `granted` from its `need`. `quota` has the three ratios, in blocks.

    After the minima, the rest is shared max-min fairly. The last blocks, which do not go round,
    fall to other slices from slot to slot.
    """
    spare, wanting = blocks, 0
    for s in range(len(lanes)):
        lane = lanes[s]
        lane.granted = min(lane.need, quota[s, _MINIMUM])
        spare -= max(lane.granted, quota[s, _DEDICATED])
        wanting += min(lane.need, quota[s, _MAXIMUM]) > lane.granted
    while spare and wanting:
        part, rest, sharers = spare // wanting, spare, wanting
        turn = 0 if part else now % sharers
        for s in range(len(lanes)):
            lane = lanes[s]
            wanted = min(lane.need, quota[s, _MAXIMUM]) - lane.granted
            if wanted > 0:
                extra = min(part, wanted) if part else int(turn < rest)
                lane.granted, spare = lane.granted + extra, spare - extra
                wanting, turn = wanting - (extra == wanted), turn + 1 if turn + 1 < sharers else 0


@inline
def _enforce(policy: IntArray, blocks: int, lanes: RecordArray, quota: IntArray) -> None:
    for s in range(len(lanes)):
        lanes[s].scheduler = policy[s, _SCHEDULER]
        for ratio in range(_SCHEDULER):
            quota[s, ratio] = policy[s, ratio] * blocks // 100


@lean_kernel
def play_cell(
    env: int,
    cell: int,
    start: int,
    old_policy: IntArray,
    new_policy: IntArray,
    switch: int,
    quota: IntArray,
    rules: Rules,
    queues: Queues,
    tally: RecordArray,
    delays: FloatArray,
    active_slots: IntArray,
    air: Air | None,
) -> None:
    """Play the step from slot `start` on. `new_policy` holds from its slot `switch` on.

    `quota` is left with the ratios of `new_policy`, in blocks.
    """
    lanes, waiting = queues.lanes[env, cell], queues.waiting[env]
    for s in range(len(lanes)):
        open_lane(env, lanes[s], old_policy[s, _SCHEDULER], tally[s], queues)
    _enforce(old_policy, rules.blocks, lanes, quota)
    slot = 0
    while slot < rules.slots:
        if slot == switch:
            _enforce(new_policy, rules.blocks, lanes, quota)
        now, following = start + slot, switch if slot < switch else rules.slots
        for s in range(len(lanes)):
            lane, slice_, counts, limit = lanes[s], rules.slices[s], tally[s], quota[s, _MAXIMUM]
            if not lane.waiting:
                lane.need = 0
            elif air is None:
                ideal_air.survey(env, lane, slice_, counts, slot, now, limit, rules, queues)
            else:
                mac.survey(
                    env, lane, slice_, counts, slot, now, limit, rules, queues, delays[s], air
                )
            for at in range(lane.members, lane.members + lane.waiting):
                active_slots[uint64(waiting[uint64(at)])] += 1
        share_blocks(lanes, quota, rules.blocks, now)
        for s in range(len(lanes)):
            lane, slice_, counts = lanes[s], rules.slices[s], tally[s]
            if not lane.granted:
                pass
            elif air is None:
                ideal_air.serve(env, lane, slice_, counts, slot, now, rules, queues, delays[s])
            else:
                mac.serve(env, lane, slice_, counts, slot, now, rules, queues, delays[s], air)
            following = min(following, receive(env, lane, slice_, counts, slot, now, queues))
        slot = following
    for s in range(len(lanes)):
        close_lane(env, lanes[s], rules.slices[s], tally[s], queues)
