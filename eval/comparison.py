"""Comparing methods that were each trained several times, in self-play and in cross-play."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import chain, product
from pathlib import Path
from typing import Any, NamedTuple, Unpack

import numpy as np
from pydantic import Field

from slice_env._io.progress import Progress
from slice_env._io.storage import provenance, write_stored
from slice_env._io.text import pluralised
from slice_env._io.writing import write_atomically
from slice_env._jit.arrays import FloatArray
from slice_env.checks import episode_seeds
from slice_env.envs.limits import check_recording
from slice_env.errors import InputError
from slice_env.eval.driver import Experiment, Player, Trial, run_experiment
from slice_env.eval.episodes_csv import EPISODES_FILE, Columns, columns_of, rows_of, write_episodes
from slice_env.eval.latex import TABLE_FILE, write_tables
from slice_env.eval.marks import Marked, mark_notes, runs_suffix
from slice_env.eval.match import Match
from slice_env.eval.runs import find_runs
from slice_env.eval.samples import Samples, parts_of, samples_of, scored_agents, stacked
from slice_env.eval.statistics import Interval, interquartile_interval
from slice_env.eval.summary import within_range
from slice_env.eval.table import Row, Table
from slice_env.eval.tables import MAX_SLICES, cells_of, interval_note, metric_heading, score_text
from slice_env.game import Game
from slice_env.registry import DEFAULT_GAME
from slice_env.scenario.loading import ScenarioLike
from slice_env.settings import Settings
from slice_env.task import Choices, GameLike, Task
from slice_env.views.parallel import ParallelSlicesEnv, parallel_env
from slice_env.views.sources import PolicyLike, Source

__all__ = ["Comparison", "Method", "compare"]

FORMAT_VERSION = 2
COMPARISON_FILE, CROSS_PLAY_FILE = "comparison.json", "cross_play.png"
METRICS = ("return", "regret", "final_regret")


class Method(Marked):
    """Every `mean` here is an interquartile mean over runs and episodes."""

    runs: int
    metrics: dict[str, Interval | None]
    """With each run playing every slice. That of a ratio is over its values in single episodes."""
    by_slice: dict[str, dict[str, Interval | None]] = Field(default_factory=dict)
    against: dict[str, Interval | None]
    """The return of one slice, where another method plays all the rest. None for a lone agent."""


class Comparison(Settings):
    version: int = FORMAT_VERSION
    game: str
    scenario: dict[str, Any]
    task: dict[str, str] = Field(default_factory=dict)
    """The names of the task's reward and plug-ins, for people to read. They are never imported."""
    episodes: int
    partial: bool = False
    """Whether comparing was stopped early. `episodes` then counts the finished ones."""
    seed: int
    regret_is_exact: bool
    has_cross_play: bool = True
    command: str
    versions: dict[str, str]
    methods: dict[str, Method]


def compare(
    methods: Mapping[str, PolicyLike | Sequence[PolicyLike]],
    game: GameLike = DEFAULT_GAME,
    scenario: ScenarioLike | None = None,
    *,
    episodes: int = 16,
    seed: int = 0,
    out: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
    workers: int | None = None,
    ray_address: str | None = None,
    progress: Progress | None = None,
    **choices: Unpack[Choices],
) -> Comparison:
    """Score named methods in self-play and in cross-play. The options are those of `evaluate`.

    A method is a policy, a list of policies that are its runs, or a folder of runs.
    """
    seeds = episode_seeds(seed, episodes)
    if not isinstance(methods, Mapping) or not methods:
        raise InputError("Give the methods to compare as a dict, from names to policies.")

    def prepare() -> _Tournament:
        return _Tournament(Task(game, scenario, **choices), methods, seeds)

    return run_experiment(prepare, out, overwrite, workers, ray_address, progress)


class _Scores(NamedTuple):
    """Of one episode."""

    samples: Samples
    marks: frozenset[str]


class _Tournament(Experiment[Comparison]):
    activity, report_file = "Comparing", CROSS_PLAY_FILE

    def __init__(self, task: Task, methods: Mapping[str, Any], seeds: range) -> None:
        check_recording(task.scenario, len(seeds))
        env, quick = (parallel_env(task, regret=regret) for regret in (True, False))
        runs = {name: find_runs(name, method, task.game) for name, method in methods.items()}
        self._env, self._seed, agents = env, seeds.start, len(env.possible_agents)
        self._self_play = {
            name: [Match(env, [run] * agents) for run in runs[name]] for name in runs
        }
        self._cross_play = {
            (a, b): _pairings(quick, runs[a], runs[b])
            for a, b in product(runs, repeat=2)
            if agents > 1  # A lone agent meets nobody.
        }
        pairings = chain(*(pairs.values() for pairs in self._cross_play.values()))
        self._matches = [*chain(*self._self_play.values()), *chain(*pairings)]
        players = [Player(partial(_scores, match), match.batch_size) for match in self._matches]
        self._trial = Trial[_Scores](seeds, players)
        self.trials = [self._trial]

    def results(self) -> Comparison | None:
        env, scores = self._env, self._finished()
        if not scores:
            return None
        return Comparison(
            game=env.task.game.name,
            task=env.task.describe(),
            scenario=env.scenario.stored(),
            episodes=len(scores[self._matches[0]]),
            partial=not self._trial.is_complete,
            seed=self._seed,
            regret_is_exact=env.core.regret_is_exact,
            has_cross_play=bool(self._cross_play),
            methods={name: self._method(name, scores) for name in self._self_play},
            **provenance(),
        )

    def save(self, results: Comparison, folder: Path) -> None:
        write_stored(folder / COMPARISON_FILE, results.model_dump(mode="json"))

    def write_report(self, results: Comparison, path: Path) -> None:
        scores, agents = self._finished(), scored_agents(self._env.core)
        columns = {name: self._columns(name, scores) for name in self._self_play}
        rows = (rows_of(name, self._trial.seeds, agents, columns[name], {}) for name in columns)
        write_episodes(path.with_name(EPISODES_FILE), chain(*columns.values()), chain(*rows))
        write_tables(path.with_name(TABLE_FILE), comparison_tables(results, self._env.task.game))
        if results.has_cross_play:
            from slice_env.eval.report.cross_play import cross_play_chart, cross_play_png
            from slice_env.eval.report.figures import write_figures

            table = {name: method.against for name, method in results.methods.items()}
            write_figures(path.parent, [cross_play_chart(table)])
            write_atomically(path, cross_play_png(table))

    def _finished(self) -> dict[Match, list[_Scores]]:
        return {self._matches[index]: played for index, played in self._trial.finished().items()}

    def _method(self, name: str, scores: dict[Match, list[_Scores]]) -> Method:
        """A figure is None if one of its matches has not been played."""
        matches, core = self._self_play[name], self._env.core
        metrics, by_slice = dict.fromkeys(METRICS), dict[str, dict[str, Interval | None]]()
        if all(match in scores for match in matches):
            for metric, slice_, (total, count) in parts_of(_samples(matches, scores), core):
                score = interquartile_interval(total / np.where(count == 0, np.nan, count))
                score = within_range(score, metric, total, count, core)
                (metrics if slice_ is None else by_slice.setdefault(slice_, {}))[metric] = score
        marks = [mark for match in matches for s in scores.get(match, ()) for mark in s.marks]
        against = dict.fromkeys(self._self_play)
        for rival in against if self._cross_play else ():
            pairings = self._cross_play[name, rival].values()
            if all(match in scores for match in chain(*pairings)):
                seated = [_seated_returns(pair, scores).mean(axis=1) for pair in pairings]
                against[rival] = interquartile_interval(np.array(seated))
        return Method(
            runs=len(matches),
            **Marked.fields_for(marks),
            metrics=metrics,
            by_slice=by_slice,
            against=against,
        )

    def _columns(self, name: str, scores: dict[Match, list[_Scores]]) -> Columns:
        columns = columns_of(_samples(self._self_play[name], scores), self._env.core)
        for rival in self._self_play if self._cross_play else ():
            for (run, rival_run), pair in self._cross_play[name, rival].items():
                unplayed = np.full(columns["return"].shape, np.nan)
                column = columns.setdefault(f"against:{rival}:{rival_run}", unplayed)
                column[run] = _seated_returns(pair, scores)
        return columns


def comparison_tables(results: Comparison, game: Game) -> list[Table]:
    methods, episodes = results.methods, pluralised(results.episodes, "episode")
    suffix = {name: method.label(runs_suffix(method.runs)) for name, method in methods.items()}
    slices = list(dict.fromkeys(slice_ for m in methods.values() for slice_ in m.by_slice))
    notes = [f"Interquartile means over runs and {episodes}{interval_note(results.episodes)}"]
    notes += ["These results are partial: comparing was stopped before its end."] * results.partial

    def table(
        title: str, groups: list[str], lines: Sequence[tuple[tuple[str, ...], str, Any]]
    ) -> Table:
        metrics = list(dict.fromkeys(m for *_, scores in lines for m in scores if scores[m]))
        headings = [metric_heading(metric, results.regret_is_exact, game) for metric in metrics]
        rows = [
            Row(at, name, suffix[name], cells_of(row, metrics, game)) for at, name, row in lines
        ]
        return Table(title, groups, headings, rows)

    title = "Self-play: each run plays every slice" if results.has_cross_play else "Scores"
    pooled = table(title, [], [((), name, method.metrics) for name, method in methods.items()])
    tables = [replace(pooled, notes=notes + mark_notes(methods.values()))]
    if results.has_cross_play:
        rows = [
            Row((), name, suffix[name], [score_text("return", s) for s in method.against.values()])
            for name, method in methods.items()
        ]
        title = "Cross-play: one slice's return, where the column's policy plays all the others"
        tables.append(Table(title, [], list(methods), rows))
    lines = [
        ((slice_,), name, method.by_slice.get(slice_, {}))
        for slice_ in slices[:MAX_SLICES]
        for name, method in methods.items()
    ]
    return tables + ([table("Scores by slice", ["slice"], lines)] if lines else [])


def _pairings(
    env: ParallelSlicesEnv, own: list[Source], rivals: list[Source]
) -> dict[tuple[int, int], list[Match]]:
    """By the numbers of a pair of runs, a match with the first in each slice's seat.

    Run k meets the rival's run k + 1, so that a method with several runs never meets itself.
    """
    agents, seats, pairings = range(len(env.possible_agents)), range(len(env.core.share)), {}
    for pair in range(max(len(own), len(rivals))):
        run, rival = pair % len(own), (pair + 1) % len(rivals)
        lineups = ([own[run] if at == seat else rivals[rival] for at in agents] for seat in seats)
        pairings[run, rival] = [Match(env, lineup) for lineup in lineups]
    return pairings


def _scores(match: Match, seeds: range) -> list[_Scores]:
    agents = len(match.env.core.share)
    return [_Scores(samples_of(e, agents), e.marks) for e in match.play_batch(seeds)]


def _samples(matches: list[Match], scores: dict[Match, list[_Scores]]) -> Samples:
    return stacked([stacked([episode.samples for episode in scores[match]]) for match in matches])


def _seated_returns(pair: list[Match], scores: dict[Match, list[_Scores]]) -> FloatArray:
    """(episodes, seats)"""
    return np.transpose(
        [[s.samples["return"].total[seat] for s in scores[m]] for seat, m in enumerate(pair)]
    )
