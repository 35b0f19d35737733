"""What a sweep finds, as it is stored in `sweep.json`."""

import os
from pathlib import Path
from typing import Any, Self

from pydantic import Field, JsonValue

from slice_env._io.storage import read_stored, write_stored
from slice_env.eval.results import PolicyResult, PolicyScores, summary_of
from slice_env.settings import Settings

FORMAT_VERSION = 1
SWEEP_FILE = "sweep.json"


class Point(Settings):
    values: dict[str, JsonValue]
    """Of the varied keys."""
    policies: dict[str, PolicyScores]
    misfits: dict[str, str] = Field(default_factory=dict)
    """For each policy that cannot play here, and so is not among `policies`: why."""
    regret_is_exact: bool = True
    bounds: dict[str, str] = Field(default_factory=dict)


class Sweep(Settings):
    """The scores at each point of a grid. All points met the same seeds."""

    version: int = FORMAT_VERSION
    game: str
    scenario: dict[str, Any]
    """The settings that differ from the defaults, before any is varied."""
    task: dict[str, str]
    vary: dict[str, list[JsonValue]]
    episodes: int
    partial: bool = False
    """Whether the sweep was stopped early. `points` then has those that were finished."""
    seed: int
    opponents: str | None
    command: str
    versions: dict[str, str]
    policies: dict[str, PolicyResult]
    """Each one's runs and learning curves, and the marks that it has at any point. No scores."""
    points: list[Point]

    @property
    def regret_is_exact(self) -> bool:
        return all(point.regret_is_exact for point in self.points)

    @property
    def bounds(self) -> dict[str, str]:
        """For each exact metric that is only a bound at some point: which bound."""
        return {metric: kind for point in self.points for metric, kind in point.bounds.items()}

    def summary(self) -> dict[str, Any]:
        """What `evaluate --vary --json` prints."""
        points = [
            {"values": point.values}
            | summary_of(point.policies, point.bounds)
            | {
                "by_slice": {
                    n: p.model_dump().get("by_slice", {}) for n, p in point.policies.items()
                }
            }
            | ({"misfits": point.misfits} if point.misfits else {})
            for point in self.points
        ]
        return {"vary": self.vary, "points": points} | ({"partial": True} if self.partial else {})

    def save(self, path: str | os.PathLike[str]) -> None:
        write_stored(Path(path), self.model_dump(mode="json"))

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Self:
        """Read `sweep.json`, or the one in a folder."""
        path = Path(path, SWEEP_FILE) if Path(path).is_dir() else Path(path)
        return cls.parse(read_stored(path, FORMAT_VERSION), str(path))
