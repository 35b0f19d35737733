"""Scoring policies on the same seeded worlds."""

import os
import warnings
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Unpack

import numpy as np

from slice_env._io.progress import Progress
from slice_env._io.storage import provenance
from slice_env._jit.arrays import FloatArray
from slice_env.checks import episode_seeds
from slice_env.envs.limits import check_recording
from slice_env.errors import InputError
from slice_env.eval.delays import delay_distributions
from slice_env.eval.driver import Experiment, Player, Trial, run_experiment
from slice_env.eval.exact import ExactScoring, playable_baselines
from slice_env.eval.marks import Marked
from slice_env.eval.match import Episode, Match, matches_for
from slice_env.eval.results import RESULTS_FILE, PolicyResult, Results
from slice_env.eval.runs import find_run, named_policies
from slice_env.eval.statistics import Interval, clipped, mean_interval
from slice_env.game import metric_of
from slice_env.registry import DEFAULT_GAME
from slice_env.scenario.loading import ScenarioLike
from slice_env.task import Choices, GameLike, Task
from slice_env.views.parallel import parallel_env
from slice_env.views.sources import PolicyLike, policy_name
from slice_env.world.traffic import OverflowWarning

_MAX_APPROXIMATE_RATES = 1_000_000


def evaluate(
    policies: PolicyLike | Sequence[PolicyLike] | Mapping[str, PolicyLike] | None = None,
    game: GameLike = DEFAULT_GAME,
    scenario: ScenarioLike | None = None,
    *,
    episodes: int = 16,
    seed: int = 0,
    opponents: PolicyLike | None = None,
    exploit_steps: int | None = None,
    exploit_minutes: float | None = None,
    out: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
    workers: int | None = None,
    ray_address: str | None = None,
    progress: Progress | None = None,
    **choices: Unpack[Choices],
) -> Results:
    """Score `policies`, by default the game's baselines, on the episodes `seed`, `seed` + 1, ...

    `game`, `scenario` and `choices` are as for `Task`.

    A policy plays every slice at once. With `opponents` it takes each slice in turn, and only that
    slice is scored. A policy is whatever `load_policy` takes, and a mapping gives the policies
    their names. `out` is a folder for `results.json` and `report.html`.

    Policies that have `act_batch` play their episodes in batches. The batches are spread over
    `workers` processes, by default as many as pay, or over the Ray cluster at `ray_address`. The
    scores are the same either way.

    In a game with an `exact` model, a memoryless policy also gets metrics that involve no sampling.
    Their intervals have no width. Any other policy gets None for those, and the reason in `notes`.

    With `exploit_steps` or `exploit_minutes`, a responder is trained for that long against each
    policy, and what it gains is the metric `exploitability`.

    After Ctrl-C or an error, the exception's `finished` holds the results so far, or None. They
    are also saved to `out` if that is possible.
    """
    seeds = episode_seeds(seed, episodes)

    def prepare() -> _Scoring:
        task = Task(game, scenario, **choices)
        return _Scoring(task, policies, opponents, seeds, exploit_steps, exploit_minutes)

    return run_experiment(prepare, out, overwrite, workers, ray_address, progress)


class _Scoring(Experiment[Results]):
    warms_cache = True

    def __init__(
        self,
        task: Task,
        policies: PolicyLike | Sequence[PolicyLike] | Mapping[str, PolicyLike] | None,
        opponents: PolicyLike | None,
        seeds: range,
        exploit_steps: int | None,
        exploit_minutes: float | None,
    ) -> None:
        check_recording(task.scenario, len(seeds))
        env, baselines = parallel_env(task, regret=True), task.game.load_baselines()
        named = named_policies(playable_baselines(env) if policies is None else policies)
        if not named:
            raise InputError("Give at least one policy to score, or None for the baselines.")
        self.matches = {
            name: matches_for(env, find_run(name, policy, task.game), opponents)
            for name, policy in named.items()
        }
        self._env, self._opponents, self._seeds = env, opponents, seeds

        self._exact = None if task.game.exact is None else ExactScoring(task, opponents)

        self._exploiter, self._exploitability = None, dict[str, Interval | None]()
        if (exploit_steps, exploit_minutes) != (None, None):
            from slice_env.eval.exploit import Exploiter

            self._exploiter = Exploiter(env, named, opponents, exploit_steps, exploit_minutes)

        players = [_player(matches) for matches in self.matches.values()]
        self._static = None
        """The index of the player that `gain_over_static` compares with."""
        if env.core.reward_is_log_rate and "static" in baselines:
            self_play = list(named.values()) if opponents is None else []
            self._static = self_play.index("static") if "static" in self_play else len(named)
            if self._static == len(named):
                players.append(_player(matches_for(env, "static", None), is_listed=False))
        self._trial = Trial[Episode](seeds, players)
        self.trials = [self._trial]

    def after_playing(self, progress: Progress) -> None:
        if self._exact is not None:
            self._exact.score(
                {name: match[0].source for name, match in self.matches.items()}, progress
            )
        if self._exploiter is not None:
            for name, episodes in zip(self.matches, self._trial.scores, strict=False):
                returns = np.array([episode.reward.sum(axis=0) for episode in episodes])
                gain = self._exploiter.gain(name, self._seeds, returns, progress)
                self._exploitability[name] = gain

    def results(self) -> Results | None:
        env, played, static = self._env, self._trial.finished(), None
        if self._static is not None and self._static in played:
            static = np.array([episode.reward for episode in played[self._static]]).mean(axis=1)
        is_complete = self._trial.is_complete
        if self._exploiter is not None:
            is_complete &= len(self._exploitability) == len(self.matches)
        if self._exact is not None:
            is_complete &= self._exact.is_complete
        scored = {
            name: _summarise(lineup[0], played[index], static, approximate=not is_complete)
            for index, (name, lineup) in enumerate(self.matches.items())
            if index in played
        }
        if not scored:
            return None
        if self._exploiter is not None:
            for name, policy in scored.items():
                policy.metrics["exploitability"] = self._exploitability.get(name)
        if self._exact is not None:
            scored = {name: self._exact.added_to(name, policy) for name, policy in scored.items()}
        return Results(
            game=env.task.game.name,
            task=env.task.describe(),
            scenario=env.scenario.stored(),
            slices=list(env.scenario.names),
            episodes=len(played[0]),
            partial=not is_complete,
            seed=self._seeds.start,
            opponents=None if self._opponents is None else policy_name(self._opponents),
            regret_is_exact=env.core.regret_is_exact,
            bounds=self._exact.bounds if self._exact else {},
            policies=scored,
            **provenance(),
        )

    def save(self, results: Results, folder: Path) -> None:
        results.save(folder / RESULTS_FILE)

    def write_report(self, results: Results, path: Path) -> None:
        from slice_env.eval.report import write_report

        write_report(results, {name: matches[0] for name, matches in self.matches.items()}, path)


def _player(matches: list[Match], is_listed: bool = True) -> Player:
    batch_size = min(match.batch_size for match in matches)
    return Player(partial(_play_batch, matches, is_listed), batch_size)


def _play_batch(matches: list[Match], is_listed: bool, seeds: range) -> list[Episode]:
    with ExitStack() as stack:
        if not is_listed:  # Its full slots would be taken for those of a policy in the table.
            stack.enter_context(warnings.catch_warnings(action="ignore", category=OverflowWarning))
        by_seed = zip(*(match.play_batch(seeds) for match in matches), strict=True)
    return [_scored_seats(list(played), len(matches[0].env.core.share)) for played in by_seed]


def _scored_seats(played: list[Episode], slices: int) -> Episode:
    """One episode made of each slice's part in the match in which the policy played it."""
    source = played * slices if len(played) == 1 else played

    def gathered(part: Callable[[Episode], FloatArray]) -> FloatArray:
        return np.array([part(episode)[seat] for seat, episode in enumerate(source)])

    def ratio(name: str) -> tuple[FloatArray, FloatArray]:
        return gathered(lambda e: e.episode_metrics[name][0]), gathered(
            lambda e: e.episode_metrics[name][1]
        )

    reward, regret = gathered(lambda e: e.reward.T).T, gathered(lambda e: e.regret.T).T
    episode_metrics = {name: ratio(name) for name in played[0].episode_metrics}
    if len(played) == 1:  # These two have a row for each slice, even if one agent plays for all.
        return replace(played[0], reward=reward, regret=regret, episode_metrics=episode_metrics)
    delays, seated = (
        played[0].delays,
        [e.delays.counts[i] for i, e in enumerate(played) if e.delays],
    )
    delays = delays and delays._replace(counts=np.array(seated))
    marks = frozenset(mark for episode in played for mark in episode.marks)
    return Episode(reward, regret, gathered(lambda e: e.rate), episode_metrics, delays, marks)


def _summarise(
    match: Match, played: list[Episode], static: FloatArray | None, approximate: bool
) -> PolicyResult:
    """With `approximate`, the percentiles of the rates are of a sample, which bounds the time."""
    core, policy = match.env.core, match.policies[0]
    reward = np.array([episode.reward for episode in played])
    regret = np.array([episode.regret for episode in played]).mean(axis=2)
    metrics = {
        "return": mean_interval(reward.sum(axis=1).mean(axis=1)),
        "regret": clipped(mean_interval(regret.mean(axis=1)), 0),
        "final_regret": clipped(mean_interval(regret[:, -1]), 0),
        "gain_over_static": None,
    }
    if static is not None:
        lead = (reward.mean(axis=1) - static) @ core.share
        metrics["gain_over_static"] = _gain(mean_interval(lead))
    for name in played[0].episode_metrics:
        total, count = np.array([e.episode_metrics[name] for e in played]).sum(axis=2).T
        metrics[name] = mean_interval(total, count)
        if metric_of(name, core.task.game).percentage and ((total >= 0) & (total <= count)).all():
            metrics[name] = clipped(metrics[name], 0, 1)
    stride = 1 + approximate * len(played) * played[0].rate.size // _MAX_APPROXIMATE_RATES
    rates = np.hstack([episode.rate for episode in played[::stride]])
    return PolicyResult(
        metrics=metrics,
        **Marked.fields_for(mark for episode in played for mark in episode.marks),
        regret_by_step=regret.mean(axis=0).tolist() if metrics["regret"] else None,
        rate_percentiles={
            name: np.nanpercentile(rate, range(101)).tolist()
            for name, rate in zip(core.scenario.names, rates, strict=False)
            if not np.isnan(rate).all()
        },
        delays=delay_distributions(core.scenario.names, [e.delays for e in played if e.delays]),
        learning_curve=getattr(policy, "learning_curve", []),
    )


def _gain(difference: Interval | None) -> Interval | None:
    """The extra capacity that static slicing would need, from the gain in reward."""
    return difference and Interval(**{key: np.expm1(min(value, 700)) for key, value in difference})
