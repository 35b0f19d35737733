"""Estimates with 95% confidence intervals that hold with few runs and few episodes.

Each is Student's t interval, on the standard error of a mean or on the jackknife's. A percentile
bootstrap would not do: over three runs it covers the truth only three times in four.

Where runs and episodes both vary, every run has met the same episodes. Each axis then gives a
half-width of its own, and the two add in quadrature, as in Banerjee's conservative interval for
a sum of means. An axis of length 1 adds nothing, since its variance cannot be estimated.
"""

import math
from collections.abc import Callable, Sequence

import numpy as np
from scipy.special import stdtrit

from slice_env._jit.arrays import FloatArray
from slice_env.settings import Settings

_MAX_GROUPS = 100  # Beyond this many samples, the jackknife leaves them out a group at a time.


class Interval(Settings):
    """A mean and its 95% interval."""

    mean: float
    low: float
    high: float


def mean_interval(total: FloatArray, count: FloatArray | None = None) -> Interval | None:
    """The mean of `total` over that of `count`, or None if a total is unknown or nothing counted.

    `total` has shape (episodes,) or (runs, episodes). `count` broadcasts to it, and is by default
    1. A ratio's variance is that of its linearisation, so both stay paired by episode.
    """
    total = np.atleast_2d(total)
    count = np.broadcast_to(1.0 if count is None else count, total.shape)
    if not (np.isfinite(total).all() and count.sum() > 0):
        return None
    ratio = total.sum() / count.sum()
    residual = (total - ratio * count) / count.mean()
    half_widths = (
        _half_width(means.var() / max(len(means) - 1, 1), len(means) - 1)
        for means in (residual.mean(axis=0), residual.mean(axis=1))
    )
    return interval(_around(ratio, math.hypot(*half_widths)))


def interquartile_mean(values: FloatArray) -> float:
    """The mean of the middle half. A quarter, rounded down, is cut from each end."""
    ordered, cut = np.sort(values, axis=None), values.size // 4
    return float(ordered[cut : values.size - cut].mean())


def interquartile_interval(scores: FloatArray) -> Interval | None:
    """The interquartile mean of `scores` (runs, episodes), or None if a score is unknown.

    The jackknife leaves out whole runs, and whole episodes. As in Tukey and McLaughlin's interval
    for a trimmed mean, only the untrimmed half of each counts towards the degrees of freedom.
    """
    if not np.isfinite(scores).all():
        return None
    half_widths = []
    for samples in (scores, scores.T):
        if (count := len(samples)) > 1:
            left_out = [interquartile_mean(np.delete(samples, at, 0)) for at in _groups(count)]
            untrimmed = max(count - 2 * (count // 4), min(count, 3))
            freedom = min(untrimmed, len(left_out)) - 1
            half_widths.append(_half_width(np.var(left_out) * (len(left_out) - 1), freedom))
    return interval(_around(interquartile_mean(scores), math.hypot(*half_widths)))


def stratified_iqm_interval(strata: Sequence[tuple[FloatArray, FloatArray]]) -> Interval | None:
    """The interquartile mean of the runs of several tasks, or None if a total is unknown.

    Each task gives a `total` (runs, episodes) and a `count` (episodes,), and a run's score is the
    ratio of their means. The tasks are fixed and weigh the same, while their runs and episodes are
    drawn independently. With as many runs in each, the mean is rliable's `aggregate_iqm`.

    A task's runs add the variance of their winsorised scores, as in Yuen's interval, and its
    episodes that of the runs which are not trimmed. Over the tasks, the degrees of freedom are
    Welch and Satterthwaite's.
    """
    if not all(np.isfinite(total).all() for total, _ in strata):
        return None
    by_task = [total.mean(axis=1) / count.mean() for total, count in strata]
    runs = np.array([len(scores) for scores in by_task])
    size = len(runs) * runs.max()
    cut = size // 4 / size
    pooled, weight = np.concatenate(by_task), np.repeat(1 / (len(runs) * runs), runs)
    order = np.argsort(pooled)
    ends = np.cumsum(weight[order])
    kept = np.empty_like(weight)
    kept[order] = np.diff(ends.clip(cut, 1 - cut), prepend=cut) / (1 - 2 * cut)
    low, high = np.interp([cut, 1 - cut], ends - weight[order] / 2, pooled[order])

    over_runs, over_episodes = [], []
    weights = np.split(kept, np.cumsum(runs)[:-1])
    for (total, count), scores, kept_weight in zip(strata, by_task, weights, strict=True):
        over_runs.append(scores.clip(low, high) / (len(runs) * (1 - 2 * cut)))
        over_episodes.append(kept_weight @ (total - np.outer(scores, count)) / count.mean())
    half_width = math.hypot(_welch_half_width(over_runs), _welch_half_width(over_episodes))
    return interval(_around(kept @ pooled, half_width))


def estimate(
    samples: FloatArray, of_means: Callable[[FloatArray], FloatArray] = np.asarray
) -> FloatArray:
    """A smooth function of the means over the first axis, and the ends of its jackknife interval.

    They come on a new first axis. `of_means` must leave its own first axis alone.
    """
    count, total = len(samples), samples.sum(axis=0)
    centre = of_means(total[None] / count)[0]
    if count == 1:
        return _around(centre, 0.0)
    means = [(total - samples[at].sum(axis=0)) / (count - len(at)) for at in _groups(count)]
    freedom = len(means) - 1
    return _around(centre, _half_width(of_means(np.array(means)).var(axis=0) * freedom, freedom))


def interval(estimated: FloatArray) -> Interval:
    """From a mean, a low end and a high end."""
    mean, low, high = estimated
    return Interval(mean=mean, low=low, high=high)


def clipped(estimated: Interval | None, low: float, high: float = math.inf) -> Interval | None:
    """The part of an interval that lies in the range which the quantity is known to have."""
    return estimated and Interval(
        mean=estimated.mean,
        low=max(estimated.low, min(low, estimated.mean)),
        high=min(estimated.high, max(high, estimated.mean)),
    )


def _groups(count: int) -> list[np.ndarray]:
    """They are interleaved, so that samples which come in order are spread over all of them."""
    return [np.arange(first, count, _MAX_GROUPS) for first in range(min(count, _MAX_GROUPS))]


def _welch_half_width(samples: Sequence[FloatArray]) -> float:
    """Of the sum of the means of independent samples."""
    freedom = np.array([max(len(sample) - 1, 1) for sample in samples])
    variance = np.array([sample.var() for sample in samples]) / freedom
    if not variance.any():
        return 0.0
    return float(
        _half_width(variance.sum(), 1 / np.sum((variance / variance.sum()) ** 2 / freedom))
    )


def _half_width(variance: FloatArray | np.floating, degrees_of_freedom: float) -> FloatArray:
    return stdtrit(max(degrees_of_freedom, 1), 0.975) * np.sqrt(variance)


def _around(centre: FloatArray | float, half_width: FloatArray | float) -> FloatArray:
    return np.array([centre, centre - half_width, centre + half_width]) + 0.0
