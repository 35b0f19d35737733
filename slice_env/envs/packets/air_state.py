"""What the kernels of `lte` and `nr` share. SINRs are levels, as indices of the tables by level."""

from typing import NamedTuple

from slice_env._jit.arrays import IntArray, RecordArray, record_dtype
from slice_env.world.fading import Track

SYMBOLS = 14
"""In a slot."""
SLOT_FORMAT = record_dtype(
    [
        ("symbols", int),  # of the downlink, so 0 in an uplink slot
        ("special", int),
        ("round_trip", int),  # the slots until a block that fails in this one may be sent again
    ]
)
TRANSPORT_BLOCK = record_dtype(
    [
        ("capacity", int),  # its size, which is a name that NumPy has taken
        ("code_blocks", int),
        ("midpoint", float),  # the level at which half of the code blocks fail
        ("sharpness", float),  # 1 over the spread of their BLER curve
    ]
)
HARQ_PROCESS = record_dtype(
    [
        ("begin", int),  # where its payload lies in the queue, from the start of the first packet
        ("end", int),
        ("ready", int),  # the slot from which it may be sent again
        ("cost", int),  # of a transmission, in blocks times symbols
        ("owed", int),  # what is left of that cost in the current one
        ("transmissions", int),
        ("combined", float),  # the sum of their linear SINRs
        ("code_blocks", int),  # these three are those of its `TRANSPORT_BLOCK`
        ("midpoint", float),
        ("sharpness", float),
    ]
)
"""A transport block that has not been decoded yet."""


class Air(NamedTuple):
    """The constants of `lte` or `nr`. An MCS is an index of the schemes, from the most robust."""

    formats: RecordArray
    """(period,) of `SLOT_FORMAT`: the TDD pattern."""
    transport_blocks: RecordArray
    """(2, schemes, blocks + 1) of `TRANSPORT_BLOCK`: in a downlink slot, and in a special one."""
    log_rate: IntArray
    """(schemes,): what the schedulers compare."""
    tracks: Track
    """(rows, samples): the gain of the effective SINR over the mean, in a user's row `track`."""
    cqi_of_level: IntArray
    level_of_cqi: IntArray
    mcs_of_level: IntArray
    mcs_of_pin: IntArray
    """By a pinned CQI, in tenths."""
    cqi_delay: int
    max_transmissions: int
