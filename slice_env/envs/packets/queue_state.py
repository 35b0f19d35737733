"""The arrays that the kernels of `packets` share. Times are in slots, and sizes in millibits."""

from enum import IntEnum
from typing import NamedTuple

import numpy as np

from slice_env._jit.arrays import BoolArray, FloatArray, IntArray, RecordArray, record_dtype
from slice_env.world.fading import Track

DELAY_BINS = 512
MAX_USERS = 2**24
PINS_PER_CQI = 10
"""A pinned CQI is in tenths, since a log has means."""
LOG_SCALE = 2.0**22
"""Schedulers compare logarithms as integers, after multiplying them by this."""


class Scheduler(IntEnum):
    EARLIEST_DEADLINE = 0
    ROUND_ROBIN = 1
    PROPORTIONAL_FAIR = 2
    MAX_RATE = 3


SLICE = record_dtype(
    [
        ("scheduler", int),
        ("deadline", int),
        ("queue_packets", int),
        ("full_buffer", int),
        ("delay_shift", int),  # a bin of the histogram of delays spans 2 ** this many slots
        ("header", int),  # the size that each packet gains on the air
        ("nack_odds", float),  # the target of the outer loop, as odds
        ("backoff", float),  # where that loop starts
        ("reliability", float),
        ("weight", float),
        ("share", float),
        ("mean_packets", float),  # for one user in one step
        ("mean_volume", float),
        ("burst", float),  # the typical size that reaches a user at once
        ("speed_mps", float),  # assumed of a user who has not moved yet
    ]
)
USER = record_dtype(
    [
        # The link, which is fixed for a step.
        ("level", int),  # the mean SINR, as an index of the tables by level
        ("position", int),  # on the track of fading, at the step's first slot
        ("stride", int),  # along it, for each slot
        ("track", int),  # its row among the tracks of effective SINR
        ("pin", int),  # its pinned CQI, or 0
        # The queue: a ring of runs, from `ring` up to `ring_end` in the copy's `runs`.
        ("ring", int),
        ("ring_end", int),
        ("head", int),
        ("tail", int),
        ("due", int),  # the last slot in which the head may be sent
        ("packets", int),
        ("backlog", int),  # the size that is still to be sent
        ("sent", int),  # from the start of the first packet
        ("pending", int),  # the HARQ processes in use
        # The scheduler's view.
        ("listed", int),  # whether the user is in its lane's list of those who wait
        ("block", int),  # what a block of `ideal` carries in this slot
        ("mcs", int),  # in this slot
        ("backoff", float),  # of the outer loop, in levels
        ("need", int),  # the blocks that would empty the queue in this slot
        ("served", int),  # the latest slot in which it was given blocks
        ("log_average", float),  # of the rate, plus `forgetting` times the slot, so it never decays
        ("delivered", float),  # the size, in this step
        ("error_key", np.uint64),
        # For the observation and the next step.
        ("cell", int),  # or -1 for an empty slot
        ("efficiency", float),  # in bit/s/Hz, over the fading
        ("offered", float),  # the size that arrives in the coming step
        ("last_offered", float),
        ("x_m", float),
        ("y_m", float),
    ]
)
RUN = record_dtype([("due", int), ("packets", int), ("length", int)])
TALLY = record_dtype(
    [
        ("arrived", float),
        ("delivered", float),
        ("late", float),
        ("overflowed", float),
        ("queued", float),
        ("volume", float),  # the size of the packets delivered
        ("delay", float),  # their delays, summed
        ("used", int),  # blocks, summed over the slots
        ("short", int),  # whether it could have used more blocks in some slot
        ("transport_blocks", int),  # first transmissions
        ("nacks", int),  # those of them that failed
        ("retransmissions", int),
    ]
)
"""What happened to one slice at one cell in a step."""
LANE = record_dtype(
    [
        ("members", int),  # where its users start in the copy's `members`, `waiting` and `ranks`
        ("users", int),
        ("arrivals", int),  # where its runs start in the copy's `arrivals`
        ("arrivals_end", int),
        # The rest is the scheduler's, within a step.
        ("scheduler", int),
        ("waiting", int),
        ("cursor", int),
        ("need", int),  # the blocks that would empty its queues in this slot
        ("retransmitting", int),  # those of them that retransmissions need
        ("granted", int),
    ]
)
"""One slice at one cell."""


class Rules(NamedTuple):
    """What all copies have in common."""

    slices: RecordArray
    """(slices,) of `SLICE`"""
    borrowing_order: IntArray
    """The slices, from the tightest deadline on."""
    isolated: BoolArray
    """(slices,): those that own their share of every cell, and neither lend nor borrow."""
    track: Track
    block_size: IntArray
    """By level, like the next. Only `ideal` plays by these two and `track`."""
    log_block_size: IntArray
    blocks: int
    slots: int
    """In a step."""
    by_operator: bool
    prioritised: bool
    block_error: float
    forgetting: float
    """The decay of the average rate in one slot, as a logarithm."""
    unit_block: float
    """The size that a block carries at 1 bit/s/Hz."""
    throughput_weight: float
    block_cost: float


class Efficiencies(NamedTuple):
    """What a link carries on average, in bit/s/Hz, and how `ideal` holds it at a pinned CQI."""

    of_level: FloatArray
    """By the mean SINR, over the fading."""
    of_pin: FloatArray
    level_of_pin: IntArray
    unfaded_position: int
    """Where the track of fading has a gain of 0 dB."""


class Queues(NamedTuple):
    """Each has a first axis of copies."""

    users: RecordArray
    """(envs, users) of `USER`"""
    runs: RecordArray
    """(envs, runs) of `RUN`"""
    arrivals: RecordArray
    """(envs, runs) of `ARRIVAL`: those of the coming step, by lane and then by slot."""
    lanes: RecordArray
    """(envs, cells, slices) of `LANE`"""
    members: IntArray
    """(envs, users + lanes): the users who are present, by lane, with a gap after each lane."""
    waiting: IntArray
    """Like `members`: for each lane, those of its users who have a queue."""
    ranks: IntArray
    """Like `waiting`: the scheduler's order in the current slot."""
    harq: RecordArray
    """(envs, users, processes) of `HARQ_PROCESS`. `ideal` has no processes."""


class Outcome(NamedTuple):
    """Of the latest step."""

    bid: FloatArray
    """(envs, cells, slices)"""
    held: IntArray
    """(envs, cells, slices)"""
    tally: RecordArray
    """(envs, cells, slices) of `TALLY`"""
    abandoned: FloatArray
    """(envs, slices): the packets of the users who have just left. The coming step counts them."""
    mean_packets: FloatArray
    """(envs, slices): the mean arrivals of the coming step."""
    delays: FloatArray
    """(envs, slices, DELAY_BINS): the packets delivered in this episode, by their delay."""
    totals: FloatArray
    """(envs, slices, TOTALS): the sums over this episode of the infos, and further columns."""
    latest: FloatArray
    """(envs, slices, infos)"""
