"""Playing policies, the rule and the bound on the same seeds of each task."""

import json
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from slice_env._io.progress import Progress
from slice_env._io.storage import provenance
from slice_env._io.writing import write_atomically
from slice_env._jit.arrays import FloatArray
from slice_env.checks import episode_seeds
from slice_env.envs.limits import check_recording
from slice_env.errors import InputError
from slice_env.eval.driver import Experiment, Player, Trial, run_experiment
from slice_env.eval.episodes_csv import EPISODES_FILE, Row, rows_of, write_episodes
from slice_env.eval.marks import Marked
from slice_env.eval.match import Match
from slice_env.eval.runs import find_run, named_policies, runs_of
from slice_env.eval.statistics import clipped, mean_interval
from slice_env.eval.suite.marl_eval import MARL_EVAL_FILE, marl_eval_data
from slice_env.eval.suite.results import SUITE_FILE, MethodResult, Run, SuiteResults, TaskResult
from slice_env.game import Benchmark
from slice_env.plugins.references import loaded
from slice_env.settings import suggest
from slice_env.suite import TEST_SEED
from slice_env.task import TASKS, Task
from slice_env.views.parallel import ParallelSlicesEnv, parallel_env
from slice_env.views.sources import PolicyLike

_BOUND_BATCH = 4
Method = PolicyLike | Sequence[PolicyLike]


def score_suite(
    policies: PolicyLike | Sequence[PolicyLike] | Mapping[str, Method] = "pretrained",
    tasks: str | Iterable[str] | None = None,
    *,
    seed: int | None = None,
    episodes: int | None = None,
    form: str | None = None,
    out: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
    workers: int | None = None,
    ray_address: str | None = None,
    progress: Progress | None = None,
) -> SuiteResults:
    """Score `policies` on the suite's `tasks`, by default all. Each plays every agent of a task.

    A policy is whatever `evaluate` takes, and `{task}` in its name stands for the task's id. A
    folder of runs, or in a mapping a list, is one method.

    `seed` and `episodes` replace the test seeds and their number. `out` is a folder for
    `suite.json`, `marl_eval.json`, `episodes.csv`, `table.tex`, a figure and `report.html`. The
    other options are those of `evaluate`.
    """
    methods = named_policies(policies)
    if not methods:
        raise InputError("Give at least one policy to score.")

    def prepare() -> _Suite:
        trials = [_TaskTrial(name, methods, seed, episodes, form) for name in _chosen(tasks)]
        return _Suite(trials, on_test_seeds=seed in (None, TEST_SEED) and episodes is None)

    return run_experiment(prepare, out, overwrite, workers, ray_address, progress)


def metric_from(task: Task, returns: FloatArray) -> FloatArray:
    """The metric of a suite's task, from an episode's return averaged over the agents."""
    benchmark, scenario = _benchmark(task), task.scenario
    count = float(scenario.steps)
    if benchmark.per == "arrival":
        duration_s = scenario.steps * scenario.step_s
        count = float(np.mean([s.users + s.arrivals_per_s * duration_s for s in scenario.slices]))
    return (returns if benchmark.higher_is_better else 0.0 - returns) / count


def _benchmark(task: Task) -> Benchmark:
    assert task.game.benchmark is not None
    return task.game.benchmark


def _chosen(tasks: str | Iterable[str] | None) -> list[str]:
    names = list(TASKS if tasks is None else [tasks] if isinstance(tasks, str) else tasks)
    for name in names:
        if not isinstance(name, str) or name not in TASKS:
            raise InputError(f"The suite has no task {name!r:.60}. {suggest(str(name), TASKS)}")
    if not names:
        raise InputError("Give at least one task, or None for all.")
    return list(dict.fromkeys(names))


class _TaskTrial(Trial[FloatArray]):
    """Its players are the rule, the bound, and then every run of every method.

    A score is each agent's return in an episode. The bound's is their mean.
    """

    def __init__(
        self,
        name: str,
        methods: Mapping[str, Any],
        seed: int | None,
        episodes: int | None,
        form: str | None,
    ) -> None:
        self.name, self._task = name, Task(TASKS[name].for_test(), form=form)
        benchmark, env = _benchmark(self._task), parallel_env(self._task)
        count = benchmark.episodes if episodes is None else episodes
        seeds = episode_seeds(TEST_SEED if seed is None else seed, count)
        check_recording(self._task.scenario, len(seeds))
        self._agents = env.possible_agents
        self._matches = {label: self._runs(env, label, methods[label]) for label in methods}
        rule = Match(env, ["rule"] * len(env.possible_agents))
        runs = [match for matches in self._matches.values() for match in matches]
        players = [Player(partial(m.returns, audited=True), m.batch_size) for m in (rule, *runs)]
        players.insert(1, Player(partial(loaded(benchmark.bound), self._task), _BOUND_BATCH))
        super().__init__(seeds, players)

    def _runs(self, env: ParallelSlicesEnv, name: str, method: Any) -> list[Match]:
        try:
            runs = runs_of(name, self._filled(method), self._task.game)
            sources = [find_run(name, self._filled(run), self._task.game) for run in runs]
            matches = [Match(env, [source] * len(env.possible_agents)) for source in sources]
            if any("changes_rules" in match.marks() for match in matches):
                raise InputError(
                    f"The policy {name!r} changes the task's rules, as loading a baseline such as "
                    "static or gllg does, so it has no score here. Use `evaluate`, which marks it."
                )
            return matches
        except InputError as error:
            raise InputError(f"{self.name}: {error}") from None

    def _filled(self, policy: Any) -> Any:
        if isinstance(policy, str | os.PathLike):
            return os.fspath(policy).replace("{task}", self.name)
        return policy

    def _metrics(self) -> list[FloatArray]:
        """For each player, of shape (episodes, agents)."""
        returns = (np.reshape(scores, (len(self.seeds), -1)) for scores in self.scores)
        return [metric_from(self._task, by_agent) for by_agent in returns]

    def episode_rows(self) -> Iterator[Row]:
        rule, bound, *rest = self._metrics()
        for name, matches in self._matches.items():
            metric, rest = np.array(rest[: len(matches)]), rest[len(matches) :]
            columns = {_benchmark(self._task).metric: metric, "rule": rule, "bound": bound}
            columns = {key: np.broadcast_to(part, metric.shape) for key, part in columns.items()}
            yield from rows_of(name, self.seeds, self._agents, columns, {"task": self.name})

    def result(self) -> TaskResult:
        rule, bound, *rest = (by_agent.mean(axis=1) for by_agent in self._metrics())
        benchmark, policies = _benchmark(self._task), {}
        sign = 1 if benchmark.higher_is_better else -1
        gap = sign * (bound - rule)
        has_scale = _is_clearly_ahead(benchmark, gap)
        for name, matches in self._matches.items():
            metric, rest = np.array(rest[: len(matches)]), rest[len(matches) :]
            estimate = mean_interval(metric)
            policies[name] = MethodResult(
                metric=estimate if benchmark.higher_is_better else clipped(estimate, 0),
                score=mean_interval(sign * (metric - rule), gap) if has_scale else None,
                **Marked.fields_for(mark for match in matches for mark in match.marks()),
                runs=list(map(_run, matches, metric)),
            )
        return TaskResult(
            metric=benchmark.metric,
            higher_is_better=benchmark.higher_is_better,
            seed=self.seeds.start,
            rule_by_episode=rule.tolist(),
            bound_by_episode=bound.tolist(),
            policies=policies,
        )


class _Suite(Experiment[SuiteResults]):
    trials: Sequence[_TaskTrial]

    def __init__(self, trials: Sequence[_TaskTrial], on_test_seeds: bool) -> None:
        self.trials, self._on_test_seeds = trials, on_test_seeds

    def results(self) -> SuiteResults | None:
        tasks = {trial.name: trial.result() for trial in self.trials if trial.is_complete}
        if not tasks:
            return None
        is_partial = len(tasks) < len(self.trials)
        return SuiteResults(
            on_test_seeds=self._on_test_seeds, partial=is_partial, tasks=tasks, **provenance()
        )

    def save(self, results: SuiteResults, folder: Path) -> None:
        results.save(folder / SUITE_FILE)
        write_atomically(folder / MARL_EVAL_FILE, json.dumps(marl_eval_data(results)) + "\n")

    def write_report(self, results: SuiteResults, path: Path) -> None:
        from slice_env.eval.report.suite import write_suite_report

        headings = ["task", *(task.metric for task in results.tasks.values()), "rule", "bound"]
        rows = (row for trial in self.trials for row in trial.episode_rows())
        write_episodes(path.with_name(EPISODES_FILE), headings, rows)
        write_suite_report(results, path)


def _is_clearly_ahead(benchmark: Benchmark, gap: FloatArray) -> bool:
    """Whether the bound leads the rule, whose metric falls short of it by `gap` in each episode.

    A proven bound never trails. Any other must lead by more than the sampling error, since
    Fieller's interval of a ratio is otherwise unbounded.
    """
    lead = mean_interval(gap)
    if lead is None:
        return False
    return lead.mean > 0 if benchmark.proven else len(gap) > 1 and lead.low > 0


def _run(match: Match, metric: FloatArray) -> Run:
    curve = getattr(match.policies[0], "learning_curve", None) or [{}]
    known = [value if np.isfinite(value) else None for value in metric.tolist()]
    return Run(steps=int(curve[-1].get("steps", 0)), by_episode=known)
