"""The `congestion` environment."""

from slice_env.envs.congestion.core import CongestionCore

__all__ = ["CongestionCore"]
