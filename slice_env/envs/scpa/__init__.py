"""The `scpa` environment: each slice spreads its share over its users as weights."""

from slice_env.envs.scpa.core import ScpaCore
from slice_env.envs.scpa.encoding import to_action

__all__ = ["ScpaCore", "to_action"]
