"""The intervals equal the textbook's where it has one, and cover the truth in simulations."""

import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import slice_env
from slice_env.eval.comparison import compare
from slice_env.eval.statistics import (
    estimate,
    interquartile_interval,
    interquartile_mean,
    mean_interval,
)

TRIALS, EPISODES = 600, 12
SPREADS = {"runs": (1, 0.05, 0.05), "episodes": (0.05, 1, 0.05), "both": (1, 1, 0.5)}
"""The standard deviations of a run's effect, of an episode's, and of their interaction."""


def noise(rng, runs, differ):
    shapes = (TRIALS, runs, 1), (TRIALS, 1, EPISODES), (TRIALS, runs, EPISODES)
    return sum(map(rng.normal, (0, 0, 0), SPREADS[differ], shapes))


def means(rng, runs, differ):
    return [mean_interval(0.4 + scores) for scores in noise(rng, runs, differ)]


def ratios(rng, runs, differ):
    gaps = rng.gamma(4, size=(TRIALS, EPISODES))
    return list(map(mean_interval, gaps[:, None] * (0.4 + noise(rng, runs, differ)), gaps))


def interquartile_means(rng, runs, differ):
    return [interquartile_interval(0.4 + scores) for scores in noise(rng, runs, differ)]


@pytest.mark.parametrize("differ", SPREADS)
@pytest.mark.parametrize("runs", [3, 5, 10])
@pytest.mark.parametrize("intervals_of", [means, ratios, interquartile_means])
def test_intervals_cover_the_truth_with_few_runs(intervals_of, runs, differ):
    intervals = intervals_of(np.random.default_rng(0), runs, differ)
    coverage = np.mean([interval.low < 0.4 < interval.high for interval in intervals])
    print(f"{coverage:.1%}")
    assert 0.92 <= coverage <= 0.995


@pytest.mark.parametrize("count", [2, 3, 16])
def test_over_one_axis_the_interval_is_students(count):
    values = np.random.default_rng(1).gamma(2, size=count)
    expected = pytest.approx(stats.ttest_1samp(values, 0).confidence_interval())
    for interval in (mean_interval(values), mean_interval(values[:, None])):
        assert (interval.low, interval.high) == expected
    assert tuple(estimate(values)[1:]) == expected


def test_with_many_episodes_a_ratios_intervals_are_scipys_bootstrap():
    total, count = pair = np.random.default_rng(1).gamma(2, size=(2, 400))
    theirs = stats.bootstrap(
        pair, lambda a, b: a.sum() / b.sum(), paired=True, n_resamples=2000, random_state=0
    )
    ours, jackknife = mean_interval(total, count), estimate(pair.T, lambda m: m[:, 0] / m[:, 1])
    assert ours.mean == total.sum() / count.sum()
    assert (ours.low, ours.high) == pytest.approx(theirs.confidence_interval, rel=0.015)
    assert tuple(jackknife[1:]) == pytest.approx(theirs.confidence_interval, rel=0.015)


def test_a_ratio_is_paired_by_episode():
    gap = np.random.default_rng(0).lognormal(0, 2, 30)
    paired = mean_interval(0.4 * gap[None], gap)
    assert (paired.low, paired.high) == pytest.approx((0.4, 0.4))


@given(st.lists(st.floats(-1e6, 1e6), min_size=1, max_size=40))
def test_the_interquartile_mean_is_scipys_trimmed_mean(values):
    expected = stats.trim_mean(values, 0.25)
    assert interquartile_mean(np.array(values)) == pytest.approx(expected, abs=1e-8)


@pytest.mark.parametrize("interval_of", [mean_interval, interquartile_interval, estimate])
def test_memory_stays_in_proportion_to_the_scores(interval_of):
    scores = np.random.default_rng(0).random((25_600, 3))
    tracemalloc.start()
    interval_of(scores if interval_of is estimate else scores.T)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 10 * scores.nbytes


def test_an_interval_stays_within_the_range_of_its_metric():
    scenario = slice_env.load_scenario("guaranteed").replace(steps=6)
    metrics = slice_env.evaluate("wac", "nes", scenario, episodes=2).policies["wac"].metrics
    assert min(metrics[name].low for name in ("regret", "blocking", "dropping")) == 0


@pytest.mark.parametrize("score", [slice_env.evaluate, compare])
def test_the_interval_of_a_delay_is_never_negative(score):
    scenario = slice_env.load_scenario("three-services").replace(steps=4)
    results = score({"random": "random"}, "packets", scenario, episodes=2)
    metrics = getattr(results, "policies", None) or results.methods
    assert metrics["random"].metrics["mean_delay"].low == 0
