"""The suite's arithmetic, from episodes' metrics to figures with 95% intervals. It plays nothing.

A method's `metrics` have the shape (runs, episodes), with NaN where a run has none. A task with an
exact metric has one episode.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from slice_env._jit.arrays import FloatArray
from slice_env.eval.statistics import Interval, clipped, mean_interval, stratified_iqm_interval


class References(NamedTuple):
    """A task's references. Each has the shape (episodes,), on the seeds that the runs played."""

    rule: FloatArray
    bound: FloatArray
    idle: FloatArray | None
    """None in the first edition."""
    higher_is_better: bool
    proven: bool = True
    """Whether no policy can beat the bound, as in every task of the second edition."""


def mean_metric(metrics: FloatArray, references: References) -> Interval | None:
    """The mean over runs and episodes. A metric that is to be lowered is never negative."""
    estimate = mean_interval(metrics)
    return estimate if references.higher_is_better else clipped(estimate, 0)


def score(metrics: FloatArray, references: References) -> Interval | None:
    """(policy - rule) / (bound - rule), as a ratio of means."""
    leads = _leads(metrics, references.rule, references)
    return leads and mean_interval(*leads)


def normalised(metrics: FloatArray, references: References) -> Interval | None:
    """(policy - idle) / (bound - idle), as a ratio of means."""
    leads = _leads(metrics, references.idle, references)
    return leads and clipped(mean_interval(*leads), -np.inf, 1)


def aggregate(tasks: Sequence[tuple[FloatArray, References]]) -> Interval | None:
    """The interquartile mean of one method's normalised scores, over these tasks and its runs.

    Every task weighs the same, however many runs it has. It is None if any run lacks a figure.
    """
    strata = [_leads(metrics, references.idle, references) for metrics, references in tasks]
    if not strata or None in strata:
        return None
    return clipped(stratified_iqm_interval(list(filter(None, strata))), -np.inf, 1)


def _leads(
    metrics: FloatArray, origin: FloatArray | None, references: References
) -> tuple[FloatArray, FloatArray] | None:
    """How far the runs and the bound lead `origin` in each episode, if those two span a scale.

    A proven bound never trails. Any other must lead by more than the sampling error, since
    Fieller's interval of a ratio is otherwise unbounded.
    """
    if origin is None:
        return None
    sign = 1 if references.higher_is_better else -1
    gap = sign * (references.bound - origin)
    lead = mean_interval(gap)
    if lead is None or not (lead.mean > 0 if references.proven else len(gap) > 1 and lead.low > 0):
        return None
    return sign * (np.atleast_2d(metrics) - origin), gap
