"""What plays a task's test: its references, and the runs of a method. Each can be played alone."""

import os
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from slice_env._io.progress import silent
from slice_env._jit.arrays import FloatArray
from slice_env.baselines.common import Zeros
from slice_env.checks import episode_seeds
from slice_env.envs.limits import check_recording
from slice_env.errors import InputError
from slice_env.eval.driver import Player
from slice_env.eval.match import Match, batches
from slice_env.eval.runs import find_run, runs_of
from slice_env.eval.suite.scales import References
from slice_env.eval.suite.tracks import Training, training_of
from slice_env.game import Benchmark
from slice_env.plugins.references import is_reference, loaded, resolve
from slice_env.suite import SUITE, TEST_SEED
from slice_env.suite.variant import ZERO_LOSS
from slice_env.task import TASKS, Task
from slice_env.views.parallel import parallel_env
from slice_env.views.sources import Source
from slice_env.views.tabulation import NotTabularError, Tabulator

_BOUND_BATCH = 4


class Entry(NamedTuple):
    """One run of a method."""

    player: Player
    marks: frozenset[str]
    training: Training


def benchmark_of(name: str, edition: int) -> Benchmark:
    """From the second edition on, the trivial bound replaces one that is not proven."""
    benchmark = SUITE[name].benchmark
    assert benchmark is not None
    if benchmark.proven or edition == 1:
        return benchmark
    return replace(benchmark, bound=ZERO_LOSS, bound_name="a loss of 0", proven=True)


class TaskTest:
    """The test of the task `name`. Its players give the metric, of shape (episodes, agents or 1).

    An exact metric takes no episodes, and counts as one. It is NaN for a policy that has no table.
    Unless `held_out`, it plays the distribution of training, for validation.
    """

    def __init__(
        self,
        name: str,
        edition: int,
        seed: int | None = None,
        episodes: int | None = None,
        form: str | None = None,
        held_out: bool = True,
    ) -> None:
        self.name, self.edition, self.benchmark = name, edition, benchmark_of(name, edition)
        self._task = Task(TASKS[name].for_test() if held_out else TASKS[name], form=form)
        self._env, self.is_exact = parallel_env(self._task), self._task.game.exact is not None
        self.agents = self._env.possible_agents
        count = self.benchmark.episodes if episodes is None else episodes
        seeds = episode_seeds(TEST_SEED if seed is None else seed, count)
        self.seeds = seeds[:1] if self.is_exact else seeds
        check_recording(self._task.scenario, len(self.seeds))

    def reference_players(self) -> dict[str, Player]:
        """By their names in `References`."""
        returns = partial(loaded(self.benchmark.bound), self._task)
        players = {
            "rule": self._player(self._match("rule")),
            "bound": Player(partial(_sampled_metric, self._task, returns), _BOUND_BATCH),
        }
        if self.edition > 1:
            players["idle"] = self._player(self._match(Source("idle", Zeros, Zeros.form)))
        return players

    def entries(self, label: str, method: Any) -> list[Entry]:
        """The runs of a policy, a list of them or a folder. `{task}` in a name is filled in."""
        try:
            runs = runs_of(label, self._filled(method), self._task.game)
            return [self._entry(label, self._filled(run)) for run in runs]
        except InputError as error:
            raise InputError(f"{self.name}: {error}") from None

    def play(self, player: Player) -> FloatArray:
        """The agents' mean metric in each episode, played in this process."""
        return np.vstack([*map(player.play, batches(self.seeds, player.batch_size))]).mean(axis=1)

    def references(self, played: dict[str, FloatArray] | None = None) -> References:
        """From what the `reference_players` have `played`. By default they play now."""
        played = played or {key: self.play(p) for key, p in self.reference_players().items()}
        return References(
            played["rule"],
            played["bound"],
            played.get("idle"),
            self.benchmark.higher_is_better,
            self.benchmark.proven,
        )

    def _entry(self, label: str, run: Any) -> Entry:
        match = self._match(find_run(label, run, self._task.game))
        if "changes_rules" in match.marks():
            raise InputError(
                f"The policy {label!r} changes the task's rules, as loading a baseline such as "
                "static or gllg does, so it has no score here. Use `evaluate`, which marks it."
            )
        if self.edition == 1:  # It has no tracks.
            curve = getattr(match.policies[0], "learning_curve", None) or [{}]
            training = Training(steps=int(curve[-1].get("steps", 0)))
        else:
            names_code = is_reference(run) and not os.path.exists(run)  # noqa: PTH110 - it never raises
            given = resolve(run, "policy") if names_code else run
            training = training_of(TASKS[self.name], match, given)
        return Entry(self._player(match), match.marks(), training)

    def _match(self, policy: str | Source) -> Match:
        return Match(self._env, [policy] * len(self.agents))

    def _player(self, match: Match) -> Player:
        if self.is_exact:
            return Player(partial(_exact_metric, self._task, match.source), 1)
        returns = partial(match.returns, audited=True)
        return Player(partial(_sampled_metric, self._task, returns), match.batch_size)

    def _filled(self, policy: Any) -> Any:
        if isinstance(policy, str | os.PathLike):
            return os.fspath(policy).replace("{task}", self.name)
        return policy


def _sampled_metric(task: Task, play: Callable[[range], FloatArray], seeds: range) -> FloatArray:
    """From the returns that `play` gives: each agent's, or their mean."""
    benchmark, scenario = task.game.benchmark, task.scenario
    assert benchmark is not None
    returns, count = np.reshape(play(seeds), (len(seeds), -1)), float(scenario.steps)
    if benchmark.per == "arrival":
        duration_s = scenario.steps * scenario.step_s
        count = float(np.mean([s.users + s.arrivals_per_s * duration_s for s in scenario.slices]))
    return (returns if benchmark.higher_is_better else 0.0 - returns) / count


def _exact_metric(task: Task, policy: Source, seeds: range) -> FloatArray:
    assert task.game.benchmark is not None
    tabulator, metric = Tabulator(task), task.game.benchmark.metric
    try:
        table, model = tabulator.table(policy, task.form), tabulator.model
    except NotTabularError:
        return np.full((1, 1), np.nan)
    except InputError as error:
        raise InputError(f"In {task.suite_id} with {policy.name!r}: {error}") from None
    except Exception as error:
        error.add_note(f"In {task.suite_id} with {policy.name!r}.")
        raise
    if metric == model.loss_name:
        return np.full((1, 1), model.loss(table))
    return np.full((1, 1), model.score(table, None, silent).metrics[metric])
