"""A step of `xapp`: delayed actions, the cells' slots, their reports, and the SLAs."""

import numpy as np

from slice_env._jit.arrays import Float32Array, FloatArray, RecordArray
from slice_env._jit.compiled import inline, kernel
from slice_env.envs.packets.air_state import Air
from slice_env.envs.packets.kernels import JUDGED_STEPS, Info, Scores, fill_rates, score
from slice_env.envs.packets.queue_state import Outcome, Queues, Rules
from slice_env.envs.xapp.control_state import Control
from slice_env.envs.xapp.kpms import Column, measure
from slice_env.envs.xapp.ratios import FIELDS, Field, decode_cell
from slice_env.envs.xapp.sharing import play_cell


@kernel
def play(
    first: int,
    last: int,
    clock: int,
    downlink_slots: int,
    action: Float32Array,
    rules: Rules,
    queues: Queues,
    outcome: Outcome,
    scores: Scores,
    control: Control,
    air: Air | None,
) -> None:
    """Play step number `clock`, counted from 1. `action` is (envs, cells, entries)."""
    depth, cells, slices = control.policies.shape[1:4]
    start, (lag, switch) = (clock - 1) * rules.slots, divmod(control.delay, rules.slots)
    quota = np.empty((slices, FIELDS), np.int64)
    for env in range(first, last):
        policies, active_slots = control.policies[env], control.active_slots[env]
        tally, delays = outcome.tally[env], outcome.delays[env]
        for index in range(len(active_slots)):
            active_slots[index] = 0
        for cell in range(cells):
            decode_cell(action[env, cell], rules.slices, policies[clock % depth, cell])
            old, new = (
                policies[(clock - lag - 1) % depth, cell],
                policies[(clock - lag) % depth, cell],
            )
            play_cell(
                env, cell, start, old, new, switch, quota, rules, queues, tally[cell], delays,
                active_slots, air,
            )  # fmt: skip
            for s in range(slices):
                measure(env, cell, s, downlink_slots, tally[cell, s], rules, queues, control, air)
                outcome.held[env, cell, s] = quota[s, Field.MINIMUM.value]
                for ratio in range(Field.SCHEDULER.value):
                    control.reports[env, cell, s, Column.RATIOS.value + ratio] = new[s, ratio]
        reward, info = scores.reward[env], scores.info[env]
        of_packets = info[0, : info.shape[1] - slices - 1]
        score(env, rules, outcome, reward, of_packets.reshape(1, len(of_packets)))
        _score_rates(env, rules, queues.users[env], outcome, control, reward, info[0])
        for agent in range(1, len(reward)):
            reward[agent] = reward[0]
            for key in range(info.shape[1]):
                info[agent, key] = info[0, key]
        fill_rates(queues.users[env], scores.step_s, scores.rate_mbps[env])


@inline
def _score_rates(
    env: int,
    rules: Rules,
    users: RecordArray,
    outcome: Outcome,
    control: Control,
    reward: FloatArray,
    info: FloatArray,
) -> None:
    """Add the rate SLAs to what `score` has written. The last infos are the shortfalls."""
    slices = len(rules.slices)
    slots, infos, shortfalls = len(users) // slices, len(info) // (slices + 1) - 1, -slices - 1
    for s in range(slices):
        slice_, min_rate, latest = rules.slices[s], control.min_rate[s], outcome.latest[env, s]
        present, with_data, short, missing = 0, 0, 0, 0.0
        for index in range(s * slots, (s + 1) * slots if min_rate > 0 else 0):
            owed = min_rate * control.active_slots[env, index]
            present, with_data = present + (users[index].cell >= 0), with_data + (owed > 0)
            if users[index].delivered < owed * (1 - 1e-9):
                short, missing = short + 1, missing + owed - users[index].delivered
        if not with_data:
            continue
        shortfall = missing / (min_rate * rules.slots * present)
        reward[0] -= slice_.weight * shortfall
        info[shortfalls] += slice_.weight * shortfall
        info[shortfalls + 1 + s] = shortfall
        control.total_shortfall[env, s] += shortfall
        lost = latest[Info.LATE.value] + latest[Info.OVERFLOWED.value]
        outcome.totals[env, s, JUDGED_STEPS] += lost + latest[Info.DELIVERED.value] == 0
        if (
            short > (1 - slice_.reliability) * with_data * (1 + 1e-9)
            and not latest[Info.COST.value]
        ):
            latest[Info.COST.value] = info[(s + 1) * infos + Info.COST.value] = 1.0
            outcome.totals[env, s, Info.COST.value] += 1
            info[Info.COST.value] += 1 / slices
