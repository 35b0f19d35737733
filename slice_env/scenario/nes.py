"""The settings of the `nes` game."""

from slice_env.settings import Settings


class NesSliceKeys(Settings):
    """Keys of a slice."""


class NesKeys(Settings):
    """Keys at the top of a scenario."""
