"""A policy as a table of its actions in every state, for a game that has an `ExactModel`."""

from collections.abc import Iterator

import numpy as np

from slice_env._io.progress import Progress, silent
from slice_env._jit.arrays import IntArray
from slice_env.envs import FULL
from slice_env.envs.exact import ExactModel
from slice_env.envs.make import make_core
from slice_env.errors import InputError
from slice_env.plugins.references import loaded
from slice_env.task import Task
from slice_env.views.lineup import Lineup
from slice_env.views.parallel import ParallelSlicesEnv
from slice_env.views.sources import PolicyLike, Source, find_policy
from slice_env.views.view import ACTION_MASK

_BATCH = 2048
_MAX_CHECKED_STEPS = 5000
_ROUNDING = 1e-5


class NotTabularError(InputError):
    """A policy's action is no function of the state."""


class Tabulator:
    """Makes the tables of any policies of one task. A task that is too large is refused at once."""

    def __init__(self, task: Task) -> None:
        self._task, core = task, make_core(task)
        self.model: ExactModel = loaded(task.game.exact)(core)
        self._stage = make_core(task, min(_BATCH, self.model.size))
        self._stage.reset(0)

    def table(
        self,
        policy: PolicyLike | Source,
        form: str = FULL,
        progress: Progress = silent,
        check: bool = True,
    ) -> np.ndarray:
        """(agents, states, ...): the full actions of a policy that is given `form`.

        It is asked once for each observation. To `check` it, it first plays an episode and is asked
        about those states again in reverse, and in the end about a sample of all states. A policy
        that answers differently raises a `NotTabularError`.
        """
        agents, source = self._stage.agents, find_policy(policy, self._task.game)
        env = ParallelSlicesEnv(make_core(self._task))
        lineup = Lineup(env, dict.fromkeys(agents, source), dict.fromkeys(agents, form))
        lineup.reset(0)
        if _has_mark(lineup, "changes_rules"):
            raise NotTabularError("It changes the game's rules.")
        reads_core = _has_mark(lineup, "sees_state") or ACTION_MASK in env.core.extra_info()
        if check:
            self._check_episode(lineup, reads_core)
        if lineup.acts_on_batches:
            lineup = lineup.on(self._stage)
        tables = []
        for index, agent in enumerate(agents):
            states, rows = self._distinct(index, reads_core)
            answers = []
            for answer in self._ask(lineup, agent, states, reads_core):
                answers.append(answer)
                done = min(len(answers) * len(answer) / len(states), 1)
                progress("Asking the policy", (index + done) / len(agents))
            table = np.concatenate(answers)
            if check:
                sample = np.random.default_rng(0).permutation(len(states))[:_BATCH]
                self._require_same(lineup, agent, states[sample], table[sample], reads_core)
            tables.append(table[rows])
        progress("Asking the policy", 1.0)
        return np.stack(tables)

    def _distinct(self, agent: int, reads_core: bool) -> tuple[IntArray, IntArray | slice]:
        """A state for each of the agent's observations, and each state's place among those."""
        sees_more = reads_core or self._task.features is not None
        representatives = None if sees_more else self.model.representatives(agent)
        if representatives is None:
            return np.arange(self.model.size), slice(None)
        return np.unique(representatives, return_inverse=True)

    def _check_episode(self, lineup: Lineup, reads_core: bool) -> None:
        states, actions = [], []
        for _ in range(min(self._task.scenario.steps, _MAX_CHECKED_STEPS)):
            state = self.model.locate(lineup.core)[0]
            lineup.step()
            if state >= 0:
                states.append(state)
                actions.append(lineup.last_action[0])
        lineup.core.reset(0)
        for index, agent in enumerate(lineup.seats if states else ()):
            played = np.array(actions)[::-1, index]
            self._require_same(lineup, agent, np.array(states)[::-1], played, reads_core)

    def _require_same(
        self, lineup: Lineup, agent: str, states: IntArray, before: np.ndarray, reads_core: bool
    ) -> None:
        again = np.concatenate(list(self._ask(lineup, agent, states, reads_core)))
        if not np.allclose(again, before, rtol=_ROUNDING, atol=_ROUNDING):
            raise NotTabularError(
                "It acted in two ways in the same state, so it depends on earlier steps through "
                "some memory, or draws at random."
            )

    def _ask(
        self, lineup: Lineup, agent: str, states: IntArray, reads_core: bool
    ) -> Iterator[np.ndarray]:
        """The agent's actions, batch by batch. One that reads its core finds each state there."""
        core, seat = lineup.core if reads_core else self._stage, lineup.seats[agent]
        seat.policy.reset()
        for first in range(0, len(states), core.envs):
            batch = states[first : first + core.envs]
            self.model.place(core, np.resize(batch, core.envs))
            observation = np.ascontiguousarray(core.observe_anew()[:, seat.index])
            if core is lineup.core:
                yield seat.full_actions(observation)[: len(batch)]
            else:
                yield seat.full_actions(observation[: len(batch)], one_by_one=True)


def _has_mark(lineup: Lineup, mark: str) -> bool:
    declared = any(getattr(seat.policy, mark, False) for seat in lineup.seats.values())
    return declared or any(mark in marks for marks in lineup.core.policy_marks.values())
