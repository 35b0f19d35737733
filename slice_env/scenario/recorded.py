"""The settings of traces and load profiles."""

from slice_env.settings import Settings


class RecordedSliceKeys(Settings):
    """Keys of a slice."""


class RecordedKeys(Settings):
    """Keys at the top of a scenario."""
