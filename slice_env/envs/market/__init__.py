"""The `market` environment."""

from slice_env.envs.market.core import MarketCore

__all__ = ["MarketCore"]
