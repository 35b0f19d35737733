"""PPO's actor in the full form of `packets`."""

from slice_env.agents.set_actors import ExponentActor


class BlockActor(ExponentActor):
    """The exponent of a slice's bid on each cell, or of its part of the operator's."""
