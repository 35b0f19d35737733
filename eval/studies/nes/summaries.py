"""Means and intervals of the NES study's episodes and random cases."""

from typing import Any, NamedTuple

import numpy as np
from scipy.stats import binomtest, quantile_test

from slice_env._jit.arrays import FloatArray
from slice_env.eval.statistics import Interval, mean_interval
from slice_env.eval.studies.findings import Row
from slice_env.eval.studies.nes.samples import ROUNDS, Scores

PERCENTILES = range(1, 100)


class Service(NamedTuple):
    """How some slices served their users, with guards tuned to drop 1%."""

    guard: float
    blocking: Interval
    dropping: Interval
    rate_mbps: Interval | None
    """The geometric mean over users and steps, or None if nobody was served."""
    percentiles_mbps: list[float]
    """The rates at `PERCENTILES`, or nothing if nobody was served."""

    def row(self, **labels: Any) -> Row:
        means = {"blocking": self.blocking, "dropping": self.dropping, "rate_mbps": self.rate_mbps}
        ends = {f"{name}_{end}": value for name, mean in means.items() for end, value in mean or ()}
        return labels | {"guard": self.guard} | ends


class Convergence(NamedTuple):
    """Of the random cases under one rate model and one admission control."""

    cases: int
    converged: Interval
    dropping: float
    """The fraction of the admitted users that the last round dropped."""
    errors: dict[int, Interval]
    """The median error by round, over the cases that converged. It is empty if none did."""


def service(slices: slice, guards: FloatArray, scores: Scores) -> Service:
    """The scores of some slices, taken together. Where nobody is admitted, nobody is dropped."""
    nothing = Interval(mean=0, low=0, high=0)
    blocking, dropping = (
        mean_interval(*counts[..., slices].sum(axis=2)) or nothing
        for counts in (scores.blocking, scores.dropping)
    )
    rate = scores.rate_mbps[:, slices].astype(float)
    kept = ~np.isnan(rate)
    if not kept.any():
        return Service(guards[slices][0], blocking, dropping, None, [])
    log_rate = np.log(np.where(kept, np.maximum(rate, 1e-12), 1.0))
    log_mean = (
        mean_interval(log_rate.sum(axis=(1, 2)), kept.sum(axis=(1, 2)).astype(float)) or nothing
    )
    mean = Interval(**{end: np.exp(value) for end, value in log_mean})
    percentiles = np.percentile(rate[kept], PERCENTILES).tolist()
    return Service(guards[slices][0], blocking, dropping, mean, percentiles)


def convergence(cases: list[Row]) -> Convergence:
    """The fraction has a Clopper-Pearson interval, and each median one of order statistics."""
    converged = [case for case in cases if case["converged"]]
    low, high = binomtest(len(converged), len(cases)).proportion_ci()
    fraction = Interval(mean=len(converged) / len(cases), low=low, high=high)
    dropping = sum(case["dropped"] for case in cases) / sum(case["users"] for case in cases)
    medians = {}
    for round_ in ROUNDS if converged else ():
        errors = [case[f"error_{round_}"] for case in converged]
        low, high = quantile_test(errors).confidence_interval()
        ends = {"low": np.fmax(low, min(errors)), "high": np.fmin(high, max(errors))}
        medians[round_] = Interval(mean=np.median(errors), **ends)
    return Convergence(len(cases), fraction, dropping, medians)
