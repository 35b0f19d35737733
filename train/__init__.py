"""Learners, and the loop that runs them."""

from slice_env.train.run import train

__all__ = ["train"]
