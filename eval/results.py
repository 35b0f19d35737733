"""What scoring finds, as it is stored in `results.json`."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import Field, SerializerFunctionWrapHandler, model_serializer

from slice_env._io.storage import read_stored, write_stored
from slice_env.envs.exact import LineChart
from slice_env.eval.delays import DelayDistribution
from slice_env.eval.marks import Marked
from slice_env.eval.statistics import Interval
from slice_env.settings import Settings

FORMAT_VERSION = 2
RESULTS_FILE = "results.json"


Curve = list[dict[str, float]]


class RunCurves(Settings):
    name: str
    learning_curve: Curve
    validation_curve: Curve


class PolicyScores(Marked):
    metrics: dict[str, Interval | None]
    by_slice: dict[str, dict[str, Interval | None]] = Field(default_factory=dict)
    """The metrics of each slice, where there are several."""
    notes: list[str] = Field(default_factory=list)
    """On its exact metrics: why one is missing, or how it must be read."""

    @staticmethod
    def of(policy: "PolicyScores") -> "PolicyScores":
        """Without what a subclass adds."""
        return PolicyScores(**{key: getattr(policy, key) for key in PolicyScores.model_fields})


class PolicyResult(PolicyScores):
    regret_by_step: list[float] | None
    """The mean over slices and episodes."""
    rate_percentiles: dict[str, list[float]]
    """For each slice that had users, their rates in Mbit/s at the percentiles 0 to 100."""
    delays: dict[str, DelayDistribution] = Field(default_factory=dict)
    """For each slice that had packets with a deadline."""
    learning_curve: Curve
    """For one trained run: `steps`, `seconds`, `reward`, and whatever else its learner logged."""
    validation_curve: Curve = Field(default_factory=list)
    """For one run that was trained with `eval_every`: `steps`, `return`, `rule_return` and more."""
    runs: list[RunCurves] = Field(default_factory=list)
    """For a method with several runs: the name and the curves of each."""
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
        scores = summary_of(self.policies, self.bounds)
        return scores | ({"partial": True, "episodes": self.episodes} if self.partial else {})

    def save(self, path: str | os.PathLike[str]) -> None:
        write_stored(Path(path), self.model_dump(mode="json"))

    @model_serializer(mode="wrap")
    def _without_empty_bounds(self, dump: SerializerFunctionWrapHandler) -> Any:
        return {key: value for key, value in dump(self).items() if value or key != "bounds"}

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Self:
        """Read `results.json`, or the one in a run folder."""
        path = Path(path, RESULTS_FILE) if Path(path).is_dir() else Path(path)
        migrations = {1: lambda content: content | {"task": {}}}  # Format 1 had no plug-ins.
        return cls.parse(read_stored(path, FORMAT_VERSION, migrations), str(path))


def summary_of(policies: Mapping[str, PolicyScores], bounds: Mapping[str, str]) -> dict[str, Any]:
    metrics = {name: policy.model_dump(include={"metrics"}) for name, policy in policies.items()}
    notes = {name: policy.notes for name, policy in policies.items() if policy.notes}
    scores: dict[str, Any] = {
        "policies": {name: policy["metrics"] for name, policy in metrics.items()}
    }
    return scores | {key: part for key, part in (("bounds", bounds), ("notes", notes)) if part}
