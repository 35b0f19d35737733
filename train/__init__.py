"""Learners, and the loop that runs them."""

from slice_env.train.run import train
from slice_env.train.seeds import train_seeds

__all__ = ["train", "train_seeds"]
