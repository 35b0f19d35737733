"""Analytic policies. Each game has a folder, with its `rule` and that rule's tuned constants."""

from pathlib import Path

BASELINES_FOLDER = Path(__file__).parent
