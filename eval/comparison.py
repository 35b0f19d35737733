"""Comparing methods that were each trained several times, in self-play and in cross-play."""

import os
from collections.abc import Mapping, Sequence
from functools import partial
from itertools import chain, product
from pathlib import Path
from typing import Any, NamedTuple, Unpack

import numpy as np
from pydantic import Field

from slice_env._io.progress import Progress
from slice_env._io.storage import provenance, write_stored
from slice_env._io.writing import write_atomically
from slice_env._jit.arrays import FloatArray
from slice_env.checks import episode_seeds
from slice_env.envs.limits import check_recording
from slice_env.errors import InputError
from slice_env.eval.driver import Experiment, Player, Trial, run_experiment
from slice_env.eval.marks import Marked
from slice_env.eval.match import Match
from slice_env.eval.runs import find_run, runs_of
from slice_env.eval.statistics import Interval, clipped, interquartile_interval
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
    """With each run playing every slice."""
    against: dict[str, Interval | None]
    """The return of one slice, where another method plays all the rest."""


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

    A method is a policy, a list of policies that are its runs, or a folder of run folders.
    """
    seeds = episode_seeds(seed, episodes)
    if not isinstance(methods, Mapping) or not methods:
        raise InputError("Give the methods to compare as a dict, from names to policies.")

    def prepare() -> _Tournament:
        return _Tournament(Task(game, scenario, **choices), methods, seeds)

    return run_experiment(prepare, out, overwrite, workers, ray_address, progress)


class _Scores(NamedTuple):
    """Of one episode."""

    metrics: FloatArray
    """(METRICS, slices)"""
    marks: frozenset[str]


class _Tournament(Experiment[Comparison]):
    activity, report_file = "Comparing", CROSS_PLAY_FILE

    def __init__(self, task: Task, methods: Mapping[str, Any], seeds: range) -> None:
        check_recording(task.scenario, len(seeds))
        env, quick = (parallel_env(task, regret=regret) for regret in (True, False))
        runs = {
            name: [find_run(name, run, task.game) for run in runs_of(name, method, task.game)]
            for name, method in methods.items()
        }
        self._env, self._seed, agents = env, seeds.start, len(env.possible_agents)
        self._self_play = {
            name: [Match(env, [run] * agents) for run in runs[name]] for name in runs
        }
        self._cross_play = {
            (a, b): _pairings(quick, runs[a], runs[b]) for a, b in product(runs, repeat=2)
        }
        pairings = chain(*self._cross_play.values())
        self._matches = [*chain(*self._self_play.values()), *chain(*pairings)]
        players = [Player(partial(_scores, match), match.batch_size) for match in self._matches]
        self._trial = Trial[_Scores](seeds, players)
        self.trials = [self._trial]

    def results(self) -> Comparison | None:
        env, played = self._env, self._trial.finished()
        if not played:
            return None
        scores = {self._matches[index]: episodes for index, episodes in played.items()}
        return Comparison(
            game=env.task.game.name,
            task=env.task.describe(),
            scenario=env.scenario.stored(),
            episodes=len(played[0]),
            partial=not self._trial.is_complete,
            seed=self._seed,
            regret_is_exact=env.core.regret_is_exact,
            methods={name: self._method(name, scores) for name in self._self_play},
            **provenance(),
        )

    def save(self, results: Comparison, folder: Path) -> None:
        write_stored(folder / COMPARISON_FILE, results.model_dump(mode="json"))

    def write_report(self, results: Comparison, path: Path) -> None:
        from slice_env.eval.report.cross_play import cross_play_png

        table = {name: method.against for name, method in results.methods.items()}
        write_atomically(path, cross_play_png(table))

    def _method(self, name: str, scores: dict[Match, list[_Scores]]) -> Method:
        """A figure is None if one of its matches has not been played."""
        matches, metrics = self._self_play[name], dict.fromkeys(METRICS)
        if all(match in scores for match in matches):
            by_metric = np.array(
                [[s.metrics.mean(axis=1) for s in scores[match]] for match in matches]
            ).transpose(2, 0, 1)
            metrics = dict(zip(METRICS, map(interquartile_interval, by_metric), strict=True))
            metrics |= {regret: clipped(metrics[regret], 0) for regret in METRICS[1:]}
        marks = [mark for match in matches for s in scores.get(match, ()) for mark in s.marks]
        return Method(
            runs=len(matches),
            **Marked.fields_for(marks),
            metrics=metrics,
            against={
                rival: _seated_return(self._cross_play[name, rival], scores)
                for rival in self._self_play
            },
        )


def _pairings(env: ParallelSlicesEnv, own: list[Source], rivals: list[Source]) -> list[list[Match]]:
    """For each pair of runs, a match with the first in each slice's seat.

    Run k meets the rival's run k + 1, so that a method with several runs never meets itself.
    """
    agents, seats, pairings = range(len(env.possible_agents)), range(len(env.core.share)), []
    for pair in range(max(len(own), len(rivals))):
        run, rival = own[pair % len(own)], rivals[(pair + 1) % len(rivals)]
        lineups = ([run if agent == seat else rival for agent in agents] for seat in seats)
        pairings.append([Match(env, lineup) for lineup in lineups])
    return pairings


def _scores(match: Match, seeds: range) -> list[_Scores]:
    slices = len(match.env.core.share)
    return [
        _Scores(np.array([e.reward.sum(0), e.regret.mean(0), e.regret[-1]])[:, :slices], e.marks)
        for e in match.play_batch(seeds)
    ]


def _seated_return(
    pairings: list[list[Match]], scores: dict[Match, list[_Scores]]
) -> Interval | None:
    if not all(match in scores for match in chain(*pairings)):
        return None
    seated = [
        [[s.metrics[0, seat] for s in scores[match]] for seat, match in enumerate(pair)]
        for pair in pairings
    ]
    return interquartile_interval(np.mean(seated, axis=1))
