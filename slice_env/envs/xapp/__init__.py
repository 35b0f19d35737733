"""The `xapp` environment: an O-RAN controller reads KPMs, and sets the slices' PRB ratios."""

from slice_env.envs.xapp.core import XappCore
from slice_env.envs.xapp.ratios import to_action
from slice_env.envs.xapp.settings import XappSettings

__all__ = ["XappCore", "XappSettings", "to_action"]
