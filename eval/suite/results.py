"""What scoring on the suite finds, as it is stored in `suite.json`."""

import os
from pathlib import Path
from typing import Any, Self

from slice_env._io.storage import read_stored, write_stored
from slice_env.eval.statistics import Interval
from slice_env.settings import Settings

FORMAT_VERSION = 1
SUITE_FILE = "suite.json"


class Run(Settings):
    steps: int
    """Of its training, or 0 if that is not known."""
    by_episode: list[float | None]
    """The metric. It is None where there is none, as there is no regret under static slicing."""


class MethodResult(Settings):
    metric: Interval | None
    score: Interval | None
    sees_state: bool
    runs: list[Run]


class TaskResult(Settings):
    metric: str
    higher_is_better: bool
    seed: int
    rule_by_episode: list[float]
    bound_by_episode: list[float]
    policies: dict[str, MethodResult]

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
    tasks: dict[str, TaskResult]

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
