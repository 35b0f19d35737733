"""The `nes` environment: each slice says which arrivals to admit, and whom to keep first."""

from slice_env.envs.nes.core import NesCore

__all__ = ["NesCore"]
