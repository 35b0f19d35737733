"""The settings of the `congestion` and `market` games."""

from slice_env.settings import Settings


class PriceSliceKeys(Settings):
    """Keys of a slice."""


class PriceKeys(Settings):
    """Keys at the top of a scenario."""
