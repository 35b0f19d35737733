"""The part of scoring that needs no episodes, in a game that has an `ExactModel`."""

import warnings
from collections.abc import Mapping
from itertools import groupby

import numpy as np

from slice_env._io.progress import Progress
from slice_env._jit.arrays import FloatArray
from slice_env.envs.exact import ExactScores
from slice_env.envs.make import make_core
from slice_env.errors import InputError, TooLargeError
from slice_env.eval.results import PolicyResult
from slice_env.eval.samples import Sample, Samples
from slice_env.eval.statistics import Interval, clipped, mean_interval
from slice_env.task import Task
from slice_env.views.parallel import ParallelSlicesEnv
from slice_env.views.sources import Source
from slice_env.views.tabulation import NotTabularError, Tabulator


class ExactScoring:
    """The exact scores of some policies, or for each the reason why it has none."""

    def __init__(self, task: Task, opponents: Source | None) -> None:
        self._task, self._scores = task, dict[str, list[ExactScores]]()
        self._opponents = opponents if len(task.scenario.slices) > 1 else None
        self._tabulator, self._refusal, self.bounds = None, "", dict[str, str]()
        try:
            self._tabulator = Tabulator(task)
            self.bounds = self._tabulator.model.bounds
        except TooLargeError as error:
            self._refusal = f"There are no exact metrics. {error}"
            warnings.warn(self._refusal, stacklevel=1)  # Now, since the episodes may take long.

    def score(self, runs: Mapping[tuple[str, int], Source], progress: Progress) -> None:
        """`runs` are by their method's name, and their number."""
        rivals = self._table_of_opponents(progress)
        for name, of_method in groupby(runs, key=lambda run: run[0]):
            self._scores[name] = [self._score(name, runs[at], rivals, progress) for at in of_method]

    def samples(self, name: str, shape: tuple[int, ...]) -> Samples:
        """Each run's figures, repeated to the shape (runs, episodes, agents)."""
        by_run = self._by_run(name).items()
        return {key: Sample(np.broadcast_to(runs[..., None], shape)) for key, runs in by_run}

    def added_to(self, name: str, policy: PolicyResult) -> PolicyResult:
        """The policy's sampled results, with its exact ones before them.

        Their intervals are over the runs alone, and the charts are those of the first run.
        """
        exact = {key: mean_interval(runs) for key, runs in self._by_run(name).items()}
        if "regret" in exact:
            exact["regret"] = clipped(exact["regret"], 0)
        runs = self._scores.get(name, [ExactScores({})])

        def sampled(scores: Mapping[str, Interval | None]) -> dict[str, Interval | None]:
            return {key: score for key, score in scores.items() if key not in exact}

        added = {
            "metrics": exact | sampled(policy.metrics),
            "by_slice": {slice_: sampled(scores) for slice_, scores in policy.by_slice.items()},
            "notes": list(dict.fromkeys(note for run in runs for note in run.notes)),
            "charts": runs[0].charts,
        }
        return policy.model_copy(update=added)

    def _by_run(self, name: str) -> dict[str, FloatArray]:
        """Of shape (runs, 1), with NaN for a run that lacks the metric."""
        runs, metrics = self._scores.get(name, [ExactScores({})]), self._task.game.metrics
        keys = [key for key in metrics if metrics[key].exact] + list(runs[0].metrics)
        return {key: np.array([[run.metrics.get(key, np.nan)] for run in runs]) for key in keys}

    def _table_of_opponents(self, progress: Progress) -> np.ndarray | None:
        if self._tabulator is None or self._opponents is None:
            return None
        try:
            return self._tabulator.table(self._opponents, progress=progress)
        except NotTabularError as error:
            self._refusal = f"There are no exact metrics against this opponent. {error}"
            return None

    def _score(
        self, name: str, policy: Source, rivals: np.ndarray | None, progress: Progress
    ) -> ExactScores:
        if self._tabulator is None or self._refusal:
            return ExactScores({}, [self._refusal])
        try:
            table = self._tabulator.table(policy, self._task.form, progress)
            return self._tabulator.model.score(table, rivals, progress)
        except (NotTabularError, TooLargeError) as error:
            return ExactScores({}, [f"There are no exact metrics. {error}"])
        except InputError as error:
            raise InputError(f"While {name!r} was scored in every state: {error}") from None
        except Exception as error:
            error.add_note(f"While {name!r} was scored in every state.")
            raise


def playable_baselines(env: ParallelSlicesEnv) -> list[str]:
    """The game's baselines, less those that would have to solve a task that is too large."""
    task, names, left_out = env.task, [], dict[str, list[str]]()
    for name, factory in task.game.load_baselines().items():
        try:
            if task.game.exact is not None:
                factory(ParallelSlicesEnv(make_core(task)), env.possible_agents[0])
            names.append(name)
        except TooLargeError as error:
            left_out.setdefault(str(error), []).append(name)
    for reason, baselines in left_out.items():
        warnings.warn(f"The baselines leave out {', '.join(baselines)}. {reason}", stacklevel=1)
    return names
