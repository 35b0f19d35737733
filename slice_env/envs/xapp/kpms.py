"""What a base station reports of each slice, under the names and units of TS 28.552 and E2SM-KPM.

docs/xapp.md gives the source of each.
"""

from enum import IntEnum

import numpy as np
from numpy import uint64

from slice_env._jit.arrays import Float32Array, Record
from slice_env._jit.compiled import inline, lean_kernel
from slice_env.envs.observation import ObservationLayout
from slice_env.envs.packets.air_state import Air
from slice_env.envs.packets.link_adaptation import reported_cqi
from slice_env.envs.packets.queue_state import Queues, Rules
from slice_env.envs.xapp.control_state import Control
from slice_env.scenario import Scenario
from slice_env.scenario.traffic import PacketTraffic
from slice_env.world.fading import gain_at
from slice_env.world.packet_models import UNITS_PER_BIT

THROUGHPUT = "DRB.UEThpDl"
PRBS_USED = "RRU.PrbUsedDl"
PRBS_AVAILABLE = "RRU.PrbAvailDl"
DELAY = "DRB.RlcSduDelayDl"
VOLUME = "DRB.RlcSduTransmittedVolumeDL"
DROP_RATE = "DRB.RlcPacketDropRateDl"
ACTIVE_USERS = "DRB.MeanActiveUeDl"
CQI = "CQI"
BUFFER = "buffer_kbit"
DELAY_UNITS_PER_MS, DROP_RATE_SCALE = 10.0, 1e6

_LIMIT = 1e12
COLUMNS = {
    THROUGHPUT: _LIMIT,
    PRBS_USED: _LIMIT,
    PRBS_AVAILABLE: _LIMIT,
    DELAY: _LIMIT,
    VOLUME: _LIMIT,
    DROP_RATE: DROP_RATE_SCALE,
    ACTIVE_USERS: _LIMIT,
    CQI: 15.0,
    BUFFER: _LIMIT,
    "dedicated_ratio": 100.0,
    "minimum_ratio": 100.0,
    "maximum_ratio": 100.0,
    "deadline_ms": _LIMIT,
    "reliability": 1.0,
    "min_rate_mbps": _LIMIT,
    "reward_weight": _LIMIT,
}
"""The highest value of each, in the order of `Column`."""
_UNITS_PER_KBIT = 1000.0 * UNITS_PER_BIT
_FULL_BUFFER_KBIT = 12_000.0
"""What an endless buffer is reported as: 1,000 packets of 1,500 bytes."""
_CQI_REPORTS = 8
"""From each user in a step."""


class Column(IntEnum):
    THROUGHPUT = 0
    PRBS_USED = 1
    PRBS_AVAILABLE = 2
    DELAY = 3
    VOLUME = 4
    DROP_RATE = 5
    ACTIVE_USERS = 6
    CQI = 7
    BUFFER = 8
    RATIOS = 9
    SLA = 12


def layout_of(rows: int) -> ObservationLayout:
    return ObservationLayout(rows, {name: (0, highest) for name, highest in COLUMNS.items()})


def idle_report(scenario: Scenario, blocks: int) -> Float32Array:
    """(slices, columns): that of a cell before its first step, with no restriction."""
    report = np.zeros((len(scenario.slices), len(COLUMNS)), np.float32)
    report[:, Column.PRBS_AVAILABLE], report[:, Column.RATIOS : Column.SLA] = blocks, (0, 0, 100)
    for row, slice_ in zip(report, scenario.slices, strict=True):
        traffic, min_rate_mbps = PacketTraffic.of(slice_), slice_.min_rate_mbps or 0.0
        deadline_ms = 0.0 if traffic.model == "full-buffer" else traffic.deadline_ms
        reliability = traffic.reliability if deadline_ms or min_rate_mbps else 0.0
        row[Column.SLA :] = deadline_ms, reliability, min_rate_mbps, slice_.reward_weight
    return report


@lean_kernel
def measure(
    env: int,
    cell: int,
    s: int,
    downlink_slots: int,
    counts: Record,
    rules: Rules,
    queues: Queues,
    control: Control,
    air: Air | None,
) -> None:
    """Write the KPMs of a lane that has just played its step."""
    lane, row = queues.lanes[env, cell, s], control.reports[env, cell, s]
    active, cqi, buffer_kbit = 0, 0.0, 0.0
    for index in queues.members[env, lane.members : lane.members + lane.users]:
        user, slots = queues.users[env, index], control.active_slots[env, index]
        if slots:
            active, cqi = active + slots, cqi + slots * _mean_cqi(user, rules, control, air)
        if rules.slices[s].full_buffer:
            buffer_kbit += user.packets * _FULL_BUFFER_KBIT
        else:
            buffer_kbit += user.backlog / _UNITS_PER_KBIT
    kbit, lost = counts.volume / _UNITS_PER_KBIT, counts.late + counts.overflowed
    delay_ms = counts.delay * control.slot_ms / max(counts.delivered, 1.0)
    row[Column.THROUGHPUT.value] = 1000 * kbit / (max(active, 1) * control.slot_ms)
    row[Column.PRBS_USED.value] = counts.used / max(downlink_slots, 1)
    row[Column.DELAY.value] = DELAY_UNITS_PER_MS * delay_ms
    row[Column.VOLUME.value] = kbit
    row[Column.DROP_RATE.value] = DROP_RATE_SCALE * lost / max(lost + counts.delivered, 1.0)
    row[Column.ACTIVE_USERS.value] = active / rules.slots
    row[Column.CQI.value] = cqi / max(active, 1)
    row[Column.BUFFER.value] = min(buffer_kbit, _LIMIT)


@inline
def _mean_cqi(user: Record, rules: Rules, control: Control, air: Air | None) -> float:
    total = 0
    for report in range(_CQI_REPORTS):
        slot = report * rules.slots // _CQI_REPORTS
        if air is None:
            level = user.level + gain_at(rules.track, user.position + slot * user.stride)
            total += control.ideal_cqi_of_level[uint64(level)]
        else:
            total += reported_cqi(user, slot, air)
    return total / _CQI_REPORTS
