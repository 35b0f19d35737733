"""Means with bootstrap intervals."""

from collections.abc import Callable

import numpy as np

from slice_env._jit.arrays import FloatArray
from slice_env.settings import Settings

_RESAMPLES = 4000


class Interval(Settings):
    """A mean and its 95% interval."""

    mean: float
    low: float
    high: float


def bootstrap(total: FloatArray, count: FloatArray | None = None) -> Interval | None:
    """Σ total / Σ count over episodes, with the percentile interval from resampling episodes.

    Each episode counts 1 by default. It is None if nothing was counted or a total is unknown. The
    resamples are always the same.
    """
    count = np.ones(len(total)) if count is None else count
    if not (count.sum() > 0 and np.isfinite(total).all()):
        return None
    generator, episodes = np.random.default_rng(0), len(total)
    both, at_once = np.column_stack([total, count]), min(_RESAMPLES, 1 + 10**6 // episodes)
    picks = (
        generator.integers(episodes, size=(at_once, episodes))
        for _ in range(0, _RESAMPLES, at_once)
    )
    sums = np.concatenate([both[pick].sum(axis=1) for pick in picks])[:_RESAMPLES]
    sums = sums[sums[:, 1] > 0]
    return interval(_around(total.sum() / count.sum(), np.divide(*sums.T)))


def ratio_interval(total: FloatArray, count: FloatArray) -> Interval | None:
    """The mean of `total` (runs, episodes) over that of `count` (episodes,), or None if unknown.

    The interval resamples whole runs and whole episodes, and so keeps both paired by episode.
    """
    if not (np.isfinite(total).all() and count.sum()):
        return None
    generator = np.random.default_rng(0)
    runs, episodes = (
        generator.multinomial(size, np.full(size, 1 / size), _RESAMPLES) for size in total.shape
    )
    above, below = ((runs @ total) * episodes).sum(axis=1) / len(total), episodes @ count
    resampled = above[below != 0] / below[below != 0]
    return interval(_around(total.mean() / count.mean(), resampled) + 0.0)


def estimate(
    samples: FloatArray, of_means: Callable[[FloatArray], FloatArray] = np.asarray
) -> FloatArray:
    """A function of the means over the first axis, and the ends of its 95% bootstrap interval.

    They come on a new first axis. `of_means` must leave its own first axis alone.
    """
    count = len(samples)
    times = np.random.default_rng(0).multinomial(count, np.full(count, 1 / count), _RESAMPLES)
    mean = of_means(samples.mean(axis=0)[None])[0]
    return _around(mean, of_means(np.tensordot(times / count, samples, 1)))


def interval(estimated: FloatArray) -> Interval:
    """From a mean, a low end and a high end."""
    mean, low, high = estimated
    return Interval(mean=mean, low=low, high=high)


def interquartile_mean(values: FloatArray) -> float:
    """The mean of the middle half. A quarter, rounded down, is cut from each end."""
    ordered, cut = np.sort(values, axis=None), values.size // 4
    return float(ordered[cut : values.size - cut].mean())


def interquartile_interval(scores: FloatArray) -> Interval | None:
    """The interquartile mean of `scores` (runs, episodes), or None if a score is unknown.

    The interval resamples whole runs and whole episodes. Every run met the same episodes, so
    drawing runs anew within each episode would hide the variance between runs.
    """
    if not np.isfinite(scores).all():
        return None
    generator, mean = np.random.default_rng(0), interquartile_mean(scores)
    runs, episodes = (generator.integers(size, size=(_RESAMPLES, size)) for size in scores.shape)
    means = [
        interquartile_mean(scores[own][:, met]) for own, met in zip(runs, episodes, strict=True)
    ]
    return interval(_around(mean, np.array(means)))


def _around(mean: FloatArray | float, resampled: FloatArray) -> FloatArray:
    """`mean`, and the ends of the middle 95% of `resampled`, widened to hold it."""
    low, high = np.quantile(resampled, [0.025, 0.975], axis=0)
    return np.array([mean, np.minimum(low, mean), np.maximum(high, mean)])
