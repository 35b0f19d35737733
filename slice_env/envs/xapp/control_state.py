"""The arrays that the kernels of `xapp` add to those of `packets`."""

from typing import NamedTuple

from slice_env._jit.arrays import Float32Array, FloatArray, IntArray


class Control(NamedTuple):
    policies: IntArray
    """(envs, depth, cells, slices, FIELDS): a ring of the latest actions, decoded, by step."""
    delay: int
    """The control delay, in slots."""
    active_slots: IntArray
    """(envs, users): the slots of the latest step in which the user had data."""
    reports: Float32Array
    """(envs, cells, slices, columns): the observation."""
    min_rate: FloatArray
    """(slices,): the size that a user is owed for each slot in which it has data."""
    total_shortfall: FloatArray
    """(envs, slices): over this episode."""
    slot_ms: float
    ideal_cqi_of_level: IntArray
