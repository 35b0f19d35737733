"""Scoring policies at every point of a grid of scenarios."""

from slice_env.eval.sweep.results import Sweep

__all__ = ["Sweep"]
