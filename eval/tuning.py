"""Tuning the constants of a game's `rule` on training seeds, by CMA-ES."""

import warnings
from collections.abc import Iterable, Mapping
from functools import partial
from typing import Unpack

import numpy as np

from slice_env._io.progress import Progress, silent
from slice_env._io.stopping import keeping
from slice_env._io.storage import provenance
from slice_env._jit.arrays import FloatArray
from slice_env.baselines.rule import Constant, TunedRule, make_rule
from slice_env.checks import integer
from slice_env.envs import FULL
from slice_env.envs.make import make_core
from slice_env.errors import InputError, TooLargeError
from slice_env.registry import DEFAULT_GAME
from slice_env.scenario.loading import ScenarioLike
from slice_env.settings import suggest
from slice_env.task import Choices, GameLike, Task
from slice_env.views.lineup import Lineup
from slice_env.views.parallel import ParallelSlicesEnv
from slice_env.views.tabulation import NotTabularError, Tabulator

__all__ = ["tune"]

FIRST_SEED = 2**64
"""As in `train`, so that tuning never meets an episode that is scored."""
_FINAL_BATCHES = 4


def tune(
    game: GameLike = DEFAULT_GAME,
    scenario: ScenarioLike | None = None,
    *,
    baseline: str = "rule",
    hold: Iterable[str] = (),
    generations: int = 30,
    episodes: int = 16,
    seed: int = 0,
    progress: Progress | None = None,
    **choices: Unpack[Choices],
) -> TunedRule:
    """The game's `baseline` with the constants that give the highest mean return in self-play.

    The candidates of a generation play the same `episodes`, and each generation has new ones. The
    search starts from the untuned constants, which are kept if they do better on further episodes.
    Those named in `hold` stay untuned. The result is a policy, and `save` writes it to a file that
    `--policy` takes.

    In a game with an `exact` model it minimises that model's loss instead, and plays no episodes.

    After Ctrl-C or an error, the exception's `finished` holds the best estimate so far, or None.
    """
    from cmaes import CMA

    generations = integer("generations", generations, low=1)
    episodes, progress = integer("episodes", episodes, low=1), progress or silent
    task = Task(Task(game, scenario, **choices), form=FULL)
    env = ParallelSlicesEnv(make_core(task, episodes))
    space = _SearchSpace(make_rule(env, env.possible_agents[0], None, baseline).tunable, hold)
    search = CMA(np.zeros(len(space.step)), 1.0, seed=integer("seed", seed) % 2**32)
    tabulator = _tabulator(task, baseline)

    def mean_return(point: FloatArray, batch: int) -> float:
        rule = partial(make_rule, constants=space.constants(point), baseline=baseline)
        if tabulator is not None:
            return -tabulator.model.loss(tabulator.table(rule, check=False))
        lineup = Lineup(env, dict.fromkeys(env.possible_agents, rule))
        slices = slice(len(env.core.share))
        played = lineup.play(FIRST_SEED + batch * episodes)
        return float(sum(core.reward[:, slices].mean() for core in played))

    def rule_at(point: FloatArray, further_batches: int = 0) -> TunedRule:
        batches = search.generation * search.population_size + further_batches
        return TunedRule(
            game=task.game.name,
            baseline=baseline,
            constants=space.constants(point),
            episodes=0 if tabulator else batches * episodes,
            **provenance(),
        )

    with keeping(lambda: rule_at(search.mean) if search.generation else None):
        for generation in range(generations):
            progress("Tuning", generation / generations)
            points = [search.ask() for _ in range(search.population_size)]
            returns = np.array([mean_return(point, generation) for point in points])
            # Beyond a bound the return is flat, so a small penalty leads the search back.
            beyond = np.array([space.excess(point) for point in points])
            search.tell(list(zip(points, 0.1 * returns.std() * beyond - returns, strict=True)))
        batches = range(generations, generations + _FINAL_BATCHES)
        finalists = search.mean, 0 * search.mean
        best = max(finalists, key=lambda point: sum(mean_return(point, at) for at in batches))
    progress("Tuning", 1.0)
    return rule_at(best, 2 * _FINAL_BATCHES)


def _tabulator(task: Task, baseline: str) -> Tabulator | None:
    """None unless the game's exact model can score this rule on the task's reward."""
    if task.game.exact is None or task.reward is not None:
        return None
    try:
        tabulator = Tabulator(task)
        tabulator.table(baseline)
    except (TooLargeError, NotTabularError) as error:
        warnings.warn(f"The rule is tuned on its return in self-play. {error}", stacklevel=3)
        return None
    return tabulator


class _SearchSpace:
    """A point has a coordinate for each constant: the steps from its start."""

    def __init__(self, tunable: Mapping[str, Constant], hold: Iterable[str]) -> None:
        held = {hold} if isinstance(hold, str) else set(hold)
        for name in held - tunable.keys():
            raise InputError(f"There is no constant {name!r:.60} to hold. {suggest(name, tunable)}")
        self._tunable = {name: tunable[name] for name in tunable if name not in held}
        if len(self._tunable) < 2:
            raise InputError("CMA-ES needs two constants or more to tune. Hold fewer of them.")
        table = np.array(list(self._tunable.values()), float)
        self._is_scale, self.step = table[:, 4] > 0, table[:, 1]
        ends = table[:, [0, 2, 3]]
        ends[self._is_scale] = np.log(ends[self._is_scale].clip(1e-12))
        self._start, self._low, self._high = ends.T

    def constants(self, point: FloatArray) -> dict[str, float]:
        """They are rounded to three digits."""
        values = np.clip(self._start + self.step * point, self._low, self._high)
        values[self._is_scale] = np.exp(values[self._is_scale])
        return {
            name: min(max(float(f"{value:.3g}"), constant.low), constant.high)
            for (name, constant), value in zip(self._tunable.items(), values, strict=True)
        }

    def excess(self, point: FloatArray) -> float:
        """The squared distance from the bounds, in steps."""
        values = self._start + self.step * point
        return float(np.sum(((values - values.clip(self._low, self._high)) / self.step) ** 2))
