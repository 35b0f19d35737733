"""Tuning the guard band of a baseline of `nes` to a limit on the dropping rate."""

from collections.abc import Mapping
from functools import partial

import numpy as np

from slice_env.baselines.nes import Lac, Static, Wac
from slice_env.checks import checked, episode_seeds
from slice_env.errors import InputError
from slice_env.scenario.loading import ScenarioLike
from slice_env.settings import suggest
from slice_env.views.lineup import Lineup
from slice_env.views.parallel import ParallelSlicesEnv, parallel_env
from slice_env.views.sources import PolicyLike

_GUARDED = {"wac": Wac, "lac": Lac, "static": Static}
_GUARD_STEPS = 100  # tuning tries the guards 0, 0.01, ... 1


def tune_guard(
    baseline: str,
    scenario: ScenarioLike | None = None,
    *,
    dropping: float = 0.01,
    episodes: int = 16,
    seed: int = 0,
    others: Mapping[str, PolicyLike] | None = None,
) -> float:
    """The largest guard, in steps of 0.01 up to 1, whose dropping rate is at most `dropping`.

    The search is a bisection, on the same episodes for every guard. So that the guard holds on
    other episodes too, two standard errors are added to the measured dropping rate. The slices
    named in `others` play those policies, and their drops do not count.
    """
    if baseline not in _GUARDED:
        raise InputError(f"{baseline!r} has no guard band. {suggest(str(baseline), _GUARDED)}")
    limit = float(checked("dropping", dropping, (), high=1))
    seeds = episode_seeds(seed, episodes, low=2)

    def within_limit(step: int) -> bool:
        tuned = partial(_GUARDED[baseline], guard=step / _GUARD_STEPS)
        return (
            _dropping_upper_bound(parallel_env("nes", scenario), tuned, others or {}, seeds)
            <= limit
        )

    low, high = -1, _GUARD_STEPS + 1
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if within_limit(middle) else (low, middle)
    if low < 0:
        raise InputError(f"No guard keeps {baseline} within dropping={limit:g}. Raise that limit.")
    return low / _GUARD_STEPS


def _dropping_upper_bound(
    env: ParallelSlicesEnv, tuned: PolicyLike, others: Mapping[str, PolicyLike], seeds: range
) -> float:
    lineup = Lineup(env, dict.fromkeys(env.possible_agents, tuned) | dict(others))
    is_tuned, totals = [agent not in others for agent in env.possible_agents], []
    if not any(is_tuned):
        raise InputError("others names every slice. Leave out those whose guard is to be tuned.")
    for seed in seeds:
        *_, core = lineup.play(seed)
        totals.append(np.array(core.episode_metrics(0)["dropping"])[:, is_tuned].sum(axis=1))
    dropped, admitted = np.transpose(totals)
    count = max(admitted.sum(), 1.0)
    mean = dropped.sum() / count
    return float(mean + 2 * np.std(dropped - mean * admitted, ddof=1) * len(seeds) ** 0.5 / count)
