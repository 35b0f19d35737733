"""The experiment behind `evaluate`, and behind each point of a sweep."""

import warnings
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np

from slice_env._io.progress import Progress
from slice_env._io.storage import provenance
from slice_env._jit.arrays import FloatArray
from slice_env.envs.core import Core
from slice_env.errors import InputError
from slice_env.eval.driver import Experiment, Player, Trial
from slice_env.eval.episodes_csv import EPISODES_FILE, columns_of, rows_of, write_episodes
from slice_env.eval.exact import ExactScoring
from slice_env.eval.marks import Marked
from slice_env.eval.match import Episode, Match, matches_for
from slice_env.eval.results import RESULTS_FILE, PolicyResult, Results, RunCurves
from slice_env.eval.runs import find_run, named_policies, runs_of
from slice_env.eval.samples import Sample, Samples, scored_agents
from slice_env.eval.summary import (
    EXPLOITABILITY,
    GAIN,
    as_gain,
    distributions,
    method_samples,
    scores_of,
)
from slice_env.game import Game
from slice_env.views.parallel import ParallelSlicesEnv
from slice_env.views.sources import PolicyLike, Source, find_policy
from slice_env.world.traffic import OverflowWarning

Run = tuple[str, int]
"""A method, and the number of one of its runs."""


@dataclass(frozen=True)
class Entry:
    """Who plays, on which seeds. The policies' files are read once, for any number of scenarios."""

    methods: Mapping[str, list[Source]]
    opponents: Source | None
    seeds: range
    exploit: tuple[int | None, float | None] | None
    """The steps and the minutes of each responder."""
    exploited: Mapping[Run, PolicyLike]
    """With `exploit`, each run as the caller gave it."""

    @classmethod
    def of(
        cls,
        game: Game,
        policies: Any,
        opponents: PolicyLike | None,
        seeds: range,
        exploit: tuple[int | None, float | None],
    ) -> "Entry":
        runs = {name: runs_of(name, p, game) for name, p in named_policies(policies).items()}
        if not runs:
            raise InputError("Give at least one policy to score, or None for the baselines.")
        methods = {name: [find_run(name, run, game) for run in runs[name]] for name in runs}
        rival = None if opponents is None else find_policy(opponents, game)
        if exploit == (None, None):
            return cls(methods, rival, seeds, None, {})
        exploited = {(name, at): run for name in runs for at, run in enumerate(runs[name])}
        return cls(methods, rival, seeds, exploit, exploited)

    def without(self, names: Mapping[str, Any]) -> "Entry":
        return replace(
            self, methods={n: runs for n, runs in self.methods.items() if n not in names}
        )


class Evaluation(Experiment[Results]):
    warms_cache = True

    def __init__(self, env: ParallelSlicesEnv, entry: Entry) -> None:
        self._env, self._entry, game = env, entry, env.task.game
        self._matches = {
            (name, at): matches_for(env, run, entry.opponents)
            for name, runs in entry.methods.items()
            for at, run in enumerate(runs)
        }
        self._exact = None if game.exact is None else ExactScoring(env.task, entry.opponents)
        self._exploiter, self._exploited = None, dict[Run, FloatArray]()
        if entry.exploit is not None:
            from slice_env.eval.exploit import Exploiter

            self._exploiter = Exploiter(env, entry.exploited, entry.opponents, *entry.exploit)

        players = [_player(matches) for matches in self._matches.values()]
        self._static = None
        """The index of the player that `gain_over_static` compares with."""
        if env.core.reward_is_log_rate and (static := game.load_baselines().get("static")):
            listed = [m[0].source.factory is static for m in self._matches.values()]
            self._static = (
                listed.index(True) if any(listed) and not entry.opponents else len(listed)
            )
            if self._static == len(listed):
                players.append(_player(matches_for(env, "static", None), is_listed=False))
        self.trial = Trial[Episode](entry.seeds, players)
        self.trials, self._is_complete = [self.trial], False

    def after_trial(self, index: int, progress: Progress) -> None:
        if self._exact is not None:
            self._exact.score({run: m[0].source for run, m in self._matches.items()}, progress)
        if self._exploiter is not None:
            for run, episodes in zip(self._matches, self.trial.scores, strict=False):
                returns = np.array([episode.reward.sum(axis=0) for episode in episodes])
                self._exploited[run] = self._exploiter.gains(
                    run, self.trial.seeds, returns, progress
                )
        self._is_complete = True

    def results(self) -> Results | None:
        env, played, opponents = self._env, self.trial.finished(), self._entry.opponents
        scored = {
            name: self._summarise(name, runs, played)
            for name in self._entry.methods
            if (runs := self._runs_of(name, played))
        }
        if not scored:
            return None
        return Results(
            game=env.task.game.name,
            task=env.task.describe(),
            scenario=env.scenario.stored(),
            slices=list(env.scenario.names),
            episodes=len(played[0]),
            partial=not self._is_complete,
            seed=self.trial.seeds.start,
            opponents=opponents and opponents.name,
            regret_is_exact=env.core.regret_is_exact,
            bounds=self._exact.bounds if self._exact else {},
            policies=scored,
            **provenance(),
        )

    def save(self, results: Results, folder: Path) -> None:
        results.save(folder / RESULTS_FILE)

    def write_report(self, results: Results, path: Path) -> None:
        from slice_env.eval.report import write_report

        self.write_episodes(path.with_name(EPISODES_FILE), {})
        write_report(results, {name: self._matches[name, 0][0] for name in results.policies}, path)

    def write_episodes(self, path: Path, point: Mapping[str, Any]) -> None:
        """`point` has the cells of the varied keys."""
        core, played, columns = self._env.core, self.trial.finished(), {}
        for name in self._entry.methods:
            samples = self._samples(name, self._runs_of(name, played), played)
            if self._exact is not None:
                samples |= self._exact.samples(name, samples["return"].total.shape)
            columns[name] = columns_of(samples, core)
            columns[name][GAIN] = as_gain(columns[name][GAIN])
        seeds, agents = self.trial.seeds, scored_agents(core)
        rows = (rows_of(name, seeds, agents, columns[name], point) for name in columns)
        write_episodes(path, chain(point, *columns.values()), chain.from_iterable(rows))

    def _runs_of(self, name: str, played: dict[int, list[Episode]]) -> list[list[Episode]]:
        """It is empty until all the method's runs have begun."""
        players = [index for index, run in enumerate(self._matches) if run[0] == name]
        return [played[index] for index in players] if players[-1] in played else []

    def _samples(
        self, name: str, runs: list[list[Episode]], played: dict[int, list[Episode]]
    ) -> Samples:
        static = None if self._static is None else played.get(self._static)
        samples = method_samples(self._env.core, runs, static)
        if self._exploiter is not None:
            unknown = samples["return"].total[0] * np.nan
            gains = [self._exploited.get((name, at), unknown) for at in range(len(runs))]
            samples[EXPLOITABILITY] = Sample(np.array(gains))
        return samples

    def _summarise(
        self, name: str, runs: list[list[Episode]], played: dict[int, list[Episode]]
    ) -> PolicyResult:
        core, episodes = self._env.core, list(chain(*runs))
        metrics, by_slice = scores_of(self._samples(name, runs, played), core)
        curves = [_curves(self._matches[name, at][0]) for at in range(len(runs))]
        policy = PolicyResult(
            metrics=metrics,
            by_slice=by_slice,
            **Marked.fields_for(mark for episode in episodes for mark in episode.marks),
            **distributions(core, episodes, approximate=not self._is_complete),
            learning_curve=curves[0].learning_curve if len(runs) == 1 else [],
            validation_curve=curves[0].validation_curve if len(runs) == 1 else [],
            runs=curves if len(runs) > 1 else [],
        )
        return policy if self._exact is None else self._exact.added_to(name, policy)


def _curves(match: Match) -> RunCurves:
    policy = match.policies[0]
    return RunCurves(
        name=match.source.name,
        learning_curve=getattr(policy, "learning_curve", []),
        validation_curve=getattr(policy, "validation_curve", []),
    )


def _player(matches: list[Match], is_listed: bool = True) -> Player:
    batch_size = min(match.batch_size for match in matches)
    return Player(partial(_play_batch, matches, is_listed), batch_size)


def _play_batch(matches: list[Match], is_listed: bool, seeds: range) -> list[Episode]:
    with ExitStack() as stack:
        if not is_listed:  # Its full slots would be taken for those of a policy in the table.
            stack.enter_context(warnings.catch_warnings(action="ignore", category=OverflowWarning))
        by_seed = zip(*(match.play_batch(seeds) for match in matches), strict=True)
    return [_scored_seats(list(played), matches[0].env.core) for played in by_seed]


def _scored_seats(played: list[Episode], core: Core) -> Episode:
    """One episode made of each agent's part in the match in which the policy played it."""
    source = played * len(core.share) if len(played) == 1 else played

    def gathered(part: Callable[[Episode], FloatArray]) -> FloatArray:
        return np.array([part(episode)[seat] for seat, episode in enumerate(source)])

    def ratio(name: str) -> tuple[FloatArray, FloatArray]:
        return gathered(lambda e: e.episode_metrics[name][0]), gathered(
            lambda e: e.episode_metrics[name][1]
        )

    episode = replace(
        played[0],
        reward=gathered(lambda e: e.reward.T).T,
        regret=gathered(lambda e: e.regret.T).T,
        episode_metrics={name: ratio(name) for name in played[0].episode_metrics},
        marks=frozenset(mark for episode in played for mark in episode.marks),
    )
    # Rates and delays have a row for each slice, also where the agents are not the slices.
    if len(played) == 1 or tuple(scored_agents(core)) != core.scenario.names:
        return episode
    seated = [e.delays.counts[seat] for seat, e in enumerate(played) if e.delays]
    delays = episode.delays and episode.delays._replace(counts=np.array(seated))
    return replace(episode, rate=gathered(lambda e: e.rate), delays=delays)
