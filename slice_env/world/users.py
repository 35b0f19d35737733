"""The users of a batch of worlds."""

from typing import NamedTuple

import numpy as np

from slice_env._jit.arrays import BoolArray, FloatArray, KeyArray


class Users(NamedTuple):
    """Arrays of shape (envs, slices * slots, ...). Slice s has the slots from s * slots on.

    A game removes a user by clearing `active`.
    """

    active: BoolArray
    fresh: BoolArray
    """Whether the user arrived with the latest step."""
    key: KeyArray
    """The random key of a user, which does not depend on its slot."""
    priority: FloatArray
    """As drawn: it is not normalised over the slice's users."""
    position_m: FloatArray
    slices: int
    slots: int


def empty_users(envs: int, slices: int, slots: int) -> Users:
    shape = (envs, slices * slots)
    return Users(
        active=np.zeros(shape, np.bool_),
        fresh=np.zeros(shape, np.bool_),
        key=np.zeros(shape, np.uint64),
        priority=np.zeros(shape),
        position_m=np.zeros((*shape, 2)),
        slices=slices,
        slots=slots,
    )
