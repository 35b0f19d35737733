"""The baselines at play, their tuning, and the report's figure."""

from functools import partial

import numpy as np
import pytest

import slice_env
from slice_env.baselines.nes import Lac
from slice_env.eval.guard_tuning import tune_guard
from slice_env.eval.match import Match
from slice_env.eval.report.tradeoff import Tradeoff, tradeoff_figure
from slice_env.games import nes
from slice_env.registry import GAMES
from tests.nes.test_env import BUSY, scenario

STILL = scenario(slices=[BUSY | {"mobility": "still", "min_rate_mbps": 4}] * 3)


def totals(settings, lineup, seeds):
    """Each metric's total and count, of shape (2, slices)."""
    match = Match(slice_env.parallel_env("nes", settings), lineup)
    episode_metrics = [match.play(seed).episode_metrics for seed in seeds]
    return {
        name: np.sum([metric[name] for metric in episode_metrics], axis=0)
        for name in episode_metrics[0]
    }


def ratio(metric):
    return metric[0].sum() / metric[1].sum()


@pytest.mark.parametrize("careful", ["wac", "static"])
def test_a_careful_slice_drops_nobody_among_careless_ones_while_users_stand_still(careful):
    """Theorem 15."""
    played = totals(STILL, [careful, "admit-all", "random"], range(4))
    assert played["dropping"][0, 0] == 0 < played["dropping"][0, 1]
    assert played["blocking"][0, 1] == 0 < played["blocking"][0, 0]


def test_static_is_static_slicing():
    match = Match(slice_env.parallel_env("nes", scenario(steps=1)), ["static"] * 2)
    match.env.reset(3)
    market, present = match.env.core.market(), match.env.core.weight[0] > 0
    rate = match.play(3).rate[present]
    kept = ~np.isnan(rate)
    users = market.slice, market.cell, market.peak_rate, market.priority, market.min_rate
    admitted = nes.Market(market.share, market.alpha, *(column[kept] for column in users))
    np.testing.assert_allclose(rate[kept], nes.static_rates(admitted), rtol=1e-9)


def test_slices_that_bid_leave_a_static_slice_its_part():
    match = Match(slice_env.parallel_env("nes", STILL.replace(steps=1)), ["static", "lac", "lac"])
    match.env.reset(0)
    market, present = match.env.core.market(), match.env.core.weight[0] > 0
    held = np.nan_to_num(match.play(0).rate[present]) / market.peak_rate
    assert np.bincount(market.cell, held * (market.slice > 0)).max() == pytest.approx(2 / 3)
    assert np.bincount(market.cell, held * (market.slice == 0)).max() == pytest.approx(1 / 3)


def test_the_guards_of_guaranteed_hold_on_other_seeds_and_lac_blocks_fewest():
    names = "lac", "wac", "static"
    played = [totals("guaranteed", [name] * 5, range(100, 103)) for name in names]
    assert all(ratio(own["dropping"]) <= 0.01 for own in played)
    lac, wac, static = (ratio(own["blocking"]) for own in played)
    assert 0 < lac < wac < static


def test_tuning_finds_where_dropping_passes_the_limit():
    others, limit = {"slice_2": "admit-all"}, 0.07
    guard = tune_guard("lac", STILL, dropping=limit, episodes=4, others=others)
    assert 0 < guard < 1

    def dropping(guard):
        lineup = [partial(Lac, guard=guard)] * 2 + ["admit-all"]
        return ratio(totals(STILL, lineup, range(4))["dropping"][:, :2])

    assert dropping(guard) <= limit < dropping(1.0)
    assert tune_guard("wac", STILL, dropping=0, episodes=2) == 1


def test_only_a_baseline_with_a_guard_can_be_tuned():
    with pytest.raises(slice_env.InputError, match="'random' has no guard band"):
        tune_guard("random")


def test_the_figure_puts_each_policy_at_its_dropping_and_blocking():
    results = slice_env.evaluate(["wac", "admit-all"], "nes", STILL, episodes=2)
    drawn = [
        bars.lines[0].get_xydata()[0]
        for bars in tradeoff_figure(results, Tradeoff.of(GAMES["nes"])).axes[0].containers
    ]
    scores = [policy.metrics for policy in results.policies.values()]
    expected = [(100 * score["dropping"].mean, 100 * score["blocking"].mean) for score in scores]
    np.testing.assert_allclose(drawn, expected)
