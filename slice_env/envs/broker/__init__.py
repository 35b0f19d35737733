"""The `broker` environment."""

from slice_env.envs.broker.core import BrokerCore
from slice_env.envs.broker.settings import BrokerSettings

__all__ = ["BrokerCore", "BrokerSettings"]
