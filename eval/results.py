"""What scoring finds, as it is stored in `results.json`."""

import os
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import Field

from slice_env._io.storage import read_stored, write_stored
from slice_env.envs.exact import LineChart
from slice_env.eval.delays import DelayDistribution
from slice_env.eval.marks import Marked
from slice_env.eval.statistics import Interval
from slice_env.settings import Settings

FORMAT_VERSION = 2
RESULTS_FILE = "results.json"


class PolicyResult(Marked):
    metrics: dict[str, Interval | None]
    regret_by_step: list[float] | None
    """The mean over slices and episodes."""
    rate_percentiles: dict[str, list[float]]
    """For each slice that had users, their rates in Mbit/s at the percentiles 0 to 100."""
    delays: dict[str, DelayDistribution] = Field(default_factory=dict)
    """For each slice that had packets with a deadline."""
    learning_curve: list[dict[str, float]]
    """For a trained policy: `steps`, `seconds`, `reward`, and whatever else its learner logged."""
    notes: list[str] = Field(default_factory=list)
    """On its exact metrics: why one is missing, or how it must be read."""
    charts: list[LineChart] = Field(default_factory=list)
    """Those of the game's exact model."""


class Results(Settings):
    """The scores of some policies, and all that is needed to repeat them."""

    version: int = FORMAT_VERSION
    game: str
    scenario: dict[str, Any]
    """The settings that differ from the defaults."""
    task: dict[str, str] = Field(default_factory=dict)
    """The names of the task's reward and plug-ins, for people to read. They are never imported."""
    slices: list[str]
    episodes: int
    partial: bool = False
    """Whether scoring was stopped early. `episodes` then counts the finished ones."""
    seed: int
    opponents: str | None
    regret_is_exact: bool
    bounds: dict[str, str] = Field(default_factory=dict)
    """For each exact metric that is only a bound here: "upper bound" or "lower bound"."""
    command: str
    versions: dict[str, str]
    policies: Annotated[dict[str, PolicyResult], Field(min_length=1)]

    def summary(self) -> dict[str, Any]:
        """What `evaluate --json` prints."""
        dumped = self.model_dump()["policies"]
        scores: dict[str, Any] = {
            "policies": {name: policy["metrics"] for name, policy in dumped.items()}
        }
        notes = {name: policy.notes for name, policy in self.policies.items() if policy.notes}
        scores |= {key: part for key, part in (("bounds", self.bounds), ("notes", notes)) if part}
        return scores | ({"partial": True, "episodes": self.episodes} if self.partial else {})

    def save(self, path: str | os.PathLike[str]) -> None:
        unused = None if self.bounds else {"bounds"}
        write_stored(Path(path), self.model_dump(mode="json", exclude=unused))

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Self:
        """Read `results.json`, or the one in a run folder."""
        path = Path(path, RESULTS_FILE) if Path(path).is_dir() else Path(path)
        migrations = {1: lambda content: content | {"task": {}}}  # Format 1 had no plug-ins.
        return cls.parse(read_stored(path, FORMAT_VERSION, migrations), str(path))
