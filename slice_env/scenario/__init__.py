"""Typed settings, and the built-in scenarios."""

from slice_env.scenario.loading import built_in_scenarios, load_scenario
from slice_env.scenario.model import Scenario

__all__ = ["Scenario", "built_in_scenarios", "load_scenario"]
