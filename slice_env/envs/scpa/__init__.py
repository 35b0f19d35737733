"""The `scpa` environment: each slice spreads its share over its users as weights."""

from slice_env.envs.exponents import to_action
from slice_env.envs.scpa.core import ScpaCore

__all__ = ["ScpaCore", "to_action"]
