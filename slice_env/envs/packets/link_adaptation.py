"""From a user's CQI report to its MCS and its blocks, and the outer loop that corrects the CQI."""

from numpy import uint64

from slice_env._jit.arrays import Record, RecordArray
from slice_env._jit.compiled import inline
from slice_env.envs.packets.air_state import Air
from slice_env.envs.packets.queue_state import PINS_PER_CQI
from slice_env.world.fading import LEVELS_PER_DB, gain_at

OUT_OF_RANGE = -1
_NACK_STEP = 0.5 * LEVELS_PER_DB
_MIN_BACKOFF, _MAX_BACKOFF = -5.0 * LEVELS_PER_DB, 25.0 * LEVELS_PER_DB
"""The loop would wind up without limit at the highest MCS, which never fails at a high SINR."""


@inline
def effective_level(user: Record, slot: int, air: Air) -> int:
    """The effective SINR in this slot of the step."""
    track = air.tracks[uint64(user.track)]
    return user.level + gain_at(track, user.position + slot * user.stride)


@inline
def reported_cqi(user: Record, slot: int, air: Air) -> int:
    """The wideband CQI that the base station has in this slot of the step. 0 is out of range."""
    if user.pin:
        return (user.pin + PINS_PER_CQI // 2) // PINS_PER_CQI
    return air.cqi_of_level[uint64(effective_level(user, slot - air.cqi_delay, air))]


@inline
def select_mcs(user: Record, slot: int, air: Air) -> int:
    """The highest MCS for the SINR that the CQI stands for, less the outer loop's backoff."""
    if user.pin:
        return air.mcs_of_pin[uint64(user.pin)]
    cqi = reported_cqi(user, slot, air)
    mcs = air.mcs_of_level[uint64(int(air.level_of_cqi[uint64(cqi)] - user.backoff))]
    return mcs if cqi else OUT_OF_RANGE


@inline
def blocks_for(size: int, transport_blocks: RecordArray) -> int:
    """The fewest blocks whose transport block holds `size`, or one more than a cell has."""
    most = len(transport_blocks) - 1
    largest = transport_blocks[uint64(most)].capacity
    if size > largest:
        return most + 1
    blocks = min(int(float(size) * most / largest) + 1, most)
    while blocks > 1 and transport_blocks[uint64(blocks - 1)].capacity >= size:
        blocks -= 1
    while transport_blocks[uint64(blocks)].capacity < size:
        blocks += 1
    return blocks


@inline
def update_outer_loop(user: Record, decoded: bool, slice_: Record) -> None:
    """After a first transmission. The steps cancel when the fraction `bler_target` fails."""
    step = -_NACK_STEP * slice_.nack_odds if decoded else _NACK_STEP
    user.backoff = min(max(user.backoff + step, _MIN_BACKOFF), _MAX_BACKOFF)
