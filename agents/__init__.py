"""Torch policies and their checkpoints. A game that has networks of its own has a folder."""

from pathlib import Path

PRETRAINED = Path(__file__).with_name("pretrained")
"""It has a run folder for each game and task."""
