"""Scoring the deterministic policy while it learns. It is a copy, so training stays as it is."""

import math
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from slice_env._jit.arrays import FloatArray
from slice_env.agents.checkpoint import Checkpoint, first_not_finite
from slice_env.checks import episode_seeds, integer
from slice_env.envs.limits import check_recording
from slice_env.envs.make import make_core
from slice_env.errors import InputError, TooLargeError
from slice_env.views.lineup import Lineup
from slice_env.views.parallel import ParallelSlicesEnv
from slice_env.views.sources import Source, find_policy
from slice_env.views.tabulation import NotTabularError, Tabulator

if TYPE_CHECKING:
    from slice_env.train.learner import Learner, Log

FIRST_SEED = 10**12
"""Training starts at 2^64, the suite's test at 10^15, and `evaluate` by default at 0."""
RULE = "rule_"
"""Leads the keys of the rule's scores on the same seeds."""
MAX_POINTS = 10_000
MAX_ACTIONS = 500_000
"""Of an exact table. With more, the measurements would take longer than most training."""
_EXACT_POINTS = 25  # for one budget
_BATCH = 16


@dataclass(frozen=True)
class Schedule:
    """`train`'s `eval_every` and `eval_episodes`."""

    every: int | None
    episodes: int

    def check(self, steps: int | None) -> None:
        episode_seeds(FIRST_SEED, self.episodes)
        if self.every is None:
            return
        if (steps or 0) > MAX_POINTS * integer("eval_every", self.every, low=1):
            raise InputError(
                f"eval_every is {self.every:,}, which would validate over {MAX_POINTS:,} times "
                f"in {steps:,} steps. Raise it."
            )


class Validation:
    """Episodes on the validation seeds every so many steps, and a game's exact loss.

    That loss, such as NashConv, also goes into the learning curve of a run that asks for neither.
    """

    def __init__(
        self, learner: "Learner", start: Checkpoint, folder: Path, schedule: Schedule
    ) -> None:
        self._learner, self._checkpoint, self._folder = learner, start, folder
        self._task, self._every = learner.envs.core.task, schedule.every
        self._seeds = episode_seeds(FIRST_SEED, schedule.episodes)
        self.points, self._exact_due, self._tabulator = list(start.validation_curve), 0.0, None
        if self._every is not None:
            check_recording(self._task.scenario, len(self._seeds))
        if self._task.game.exact is not None and start.network != "recurrent":
            with suppress(TooLargeError):
                tabulator = Tabulator(self._task)
                if tabulator.model.size * len(self._task.scenario.slices) <= MAX_ACTIONS:
                    self._tabulator = tabulator

    def validate(self, steps: int) -> bool:
        """Whether a point was due: at the start, after each multiple of `every`, or at the end."""
        if self._every is None:
            return False
        last = self.points[-1]["steps"] if self.points else -1
        is_end = self._learner.progress >= 1 and steps > last
        is_due = is_end or steps // self._every > last // self._every
        if is_due and (policy := self._policy()):
            self.points.append({"steps": float(steps)} | self._scores(policy) | self._rule)
        return is_due

    def exact_log(self) -> "Log":
        """For the learning curve. It is empty unless a measurement is due."""
        if self._tabulator is None or self._learner.progress < min(self._exact_due, 1):
            return {}
        self._exact_due, policy = self._learner.progress + 1 / _EXACT_POINTS, self._policy()
        return self._exact(policy) if policy else {}

    def _policy(self) -> Source | None:
        """None if the run has diverged."""
        from slice_env.agents.policy import LearnedPolicy

        tensors, checkpoint = self._learner.tensors(), self._checkpoint
        if first_not_finite(checkpoint, tensors):
            return None
        policy = partial(LearnedPolicy, checkpoint=checkpoint, tensors=tensors, folder=self._folder)
        return Source(str(self._folder), policy, checkpoint.form)

    @cached_property
    def _rule(self) -> "Log":
        if "rule" not in self._task.game.load_baselines():
            return {}
        scores = self._scores(find_policy("rule", self._task.game))
        return {RULE + key: score for key, score in scores.items()}

    def _scores(self, policy: Source) -> "Log":
        """As `evaluate` gives them, against the run's opponents if it has any."""
        core, opponents = (
            self._learner.envs.core,
            getattr(self._learner.settings, "opponents", None),
        )
        agents, scored = core.agents, len(core.share)
        if opponents:
            rivals = dict.fromkeys(agents, find_policy(opponents, self._task.game))
            seated = (self._play(rivals | {agents[at]: policy})[:, at] for at in range(scored))
            means = np.mean(list(seated), axis=0)
        else:
            means = self._play(dict.fromkeys(agents, policy))[:, :scored].mean(axis=1)
        scores = dict(zip(("return", "regret"), means.tolist(), strict=True)) | self._exact(policy)
        return {key: score for key, score in scores.items() if math.isfinite(score)}

    def _play(self, policies: dict[str, Source]) -> FloatArray:
        """(2, agents): the mean return, and the mean regret where that is cheap."""
        task, seeds, regret = self._task, self._seeds, self._learner.envs.core.regret_is_cheap

        def lineup(copies: int) -> Lineup:
            return Lineup(ParallelSlicesEnv(make_core(task, copies, regret=regret)), policies)

        size, total = _BATCH if lineup(1).acts_on_batches else 1, np.zeros(())
        for batch in (seeds[first : first + size] for first in range(0, len(seeds), size)):
            for core in lineup(len(batch)).play(batch):
                step_regret = core.reward * np.nan if core.regret is None else core.regret
                total = total + np.sum([core.reward, step_regret / task.scenario.steps], axis=1)
        return total / len(seeds)

    def _exact(self, policy: Source) -> "Log":
        """Of self-play. It is empty where the policy cannot be tabulated."""
        if self._tabulator is None:
            return {}
        model = self._tabulator.model
        try:
            # A network has no memory, but features may bring it some.
            table = self._tabulator.table(policy, check=bool(self._checkpoint.features))
            return {model.loss_name: model.loss(table)}
        except (NotTabularError, TooLargeError):
            if isinstance(policy.factory, partial):  # The rule's failure says nothing of the run.
                self._tabulator = None
            return {}
