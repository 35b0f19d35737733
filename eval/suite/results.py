"""What scoring on the suite finds, as it is stored in `suite.json`."""

import os
from collections.abc import Iterable, Sequence
from pathlib import Path
from statistics import fmean
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, model_validator

from slice_env._io.storage import read_stored, write_stored
from slice_env._io.text import pluralised
from slice_env._jit.arrays import FloatArray
from slice_env.eval.marks import Marked
from slice_env.eval.statistics import Interval
from slice_env.eval.suite import scales
from slice_env.eval.suite.tracks import Track, Training
from slice_env.settings import Settings
from slice_env.suite import EDITIONS

FORMAT_VERSION = 2
SUITE_FILE = "suite.json"


class Run(Settings):
    steps: int
    """Of its training, or 0 if that is not known."""
    track: Track | None = None
    """None if it is not known, and in the first edition."""
    over_budget: bool = False
    by_episode: list[float | None]
    """The metric. It is None where there is none, as there is no regret under static slicing."""


class MethodResult(Marked):
    metric: Interval | None
    score: Interval | None
    """None where the bound is not clearly ahead of the rule, or the policy has no metric."""
    normalised: Interval | None = None
    """None in the first edition, or if the policy has no metric."""
    runs: Annotated[list[Run], Field(min_length=1)]

    @classmethod
    def of(
        cls,
        metrics: FloatArray,
        references: scales.References,
        trainings: Sequence[Training],
        marks: Iterable[str] = (),
    ) -> Self:
        """From the metrics (runs, episodes), and how each run was trained."""
        known = np.where(np.isfinite(metrics), metrics, None).tolist()  # type: ignore[call-overload]
        return cls(
            metric=scales.mean_metric(metrics, references),
            score=scales.score(metrics, references),
            normalised=scales.normalised(metrics, references),
            runs=[
                Run(**training._asdict(), by_episode=by_episode)
                for training, by_episode in zip(trainings, known, strict=True)
            ],
            **Marked.fields_for(marks),
        )

    @property
    def metrics(self) -> FloatArray:
        """(runs, episodes), with NaN where there is none."""
        return np.array([run.by_episode for run in self.runs], float)

    @property
    def training(self) -> Training:
        """The method is model-free if all its runs are. Its steps are the most of any."""
        tracks = {run.track for run in self.runs}
        track: Track | None = (
            "open" if "open" in tracks else None if None in tracks else "model-free"
        )
        over_budget = track == "model-free" and any(run.over_budget for run in self.runs)
        return Training(track, max(run.steps for run in self.runs), over_budget)


class TaskResult(Settings):
    metric: str
    higher_is_better: bool
    exact: bool = False
    """Whether the metric involves no sampling. It then counts as one episode."""
    reachable: bool = False
    """Whether an agent can attain the bound."""
    budget: int | None = None
    """The steps of the model-free track."""
    seed: int
    rule_by_episode: Annotated[list[float], Field(min_length=1)]
    bound_by_episode: list[float]
    idle_by_episode: list[float] | None = None
    """None in the first edition."""
    policies: Annotated[dict[str, MethodResult], Field(min_length=1)]

    @model_validator(mode="after")
    def _paired(self) -> Self:
        runs = [run.by_episode for method in self.policies.values() for run in method.runs]
        series = *runs, self.rule_by_episode, self.bound_by_episode, self.idle_by_episode
        if len({len(episodes) for episodes in series if episodes is not None}) > 1:
            raise ValueError("must have as many episodes for the references and every run")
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

    def note_on(self, policy: str) -> str | None:
        """Why the policy has no exact metric, if it has none."""
        if not self.exact or self.policies[policy].metric:
            return None
        return (
            f"{policy!r} acts in two ways in the same state, through memory or at random, so it "
            f"has no exact {self.metric}. `evaluate` gives its sampled metrics."
        )

    @property
    def rule(self) -> float:
        return sum(self.rule_by_episode) / len(self.rule_by_episode)

    @property
    def bound(self) -> float:
        return sum(self.bound_by_episode) / len(self.bound_by_episode)

    @property
    def idle(self) -> float | None:
        return None if self.idle_by_episode is None else fmean(self.idle_by_episode)

    def _references(self) -> scales.References:
        """As the second edition has them, in which every bound is proven."""
        rule, bound = np.array([self.rule_by_episode, self.bound_by_episode])
        idle = None if self.idle_by_episode is None else np.array(self.idle_by_episode)
        return scales.References(rule, bound, idle, self.higher_is_better)

    def _rule_as_method(self) -> MethodResult:
        references = self._references()
        return MethodResult.of(references.rule[None], references, [Training("open")])


class SuiteResults(Settings):
    version: int = FORMAT_VERSION
    edition: Annotated[int, Field(ge=1, le=max(EDITIONS))] = 1
    on_test_seeds: bool
    """False if the seeds or their number were replaced."""
    partial: bool = False
    """Whether scoring was stopped early. `tasks` then has those that were finished."""
    command: str
    versions: dict[str, str]
    tasks: Annotated[dict[str, TaskResult], Field(min_length=1)]

    @model_validator(mode="after")
    def _alike_tasks(self) -> Self:
        if any(len(task.policies) != len(self.policies) for task in self.tasks.values()):
            raise ValueError("Every task must have the same policies")
        if self.edition > 1 and any(task.idle is None for task in self.tasks.values()):
            raise ValueError(f"Every task of edition {self.edition} must have idle_by_episode")
        return self

    @property
    def policies(self) -> list[str]:
        return list(dict.fromkeys(name for task in self.tasks.values() for name in task.policies))

    @property
    def aggregate(self) -> dict[str, Interval | None]:
        """Each policy's interquartile mean of `normalised`, over its runs on the tasks played.

        It is None for a policy that lacks a figure on any of them, and so in the first edition.
        """
        tasks = [(task.policies, task._references()) for task in self.tasks.values()]
        return {
            name: scales.aggregate([(methods[name].metrics, scale) for methods, scale in tasks])
            for name in self.policies
        }

    def with_rule(self) -> Self:
        """With the rule as the last of the policies, unless it is there under its name already."""
        tasks, name = self.tasks.items(), "the task's rule" if "rule" in self.policies else "rule"
        if name != "rule" and all(
            [run.by_episode for run in task.policies["rule"].runs] == [task.rule_by_episode]
            for _, task in tasks
        ):
            return self
        extended = {
            key: task.model_copy(
                update={"policies": task.policies | {name: task._rule_as_method()}}
            )
            for key, task in tasks
        }
        return self.model_copy(update={"tasks": extended})

    def summary(self) -> dict[str, Any]:
        """What `slice-env suite --json` prints."""
        summary: dict[str, Any] = {
            "tasks": {name: self._summary_of(task) for name, task in self.tasks.items()}
        }
        if self.edition > 1:
            references = [task._references() for task in self.tasks.values()]
            rule = scales.aggregate([(scale.rule[None], scale) for scale in references])
            summary["aggregate"] = {name: _numbers(iqm) for name, iqm in self.aggregate.items()}
            summary["rule_aggregate"] = _numbers(rule)
        return summary | ({"partial": True} if self.partial else {})

    def _summary_of(self, task: TaskResult) -> dict[str, Any]:
        summary: dict[str, Any] = {"metric": task.metric, "rule": task.rule, "bound": task.bound}
        if self.edition > 1:
            summary |= {"idle": task.idle, "reachable": task.reachable, "budget": task.budget}
            summary["rule_normalised"] = _numbers(task._rule_as_method().normalised)
        summary["policies"] = {}
        for name, method in task.policies.items():
            figures = _numbers(method.metric) | {"score": _numbers(method.score)}
            if self.edition > 1:
                figures |= {"normalised": _numbers(method.normalised), **method.training._asdict()}
                figures |= {
                    "track": figures["track"] or "unknown",
                    "steps": figures["steps"] or None,
                }
            summary["policies"][name] = figures | _note(task.note_on(name))
        return summary | _note(task.note)

    def save(self, path: str | os.PathLike[str]) -> None:
        write_stored(Path(path), self.model_dump(mode="json"))

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Self:
        """Read `suite.json`, or the one in a folder."""
        path = Path(path, SUITE_FILE) if Path(path).is_dir() else Path(path)
        return cls.parse(read_stored(path, FORMAT_VERSION, {1: _from_format_1}), str(path))


def _from_format_1(content: dict[str, Any]) -> dict[str, Any]:
    """It knew one edition. The other keys that it lacks have that edition's values as defaults."""
    return content | {"edition": 1}


def _numbers(interval: Interval | None) -> dict[str, Any]:
    return dict.fromkeys(Interval.model_fields) if interval is None else interval.model_dump()


def _note(note: str | None) -> dict[str, str]:
    return {"note": note} if note else {}
