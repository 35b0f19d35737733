"""From the episodes of a method's runs to its figures."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from slice_env._jit.arrays import FloatArray
from slice_env.envs.core import Core
from slice_env.eval.delays import delay_distributions
from slice_env.eval.match import Episode
from slice_env.eval.samples import Sample, Samples, parts_of, samples_of, stacked
from slice_env.eval.statistics import Interval, clipped, mean_interval
from slice_env.game import metric_of

GAIN, EXPLOITABILITY = "gain_over_static", "exploitability"
_MAX_APPROXIMATE_RATES = 1_000_000
_MAX_EXPONENT = 700

Scores = dict[str, Interval | None]


def method_samples(
    core: Core, runs: Sequence[Sequence[Episode]], static: Sequence[Episode] | None
) -> Samples:
    """Of shape (runs, episodes, agents). That of `gain_over_static` is a lead in mean reward."""
    agents = len(core.share)
    samples = stacked([stacked([samples_of(episode, agents) for episode in run]) for run in runs])
    lead = np.full(samples["return"].total.shape, np.nan)
    gain = Sample(lead)
    if static is not None:
        returns = np.array([episode.reward.sum(axis=0) for episode in static])
        lead = (samples["return"].total - returns) / len(static[0].reward)
        gain = Sample(lead * core.share, np.broadcast_to(core.share / core.share.sum(), lead.shape))
    names = list(samples)
    names.insert(names.index("final_regret") + 1, GAIN)
    return {name: samples.get(name, gain) for name in names}


def scores_of(samples: Samples, core: Core) -> tuple[Scores, dict[str, Scores]]:
    """Each metric over all slices, and by slice."""
    pooled, by_slice = Scores(), {name: Scores() for name in core.scenario.names}
    for metric, slice_, (total, count) in parts_of(samples, core):
        score = mean_interval(total, count)
        if metric == GAIN:  # It is the extra capacity that static slicing would need.
            score = score and Interval(**{end: as_gain(value) for end, value in score})
        elif metric == EXPLOITABILITY:  # A slice may also keep to the policy.
            score = score and Interval(**{end: max(value, 0.0) for end, value in score})
        else:
            score = within_range(score, metric, total, count, core)
        (pooled if slice_ is None else by_slice[slice_])[metric] = score
    return pooled, {name: scores for name, scores in by_slice.items() if scores}


def within_range(
    score: Interval | None, metric: str, total: FloatArray, count: FloatArray, core: Core
) -> Interval | None:
    """A regret or a duration is never negative, and a percentage of what was counted at most 1."""
    about = metric_of(metric, core.task.game)
    if metric in ("regret", "final_regret") or about.unit in ("s", "ms"):
        return clipped(score, 0) if (total >= -1e-9).all() else score
    if about.percentage and ((total >= 0) & (total <= count)).all():
        return clipped(score, 0, 1)
    return score


def as_gain(lead: FloatArray | float) -> Any:
    return np.expm1(np.minimum(lead, _MAX_EXPONENT))


def distributions(core: Core, played: Sequence[Episode], approximate: bool) -> dict[str, Any]:
    """For a `PolicyResult`. With `approximate`, the rates are a sample, which bounds the time."""
    regret = np.array([episode.regret for episode in played]).mean(axis=(0, 2))
    stride = 1 + approximate * len(played) * played[0].rate.size // _MAX_APPROXIMATE_RATES
    rates, names = np.hstack([episode.rate for episode in played[::stride]]), core.scenario.names
    return {
        "regret_by_step": regret.tolist() if np.isfinite(regret).all() else None,
        "rate_percentiles": {
            name: np.percentile(known, range(101)).tolist()
            for name, rate in zip(names, rates, strict=False)
            if len(known := rate[~np.isnan(rate)])
        },
        "delays": delay_distributions(names, [e.delays for e in played if e.delays]),
    }
