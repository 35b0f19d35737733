"""The committed files: each run's record, each task's references, and what tuning found."""

import json
from pathlib import Path
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field

from leaderboard.methods import Recipe
from slice_env._io.storage import read_stored
from slice_env._io.writing import write_atomically
from slice_env._jit.arrays import FloatArray
from slice_env.settings import Settings

FORMAT_VERSION = 1
_DIGITS = 6

ByEpisode = Annotated[list[float], Field(min_length=1)]


class Stored(Settings):
    version: int = FORMAT_VERSION

    @classmethod
    def load(cls, path: Path) -> Self | None:
        """None if there is no such file."""
        return cls.parse(read_stored(path, FORMAT_VERSION), str(path)) if path.exists() else None

    def save(self, path: Path) -> None:
        path.parent.mkdir(parents=True, exist_ok=True)
        write_atomically(path, _by_line(self.model_dump(mode="json")) + "\n")


class References(Stored):
    """The metric of each episode from `first_seed` on. A task with an exact metric has one."""

    first_seed: int
    versions: dict[str, str]
    idle: ByEpisode
    rule: ByEpisode
    bound: ByEpisode


class Record(Stored):
    recipe: Recipe
    """With every setting of the learner, also those that the method's file leaves out."""
    seed: int
    steps: int
    seconds: float | None
    """Of training, by the clock on the wall. None if it was not trained here."""
    versions: dict[str, str]
    first_seed: int
    by_episode: ByEpisode


class Trial(Settings):
    """The run of one candidate, on a part of the budget."""

    metric: float | None
    """The mean over the validation episodes. None if training diverged."""
    seconds: float | None
    episodes: int
    recipe: Recipe


class Tuning(Stored):
    rule: float
    """The rule's metric on the validation episodes."""
    candidates: dict[str, Trial]


def rounded(metric: FloatArray | float) -> list[float]:
    return [float(f"{value:.{_DIGITS}g}") for value in np.ravel(metric)]


def _by_line(content: dict[str, Any]) -> str:
    """JSON with a line for each key, and for each candidate, so that a change is easy to read."""
    lines = (
        f"{json.dumps(key)}:"
        + (_by_line(value) if key == "candidates" else json.dumps(value, separators=(",", ":")))
        for key, value in content.items()
    )
    return "{\n" + ",\n".join(lines) + "\n}"
