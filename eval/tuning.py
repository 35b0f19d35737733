"""Tuning the constants of a game's `rule` on training seeds, by CMA-ES."""

from collections.abc import Mapping
from functools import partial
from typing import Unpack

import numpy as np

from slice_env._io.progress import Progress, silent
from slice_env._io.storage import provenance
from slice_env._jit.arrays import FloatArray
from slice_env.baselines.rule import Constant, TunedRule, make_rule
from slice_env.checks import integer
from slice_env.envs import FULL
from slice_env.envs.make import make_core
from slice_env.registry import DEFAULT_GAME
from slice_env.scenario.loading import ScenarioLike
from slice_env.task import Choices, GameLike, Task
from slice_env.views.lineup import Lineup
from slice_env.views.parallel import ParallelSlicesEnv

__all__ = ["tune"]

FIRST_SEED = 2**64
"""As in `train`, so that tuning never meets an episode that is scored."""
_FINAL_BATCHES = 4


def tune(
    game: GameLike = DEFAULT_GAME,
    scenario: ScenarioLike | None = None,
    *,
    generations: int = 30,
    episodes: int = 16,
    seed: int = 0,
    progress: Progress | None = None,
    **choices: Unpack[Choices],
) -> TunedRule:
    """The game's `rule` with the constants that give the highest mean return in self-play.

    The candidates of a generation play the same `episodes`, and each generation has new ones. The
    search starts from the untuned constants, which are kept if they do better on further episodes.
    The result is a policy, and `save` writes it to a file that `--policy` takes.
    """
    from cmaes import CMA

    generations, episodes = (
        integer("generations", generations, low=1),
        integer("episodes", episodes, low=1),
    )
    task = Task(Task(game, scenario, **choices), form=FULL)
    env = ParallelSlicesEnv(make_core(task, episodes))
    space = _SearchSpace(make_rule(env, env.possible_agents[0]).tunable)
    search = CMA(np.zeros(len(space.step)), 1.0, seed=integer("seed", seed) % 2**32)

    def mean_return(point: FloatArray, batch: int) -> float:
        rule = partial(make_rule, constants=space.constants(point))
        lineup = Lineup(env, dict.fromkeys(env.possible_agents, rule))
        slices = slice(len(env.core.share))
        played = lineup.play(FIRST_SEED + batch * episodes)
        return float(sum(core.reward[:, slices].mean() for core in played))

    for generation in range(generations):
        (progress or silent)("Tuning", generation / generations)
        points = [search.ask() for _ in range(search.population_size)]
        returns = np.array([mean_return(point, generation) for point in points])
        # Beyond a bound the return is flat, so a small penalty leads the search back.
        beyond = np.array([space.excess(point) for point in points])
        search.tell(list(zip(points, 0.1 * returns.std() * beyond - returns, strict=True)))
    finalists, batches = [search.mean, 0 * search.mean], generations + np.arange(_FINAL_BATCHES)
    best = max(finalists, key=lambda point: sum(mean_return(point, int(at)) for at in batches))
    (progress or silent)("Tuning", 1.0)
    played = (generations * search.population_size + 2 * _FINAL_BATCHES) * episodes
    constants = space.constants(best)
    return TunedRule(game=task.game.name, constants=constants, episodes=played, **provenance())


class _SearchSpace:
    """A point has a coordinate for each constant: the steps from its start."""

    def __init__(self, tunable: Mapping[str, Constant]) -> None:
        self._tunable = tunable
        table = np.array(list(tunable.values()), float)
        self._is_scale, self.step = table[:, 4] > 0, table[:, 1]
        ends = table[:, [0, 2, 3]]
        ends[self._is_scale] = np.log(ends[self._is_scale])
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
