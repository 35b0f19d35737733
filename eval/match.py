"""Policies in their seats, playing whole episodes."""

import copy
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from slice_env._jit.arrays import FloatArray
from slice_env.envs import FULL
from slice_env.envs.actions import ActionError
from slice_env.envs.core import Core, DelayHistogram, Ratio
from slice_env.envs.make import make_core
from slice_env.envs.policy import Policy
from slice_env.errors import InputError
from slice_env.eval.marks import MARKS
from slice_env.views.lineup import Lineup, is_built_in
from slice_env.views.parallel import ParallelSlicesEnv
from slice_env.views.sources import PolicyLike, Source, find_policy

_RATES_KEPT = 20_000  # per slice and episode
# A batch is kept short, so that workers can share the episodes and progress can be shown.
_MAX_BATCH_EPISODES, _MAX_BATCH_NUMBERS = 32, 20_000_000


@dataclass(frozen=True)
class Episode:
    reward: FloatArray
    """(steps, agents)"""
    regret: FloatArray
    """(steps, agents), NaN where there is none."""
    rate: FloatArray
    """(agents, samples): users' rates at evenly spaced steps, NaN for empty and idle slots."""
    episode_metrics: dict[str, Ratio]
    delays: DelayHistogram | None = None
    marks: frozenset[str] = frozenset()
    """Those of `MARKS` that the scored policy had earned by the end of the episode."""


class Match:
    """One policy for each agent, on a copy of `env`, since a baseline may change the mechanism.

    The policy in the `seat` is given the task's form, and its opponents the full one. With no
    `seat`, all are given the task's form.

    A user's own policy is made anew for each episode, or batch of episodes. Whatever it kept, a
    random generator say, would otherwise make its score depend on what its worker played before.
    """

    def __init__(
        self,
        env: ParallelSlicesEnv,
        lineup: Sequence[PolicyLike | Source],
        seat: int | None = None,
    ) -> None:
        self.env, agents = copy.deepcopy(env), env.possible_agents
        distinct = {id(policy): policy for policy in lineup}  # A run folder is read only once.
        sources = {key: find_policy(policy, env.task.game) for key, policy in distinct.items()}
        self._seats = range(len(agents)) if seat is None else [seat]
        self._sources = {
            agent: sources[id(policy)] for agent, policy in zip(agents, lineup, strict=True)
        }
        self._forms = dict.fromkeys(agents if seat is None else [agents[seat]], env.task.form)
        self._has_users_factory = not all(is_built_in(s.factory) for s in sources.values())
        is_slow = any(getattr(policy, "is_slow", False) for policy in self.policies)
        numbers = len(agents) * env.core.observation_layout.size * env.scenario.steps
        self.batch_size = 1
        if self._lineup.acts_on_batches and not is_slow:
            self.batch_size = min(max(_MAX_BATCH_NUMBERS // numbers, 1), _MAX_BATCH_EPISODES)

    def __getstate__(self) -> dict[str, Any]:
        """A policy travels as its factory, and so need not pickle itself."""
        return {name: value for name, value in vars(self).items() if name != "_lineup"}

    @cached_property
    def _lineup(self) -> Lineup:
        return Lineup(self.env, self._sources, self._forms)

    @property
    def source(self) -> Source:
        """The policy that is scored."""
        return self._sources[self.env.possible_agents[self._seats[0]]]

    @property
    def policies(self) -> list[Policy]:
        return [seat.policy for seat in self._lineup.seats.values()]

    def marks(self, core: Core | None = None) -> frozenset[str]:
        """Of the scored seats: what their policies declare, and what they loaded on `core`."""
        loaded, policies = (core or self.env.core).policy_marks, self.policies
        declared = [m for seat in self._seats for m in MARKS if getattr(policies[seat], m, False)]
        seats = list(self._lineup.seats.values())
        if self.env.task.form != FULL and any(seats[seat].form.is_full for seat in self._seats):
            declared.append("full_form")
        return frozenset(declared).union(*(loaded[seat] for seat in self._seats))

    def steps(self, seed: int) -> Iterator[Core]:
        """Play the episode of `seed`, and yield the core after each step."""
        return (lineup.core for lineup in self._play(range(seed, seed + 1)))

    def play(self, seed: int) -> Episode:
        return self.play_batch(range(seed, seed + 1))[0]

    def play_batch(self, seeds: range) -> list[Episode]:
        """The episodes of at most `batch_size` seeds, played side by side."""
        return _record((lineup.core for lineup in self._play(seeds)), self.marks)

    def returns(self, seeds: range, *, audited: bool = False) -> FloatArray:
        """(episodes, agents). It is quicker than `play_all`, which records much more.

        If `audited`, a user's policy is refused unless its actions earn the same on a core that it
        has never touched.
        """
        play = self._audited if audited and self._has_users_factory else self._play
        played = map(play, batches(seeds, self.batch_size))
        return np.vstack([np.sum([step.core.reward for step in steps], axis=0) for steps in played])

    def _audited(self, seeds: range) -> Iterator[Lineup]:
        twin = make_core(self.env.task, len(seeds))
        twin.reset(seeds)
        for lineup in self._play(seeds):
            twin.step(lineup.last_action)
            if not np.array_equal(twin.reward, lineup.core.reward, equal_nan=True):
                raise InputError(
                    f"{self._place(seeds, twin.clock)}, the rewards are not those that the task "
                    "gives for these actions. A policy must not change the task's rules, as "
                    "loading a baseline such as static or gllg does."
                )
            yield lineup

    def _play(self, seeds: range) -> Iterator[Lineup]:
        """Yield after each step. An error is told which policy, seed and step it came from."""
        step = 1
        try:
            lineup = self._lineup_for(len(seeds))
            for _ in lineup.play(seeds):
                yield lineup
                step += 1
        except InputError as error:
            seeds = seeds[error.env :][:1] if isinstance(error, ActionError) else seeds
            error.args = (f"{self._place(seeds, step)}: {error}",)
            raise
        except Exception as error:
            error.add_note(f"{self._place(seeds, step)}.")
            raise

    def _lineup_for(self, episodes: int) -> Lineup:
        if episodes > 1:
            core = make_core(self.env.task, episodes, regret=self.env.core.tracks_regret)
            return Lineup(ParallelSlicesEnv(core), self._sources, self._forms)
        is_used = "_lineup" in vars(self) and self.env.core.clock >= 0
        if is_used and self._has_users_factory:
            del self._lineup
        return self._lineup

    def _place(self, seeds: range, step: int) -> str:
        task, names = self.env.task, dict.fromkeys(s.name for s in self._sources.values())
        episode = f"seed {seeds[0]}" if len(seeds) == 1 else f"seeds {seeds[0]} to {seeds[-1]}"
        played_by = " and ".join(map(repr, names))
        return f"In {task.suite_id or task.game.name} with {played_by}, at step {step} of {episode}"

    def play_all(self, seeds: range) -> list[Episode]:
        return [
            episode
            for batch in batches(seeds, self.batch_size)
            for episode in self.play_batch(batch)
        ]


def batches(seeds: range, size: int) -> list[range]:
    """They do not depend on the workers, since a network's rounding may depend on its batch."""
    return [seeds[first : first + size] for first in range(0, len(seeds), size)]


def _record(steps: Iterator[Core], marks_on: Callable[[Core], frozenset[str]]) -> list[Episode]:
    rewards, regrets, rates, stride, info = [], [], [], 1, np.zeros(())
    for core in steps:
        rewards.append(core.reward)
        info = info + core.info
        regrets.append(core.reward * np.nan if core.regret is None else core.regret)
        if (core.scenario.steps - core.clock) % stride == 0:
            rates.append([_busy_rates(core, env) for env in range(core.envs)])
            stride = 1 + core.scenario.steps * rates[0][0].shape[1] // _RATES_KEPT
    reward, regret = np.stack(rewards, axis=1), np.stack(regrets, axis=1)
    marks = marks_on(core)
    return [
        Episode(
            reward[env],
            regret[env],
            np.hstack(rate),
            _metrics(core, env, info[env]),
            core.delay_histogram(env),
            marks,
        )
        for env, rate in enumerate(zip(*rates, strict=True))
    ]


def _busy_rates(core: Core, env: int) -> FloatArray:
    rate, idle = core.user_rates(env), core.idle_users(env)
    return rate if idle is None else np.where(idle, np.nan, rate)


def _metrics(core: Core, env: int, info_total: FloatArray) -> dict[str, Ratio]:
    """A metric that the core does not give is the mean of its info, and so is `METRIC/SLICE`."""
    metrics, steps = core.episode_metrics(env), np.full(len(core.agents), float(core.clock))
    infos = {key: index for index, key in enumerate(core.info_keys)}
    for metric in core.task.game.metrics:
        by_slice = (f"{metric}/{slice_}" for slice_ in core.scenario.names)
        for name in filter(infos.__contains__, (metric, *by_slice)):
            metrics.setdefault(name, (info_total[:, infos[name]], steps))
    return metrics


def matches_for(
    env: ParallelSlicesEnv, policy: PolicyLike | Source, opponents: PolicyLike | Source | None
) -> list[Match]:
    """One match of the policy with itself, or with `opponents` one for each slice's seat."""
    agents, own = range(len(env.possible_agents)), find_policy(policy, env.task.game)
    if opponents is None:
        return [Match(env, [own for _ in agents])]
    rival = find_policy(opponents, env.task.game)
    return [
        Match(env, [own if agent == seat else rival for agent in agents], seat)
        for seat in range(len(env.core.share))
    ]
