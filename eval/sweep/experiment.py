"""A sweep on the driver: a trial for each point, which is saved and dropped when it is done."""

import warnings
from collections import Counter
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from slice_env._io.progress import Progress
from slice_env._io.storage import provenance
from slice_env._io.version import __version__
from slice_env.envs.limits import check_recording
from slice_env.errors import InputError
from slice_env.eval.driver import Experiment, Player, Trial
from slice_env.eval.episodes_csv import EPISODES_FILE, join_episodes
from slice_env.eval.evaluation import Entry, Evaluation
from slice_env.eval.marks import Marked
from slice_env.eval.match import Episode
from slice_env.eval.results import RESULTS_FILE, PolicyResult, PolicyScores, Results
from slice_env.eval.sweep.digest import digest
from slice_env.eval.sweep.fit import checks_itself, is_misfit, misfits_at, reason_of
from slice_env.eval.sweep.grid import Values, at_point, point_name, points_of
from slice_env.eval.sweep.results import SWEEP_FILE, Point, Sweep
from slice_env.eval.sweep.store import PointStore, folder_name
from slice_env.scenario.overrides import as_text
from slice_env.task import Task
from slice_env.views.parallel import ParallelSlicesEnv, parallel_env


class _Planned(NamedTuple):
    values: Values
    misfits: dict[str, str]


class _Stage:
    """Makes a point's environments when it is played. Each process keeps only its latest."""

    def __init__(self, task: Task, entry: Entry) -> None:
        self._task, self._entry = task, entry
        self._latest: tuple[Values, Evaluation] | None = None

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_latest": None}

    def env(self, values: Values) -> ParallelSlicesEnv:
        task = self._task.with_keys(values)
        with at_point(values):
            check_recording(task.scenario, len(self._entry.seeds))
            return parallel_env(task, regret=True)

    def evaluation(self, point: _Planned, env: ParallelSlicesEnv | None = None) -> Evaluation:
        if self._latest is None or self._latest[0] != point.values:
            self._latest, entry = None, self._entry.without(point.misfits)
            self._latest = point.values, Evaluation(env or self.env(point.values), entry)
        return self._latest[1]

    def play(self, point: _Planned, player: int, seeds: range) -> Any:
        play = self.evaluation(point).trial.players[player].play
        with at_point(point.values):
            return play(seeds)


class SweepExperiment(Experiment[Sweep]):
    activity, warms_cache = "Sweeping", True
    max_queued = 256  # Workers may be this far ahead, with episodes that wait in memory.

    def __init__(
        self,
        task: Task,
        entry: Entry,
        axes: dict[str, list[Any]],
        out: Path | None,
        overwrite: bool,
    ) -> None:
        self._task, self._entry, self._axes, self._grid = task, entry, axes, points_of(axes)
        self._stage, self._points = _Stage(task, entry), dict[int, Point]()
        self._methods = dict.fromkeys(entry.methods, _unscored(None, []))
        # The quick check of every point comes first, and a user's policy is tried last.
        scenarios = (task.with_keys(values).scenario for values in self._grid)
        checksums = [digest(scenario) if out else "" for scenario in scenarios]
        self._is_built_in = checks_itself(entry, task.game)
        for values in () if self._is_built_in else self._grid:
            self._stage.env(values)
        self._store = None
        if out is not None:
            by_folder = dict(zip(map(folder_name, self._grid), checksums, strict=True))
            self._store = PointStore(out, _checksums(task, entry), by_folder, overwrite)
        self._base, self._planned = parallel_env(task, regret=True), list[tuple[int, _Planned]]()
        trials, self._misfit_points = list[Trial[Episode]](), Counter[str]()
        for index, values in enumerate(self._grid):
            if trial := self._plan(index, values):
                trials.append(trial)
        self.trials = trials
        self._report_misfits()

    def after_trial(self, index: int, progress: Progress) -> None:
        (place, point), trial = self._planned[index], self.trials[index]
        evaluation = self._stage.evaluation(point)
        evaluation.trial.scores, trial.scores = trial.scores, []
        with at_point(point.values):
            evaluation.after_trial(0, progress)
        results = evaluation.results()
        self._keep(place, point, results)
        if self._store is not None and results is not None:
            self._store.begin()
            folder = self._store.folder(point.values)
            cells = {key: _as_cell(value) for key, value in point.values.items()}
            evaluation.write_episodes(folder / EPISODES_FILE, cells)
            results.save(folder / RESULTS_FILE)

    def results(self) -> Sweep | None:
        entry, points = self._entry, [self._points[index] for index in sorted(self._points)]
        is_partial = len(points) < len(self._grid)
        if is_partial and not any(point.policies for point in points):
            return None
        return Sweep(
            game=self._task.game.name,
            scenario=self._task.scenario.stored(),
            task=self._task.describe(),
            vary=self._axes,
            episodes=len(entry.seeds),
            partial=is_partial,
            seed=entry.seeds.start,
            opponents=entry.opponents and entry.opponents.name,
            policies=self._methods,
            points=points,
            **provenance(),
        )

    def save(self, results: Sweep, folder: Path) -> None:
        assert self._store is not None
        self._store.begin()
        results.save(folder / SWEEP_FILE)

    def write_report(self, results: Sweep, path: Path) -> None:
        from slice_env.eval.report.sweep import write_sweep_report

        assert self._store is not None
        folders = [self._store.folder(point.values) for point in results.points if point.policies]
        join_episodes(path.with_name(EPISODES_FILE), [part / EPISODES_FILE for part in folders])
        write_sweep_report(results, self._task.game, path)

    def _plan(self, index: int, values: Values) -> Trial[Episode] | None:
        """The point's trial, or None if it is stored or no policy fits it."""
        stored = None if self._store is None else self._store.load(values)
        if stored and len(stored.policies) == len(self._entry.methods):
            self._keep(index, _Planned(values, {}), stored)
            return None
        env = self._stage.env(values)
        if self._is_built_in and not stored:
            with suppress(InputError):  # Most often all fit, and need not be made one by one.
                return self._trial(index, _Planned(values, {}), env)
        errors = misfits_at(env, self._entry.without(stored.policies if stored else {}))
        for name, error in errors.items():
            if not is_misfit(error, env, self._base):
                with at_point(values):
                    raise error
            self._misfit_points[name] += 1
        point = _Planned(values, {name: reason_of(error) for name, error in errors.items()})
        if len(errors) + len(stored.policies if stored else ()) == len(self._entry.methods):
            self._keep(index, point, stored)
            return None
        return self._trial(index, point, env)

    def _trial(self, index: int, point: _Planned, env: ParallelSlicesEnv) -> Trial[Episode]:
        players = self._stage.evaluation(point, env).trial.players
        self._planned.append((index, point))
        return Trial(
            self._entry.seeds,
            [
                Player(partial(self._stage.play, point, at), player.batch_size)
                for at, player in enumerate(players)
            ],
        )

    def _report_misfits(self) -> None:
        for name, count in self._misfit_points.items():
            others = {other: None for other in self._entry.methods if other != name}
            if count == len(self._grid):  # Then the grid may not be to blame.
                for error in misfits_at(self._base, self._entry.without(others)).values():
                    raise error
            points = [point for _, point in self._planned] + list(self._points.values())
            first = next(point for point in points if name in point.misfits)
            warnings.warn(
                f"{name!r} does not fit {count:,} of the {len(self._grid):,} points, and has "
                f"no scores there. With {point_name(first.values)}: {first.misfits[name]}",
                stacklevel=1,
            )

    def _keep(self, index: int, point: _Planned, results: Results | None) -> None:
        """Only a point's scores stay in memory."""
        policies = results.policies if results else {}
        for name, policy in policies.items():
            self._methods[name] = _unscored(policy, self._methods[name].marks())
        self._points[index] = Point(
            values=point.values,
            policies={name: PolicyScores.of(policy) for name, policy in policies.items()},
            misfits=point.misfits,
            regret_is_exact=results.regret_is_exact if results else True,
            bounds=results.bounds if results else {},
        )


def _unscored(policy: PolicyResult | None, marks: list[str]) -> PolicyResult:
    """What a policy has at every point, with these marks beside its own."""
    kept = ("runs", "learning_curve", "validation_curve")
    return PolicyResult(
        metrics={},
        regret_by_step=None,
        rate_percentiles={},
        **{key: getattr(policy, key, []) for key in kept},
        **Marked.fields_for(marks + (policy.marks() if policy else [])),
    )


def _as_cell(value: Any) -> Any:
    return value if type(value) in (int, float) else as_text(value)


def _checksums(task: Task, entry: Entry) -> dict[str, str]:
    game, plugins = task.game, (task.reward, task.features, task.path_loss, task.mobility)
    return {
        "the release of slice-env": __version__,
        "the game or its plug-ins": digest(game.name, game.load_core(), task.describe(), plugins),
        "the scenario": digest(task.scenario),
        "the seeds": f"{entry.seeds.start} to {entry.seeds[-1]}",
        "the opponents": digest(entry.opponents and entry.opponents.factory),
        "the responders' budget": digest(entry.exploit),
    } | {
        f"the policy {name!r}": digest(*(run.factory for run in runs))
        for name, runs in entry.methods.items()
    }
