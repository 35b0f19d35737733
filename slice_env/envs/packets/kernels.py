"""A step of `packets`: from actions to blocks, and from what became of packets to rewards."""

import math
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from slice_env._jit.arrays import Float32Array, FloatArray, IntArray, Record, RecordArray
from slice_env._jit.compiled import inline, kernel
from slice_env.envs.exponents import exponent_of
from slice_env.envs.packets.air_state import Air
from slice_env.envs.packets.queue_state import Outcome, Queues, Rules
from slice_env.envs.packets.slots import play_cell
from slice_env.games.packets.apportionment import apportion
from slice_env.world.packet_models import UNITS_PER_BIT


class Info(IntEnum):
    ARRIVED = 0
    DELIVERED = 1
    LATE = 2
    OVERFLOWED = 3
    QUEUED = 4
    COST = 5
    LOSS = 6
    DELIVERED_MBIT = 7
    BLOCKS_HELD = 8
    BLOCKS_USED = 9
    TRANSPORT_BLOCKS = 10
    NACKS = 11
    RETRANSMISSIONS = 12


INFOS = len(Info)
IDEAL_INFOS = Info.TRANSPORT_BLOCKS.value
"""`ideal` has no HARQ, and so only the first infos."""
TOTAL_DELAY, JUDGED_STEPS, TOTALS = range(INFOS, INFOS + 3)
"""The further columns of the totals. A step is judged if a packet was delivered or lost."""


class Scores(NamedTuple):
    """The core's arrays that a step fills."""

    reward: FloatArray
    info: FloatArray
    rate_mbps: FloatArray
    step_s: float


@kernel
def place_bids(action: Float32Array, lanes: RecordArray, rules: Rules, bid: FloatArray) -> None:
    """Fill `bid`, of shape (cells, slices), from one copy's actions. Empty lanes get no bid.

    A slice's bids sum to its share. The operator's sum to 1 in each cell.
    """
    cells, slices = bid.shape
    by_operator = rules.by_operator
    for cell in range(cells):
        total = 0.0
        for s in range(slices):
            entry = action[0, cell * slices + s] if by_operator else action[s, cell]
            bid[cell, s] = math.exp(exponent_of(float(entry))) if lanes[cell, s].users else 0.0
            total += bid[cell, s]
        for s in range(slices if by_operator and total > 0 else 0):
            bid[cell, s] /= total
    for s in range(0 if by_operator else slices):
        scale = rules.slices[s].share / max(bid[:, s].sum(), 1e-300)
        for cell in range(cells):
            bid[cell, s] *= 0.0 if rules.isolated[s] else scale


@kernel
def owned_blocks(rules: Rules) -> IntArray:
    """(slices,): the blocks that each isolated slice owns in every cell, and 0 for the others."""
    shares, owned = np.empty(len(rules.slices)), np.empty(len(rules.slices), np.int64)
    for s in range(len(shares)):
        shares[s] = rules.slices[s].share
    apportion(shares, rules.blocks, owned)
    for s in range(len(shares)):
        owned[s] *= rules.isolated[s]
    return owned


@kernel
def split_cells(bid: FloatArray, rules: Rules, held: IntArray) -> None:
    """Fill `held` from `bid`. Both have shape (cells, slices)."""
    owned = owned_blocks(rules)
    shared = rules.blocks - owned.sum()
    for cell in range(len(bid)):
        apportion(bid[cell], shared, held[cell])
        for s in range(len(owned)):
            held[cell, s] += owned[s]


@inline
def reward_of(counts: Record, mean_packets: float, cells: int, rules: Rules) -> float:
    """A lane's part of its slice's reward."""
    capacity = float(cells) * rules.blocks * rules.slots
    earned = rules.throughput_weight * counts.volume / rules.unit_block
    terms = (earned - rules.block_cost * counts.used) / capacity
    return terms - loss_of(counts.late + counts.overflowed, mean_packets)


@inline
def loss_of(lost: float, mean_packets: float) -> float:
    return lost / mean_packets if lost else 0.0


@kernel
def play(
    first: int,
    last: int,
    clock: int,
    action: Float32Array,
    rules: Rules,
    queues: Queues,
    outcome: Outcome,
    scores: Scores,
    air: Air | None,
) -> None:
    """Play step number `clock`, counted from 1."""
    start = (clock - 1) * rules.slots
    for env in range(first, last):
        held, tally, delays = outcome.held[env], outcome.tally[env], outcome.delays[env]
        place_bids(action[env], queues.lanes[env], rules, outcome.bid[env])
        split_cells(outcome.bid[env], rules, held)
        for cell in range(len(held)):
            play_cell(env, cell, start, held[cell], rules, queues, tally[cell], delays, air)
        score(env, rules, outcome, scores.reward[env], scores.info[env])
        fill_rates(queues.users[env], scores.step_s, scores.rate_mbps[env])


@inline
def fill_rates(users: RecordArray, step_s: float, rate_mbps: FloatArray) -> None:
    to_mbps = 1e-6 / UNITS_PER_BIT / step_s
    for index in range(len(users)):
        rate_mbps[index] = users[index].delivered * to_mbps if users[index].cell >= 0 else np.nan


@kernel
def score(env: int, rules: Rules, outcome: Outcome, reward: FloatArray, info: FloatArray) -> None:
    """The operator's infos are the totals over the slices, and then those of each slice."""
    cells, slices = outcome.held.shape[1:]
    by_operator = rules.by_operator
    infos = info.shape[1] // (slices + 1 if by_operator else 1)
    for s in range(slices):
        row, slice_, mean = outcome.latest[env, s], rules.slices[s], outcome.mean_packets[env, s]
        for key in range(INFOS):
            row[key] = 0.0
        row[Info.LATE.value] = outcome.abandoned[env, s]
        earned = 0.0 - loss_of(outcome.abandoned[env, s], mean)
        for cell in range(cells):
            counts = outcome.tally[env, cell, s]
            _add(row, counts, outcome.held[env, cell, s] / cells, 1 / (cells * rules.slots))
            earned += reward_of(counts, mean, cells, rules)
            outcome.totals[env, s, TOTAL_DELAY] += counts.delay
        lost = row[Info.LATE.value] + row[Info.OVERFLOWED.value]
        outcome.totals[env, s, JUDGED_STEPS] += lost + row[Info.DELIVERED.value] > 0
        allowed = (1 - slice_.reliability) * (lost + row[Info.DELIVERED.value])
        row[Info.COST.value], row[Info.LOSS.value] = (
            lost > allowed * (1 + 1e-9),
            loss_of(lost, mean),
        )
        for key in range(INFOS):
            outcome.totals[env, s, key] += row[key]
        if by_operator:
            reward[0] += slice_.weight * earned
            for key in range(infos):
                info[0, (s + 1) * infos + key] = row[key]
                info[0, key] += row[key] * (slice_.weight if key == Info.LOSS.value else 1.0)
        else:
            reward[s] = earned
            for key in range(infos):
                info[s, key] = row[key]
    if by_operator:
        info[0, Info.COST.value] /= slices


@inline
def _add(row: FloatArray, counts: Record, held: float, per_block: float) -> None:
    row[Info.ARRIVED.value] += counts.arrived
    row[Info.DELIVERED.value] += counts.delivered
    row[Info.LATE.value] += counts.late
    row[Info.OVERFLOWED.value] += counts.overflowed
    row[Info.QUEUED.value] += counts.queued
    row[Info.DELIVERED_MBIT.value] += counts.volume * (1e-6 / UNITS_PER_BIT)
    row[Info.BLOCKS_HELD.value] += held
    row[Info.BLOCKS_USED.value] += counts.used * per_block
    row[Info.TRANSPORT_BLOCKS.value] += counts.transport_blocks
    row[Info.NACKS.value] += counts.nacks
    row[Info.RETRANSMISSIONS.value] += counts.retransmissions
