"""What scoring on the suite finds, as it is stored in `suite.json`."""

import os
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from slice_env._io.storage import read_stored, write_stored
from slice_env._io.text import pluralised
from slice_env.eval.marks import Marked
from slice_env.eval.statistics import Interval
from slice_env.settings import Settings

FORMAT_VERSION = 1
SUITE_FILE = "suite.json"


class Run(Settings):
    steps: int
    """Of its training, or 0 if that is not known."""
    by_episode: list[float | None]
    """The metric. It is None where there is none, as there is no regret under static slicing."""


class MethodResult(Marked):
    metric: Interval | None
    score: Interval | None
    """None where the bound is not clearly ahead of the rule, or the policy has no metric."""
    runs: Annotated[list[Run], Field(min_length=1)]


class TaskResult(Settings):
    metric: str
    higher_is_better: bool
    seed: int
    rule_by_episode: Annotated[list[float], Field(min_length=1)]
    bound_by_episode: list[float]
    policies: Annotated[dict[str, MethodResult], Field(min_length=1)]

    @model_validator(mode="after")
    def _paired(self) -> Self:
        lengths = {len(run.by_episode) for method in self.policies.values() for run in method.runs}
        if lengths | {len(self.bound_by_episode)} != {len(self.rule_by_episode)}:
            raise ValueError("must have as many episodes for the rule, the bound and every run")
        return self

    @property
    def note(self) -> str | None:
        """Why there are no scores, if there are none."""
        if not any(method.metric and not method.score for method in self.policies.values()):
            return None
        episodes = pluralised(len(self.rule_by_episode), "episode")
        return (
            f"Over {episodes} the bound is not clearly ahead of the rule, so there is no score. "
            "Compare the metrics, or give more --episodes."
        )

    @property
    def rule(self) -> float:
        return sum(self.rule_by_episode) / len(self.rule_by_episode)

    @property
    def bound(self) -> float:
        return sum(self.bound_by_episode) / len(self.bound_by_episode)


class SuiteResults(Settings):
    version: int = FORMAT_VERSION
    on_test_seeds: bool
    """False if the seeds or their number were replaced."""
    partial: bool = False
    """Whether scoring was stopped early. `tasks` then has those that were finished."""
    command: str
    versions: dict[str, str]
    tasks: Annotated[dict[str, TaskResult], Field(min_length=1)]

    @model_validator(mode="after")
    def _same_policies(self) -> Self:
        if any(len(task.policies) != len(self.policies) for task in self.tasks.values()):
            raise ValueError("Every task must have the same policies")
        return self

    @property
    def policies(self) -> list[str]:
        return list(dict.fromkeys(name for task in self.tasks.values() for name in task.policies))

    def summary(self) -> dict[str, Any]:
        """What `slice-env suite --json` prints."""
        tasks = {
            name: {
                "metric": task.metric,
                "rule": task.rule,
                "bound": task.bound,
                "policies": {
                    policy: _numbers(method.metric) | {"score": _numbers(method.score)}
                    for policy, method in task.policies.items()
                },
            }
            | ({"note": task.note} if task.note else {})
            for name, task in self.tasks.items()
        }
        return {"tasks": tasks} | ({"partial": True} if self.partial else {})

    def save(self, path: str | os.PathLike[str]) -> None:
        write_stored(Path(path), self.model_dump(mode="json"))

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Self:
        """Read `suite.json`, or the one in a folder."""
        path = Path(path, SUITE_FILE) if Path(path).is_dir() else Path(path)
        return cls.parse(read_stored(path, FORMAT_VERSION), str(path))


def _numbers(interval: Interval | None) -> dict[str, Any]:
    return dict.fromkeys(Interval.model_fields) if interval is None else interval.model_dump()
