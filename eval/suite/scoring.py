"""Scoring policies and the references on the same seeds of each task."""

import json
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from slice_env._io.progress import Progress
from slice_env._io.storage import provenance
from slice_env._io.writing import write_atomically
from slice_env._jit.arrays import FloatArray
from slice_env.errors import InputError
from slice_env.eval.driver import Experiment, Trial, run_experiment
from slice_env.eval.episodes_csv import EPISODES_FILE, Row, rows_of, write_episodes
from slice_env.eval.runs import named_policies
from slice_env.eval.suite.marl_eval import MARL_EVAL_FILE, marl_eval_data
from slice_env.eval.suite.playing import TaskTest
from slice_env.eval.suite.results import SUITE_FILE, MethodResult, SuiteResults, TaskResult
from slice_env.settings import suggest
from slice_env.suite import EDITIONS, SUITE, TEST_SEED
from slice_env.views.sources import PolicyLike

Method = PolicyLike | Sequence[PolicyLike]


def score_suite(
    policies: PolicyLike | Sequence[PolicyLike] | Mapping[str, Method] = "pretrained",
    tasks: str | Iterable[str] | None = None,
    *,
    edition: int = 1,
    seed: int | None = None,
    episodes: int | None = None,
    form: str | None = None,
    out: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
    workers: int | None = None,
    ray_address: str | None = None,
    progress: Progress | None = None,
) -> SuiteResults:
    """Score `policies` on any `tasks`, by default the `edition`'s. Each plays every agent.

    A policy is whatever `evaluate` takes, and `{task}` in its name stands for the task's id. A
    folder of runs, or in a mapping a list, is one method. Edition 2 adds the normalised scale, its
    aggregate and the tracks. A policy that is no run folder of ours may declare its own, in the
    attributes `track` and `training_steps`.

    `seed` and `episodes` replace the test seeds and their number. `out` is a folder for
    `suite.json`, `marl_eval.json`, `episodes.csv`, `table.tex`, figures and `report.html`. The
    other options are those of `evaluate`.
    """
    if type(edition) is not int or edition not in EDITIONS:
        known = " or ".join(map(str, EDITIONS))
        raise InputError(f"edition is {edition!r:.60}, but must be {known}.")
    methods = named_policies(policies)
    if not methods:
        raise InputError("Give at least one policy to score.")

    def prepare() -> _Suite:
        names = _chosen(EDITIONS[edition] if tasks is None else tasks)
        trials = [_TaskTrial(TaskTest(n, edition, seed, episodes, form), methods) for n in names]
        return _Suite(trials, edition, on_test_seeds=seed in (None, TEST_SEED) and episodes is None)

    return run_experiment(prepare, out, overwrite, workers, ray_address, progress)


def _chosen(tasks: str | Iterable[str]) -> list[str]:
    names = [tasks] if isinstance(tasks, str) else list(tasks)
    for name in names:
        if not isinstance(name, str) or name not in SUITE:
            raise InputError(f"The suite has no task {name!r:.60}. {suggest(str(name), SUITE)}")
    if not names:
        raise InputError("Give at least one task, or None for all.")
    return list(dict.fromkeys(names))


class _TaskTrial(Trial[FloatArray]):
    """Its players are the references, and then every run of every method."""

    def __init__(self, test: TaskTest, methods: Mapping[str, Any]) -> None:
        self.test = test
        self._entries = {label: test.entries(label, method) for label, method in methods.items()}
        self.references = test.reference_players()
        runs = [entry.player for entries in self._entries.values() for entry in entries]
        super().__init__(test.seeds, [*self.references.values(), *runs])

    def _metrics(self) -> tuple[dict[str, FloatArray], dict[str, FloatArray]]:
        """The references' (episodes, agents or 1), and the methods' with an axis of runs first."""
        played = map(np.array, self.scores)
        references = {name: next(played) for name in self.references}
        methods = self._entries.items()
        return references, {name: np.array([next(played) for _ in runs]) for name, runs in methods}

    def episode_rows(self) -> Iterator[Row]:
        test, (references, methods) = self.test, self._metrics()
        shared = {"task": test.name} | ({"seed": None} if test.is_exact else {})
        for name, metric in methods.items():
            columns, shape = {test.benchmark.metric: metric} | references, metric.shape[:2]
            columns = {
                k: np.broadcast_to(v, (*shape, len(test.agents))) for k, v in columns.items()
            }
            yield from rows_of(name, self.seeds, test.agents, columns, shared)

    def result(self) -> TaskResult:
        (played, methods), benchmark = self._metrics(), self.test.benchmark
        references = self.test.references({key: part.mean(axis=1) for key, part in played.items()})
        policies = {
            name: MethodResult.of(
                methods[name].mean(axis=2),
                references,
                [entry.training for entry in entries],
                [mark for entry in entries for mark in entry.marks],
            )
            for name, entries in self._entries.items()
        }
        return TaskResult(
            metric=benchmark.metric,
            higher_is_better=benchmark.higher_is_better,
            exact=self.test.is_exact,
            reachable=benchmark.reachable,
            budget=benchmark.budget if self.test.edition > 1 else None,
            seed=self.seeds.start,
            rule_by_episode=references.rule.tolist(),
            bound_by_episode=references.bound.tolist(),
            idle_by_episode=None if references.idle is None else references.idle.tolist(),
            policies=policies,
        )


class _Suite(Experiment[SuiteResults]):
    trials: Sequence[_TaskTrial]

    def __init__(self, trials: Sequence[_TaskTrial], edition: int, on_test_seeds: bool) -> None:
        self.trials, self._edition, self._on_test_seeds = trials, edition, on_test_seeds

    def results(self) -> SuiteResults | None:
        tasks = {trial.test.name: trial.result() for trial in self.trials if trial.is_complete}
        if not tasks:
            return None
        return SuiteResults(
            edition=self._edition,
            on_test_seeds=self._on_test_seeds,
            partial=len(tasks) < len(self.trials),
            tasks=tasks,
            **provenance(),
        )

    def save(self, results: SuiteResults, folder: Path) -> None:
        results.save(folder / SUITE_FILE)
        write_atomically(folder / MARL_EVAL_FILE, json.dumps(marl_eval_data(results)) + "\n")

    def write_report(self, results: SuiteResults, path: Path) -> None:
        from slice_env.eval.report.suite import write_suite_report

        metrics = (task.metric for task in results.tasks.values())
        rows = (row for trial in self.trials for row in trial.episode_rows())
        headings = ["task", *metrics, *self.trials[0].references]
        write_episodes(path.with_name(EPISODES_FILE), headings, rows)
        write_suite_report(results, path)
