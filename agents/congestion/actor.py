"""PPO's actor in the full form of `congestion`."""

from slice_env.agents.set_actors import ExponentActor


class CongestionActor(ExponentActor):
    """The exponent of each radio head's part of the users, or the owner's prices."""
