"""The users of a batch of worlds."""

import numpy as np


class Users:
    """Arrays of shape (envs, slices * slots). Slice s has the slots from s * slots on.

    A game sends a user away by clearing `active`.
    """

    def __init__(self, envs: int, slices: int, slots: int) -> None:
        self.slices, self.slots = slices, slots
        shape = (envs, slices * slots)
        self.active = np.zeros(shape, np.bool_)
        self.fresh = np.zeros(shape, np.bool_)
        """Whether the user came with the latest step."""
        self.key = np.zeros(shape, np.uint64)
        """The root of all that is random about a user, whichever slot it got."""
        self.priority = np.zeros(shape)
        """As drawn: it is not scaled to the slice's other users."""
        self.position_m = np.zeros((*shape, 2))
