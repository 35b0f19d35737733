import numpy as np
import pytest

from slice_env.eval.statistics import Interval
from slice_env.eval.studies.association import samples, study
from slice_env.eval.studies.association import users as users_study
from slice_env.eval.studies.curves import curves
from slice_env.games import association
from slice_env.world.link import CQI_EFFICIENCY


def line(places, *values):
    means = (Interval(mean=value, low=value, high=value) for value in values)
    return dict(zip(places, means, strict=True))


def verdicts(claims):
    return [bool(claim.holds) for claim in claims]


@pytest.mark.parametrize("policy", ["static", "strongest", "centralized"])
def test_a_policy_without_memory_loses_nothing_by_skipping_to_the_last_step(policy):
    scenario = samples.city([2, 1], 3, cells=6).replace(steps=3)
    *_, played = samples.steps(scenario, policy, seed=1)
    assert samples.utilities(scenario, policy, seed=1) == pytest.approx(played.reward[0])


def test_the_saving_is_the_capacity_that_static_slicing_lacks():
    scenario = samples.city([1, 1], 4, cells=6)
    shared = samples.final_step(scenario, "strongest", seed=2)
    saving = samples.saving(shared.reward[0], samples.utilities(scenario, "static", seed=2))

    def network(capacity):
        cell, peak_rate = shared.links.cell.T, shared.links.peak_rate.T * capacity
        return association.Network([1, 1], np.repeat([0, 1], 12), peak_rate, candidates=cell)

    matched = association.static_slicing(network(1 + saving)).utility
    assert saving > 0
    assert matched == pytest.approx(association.strongest(network(1)).utility)


def test_resources_are_the_operators_fractions_of_each_cells_weight():
    core = samples.final_step(samples.city([3, 1], 4, cells=6), "strongest", seed=3)
    cell = core.links.cell.reshape(2, -1)
    users = np.array([np.bincount(cell[0], minlength=6), np.bincount(cell[1, :6], minlength=6)])
    users = users[:, users.any(axis=0)]  # Users follow shares, so all weigh the same.
    assert samples.resources(core) == pytest.approx((users / users.sum(axis=0)).mean(axis=1))


def test_equation_8_gives_the_mean_saving_when_many_users_fall_on_cells_at_random():
    random, owner = np.random.default_rng(0), np.repeat(range(4), 10_000)
    cell = random.integers(1000, size=(len(owner), 1))
    network = association.Network([1] * 4, owner, np.ones(cell.shape), candidates=cell)
    gain = association.strongest(network).utility - association.static_slicing(network).utility
    assert samples.predicted_saving(1 / 4, 40) == pytest.approx(np.expm1(gain), rel=0.1)


def test_download_time_counts_completed_files_only():
    rate = np.array([[4.0, 1, 1], [4, 1, 1], [1, 8, 1]])  # Done at 1 and 2 s, 2.25 and 2.75, never.
    assert samples.download_time_s(rate, file_mbit=4) == pytest.approx((2 + 2.75) / 4)


@pytest.mark.parametrize(
    ("gains", "holds"),
    [
        ((0.1, 0.2, 0.21, 0.21), [True, True, True]),
        ((0.2, 0.1, 0.1, 0.2), [False, True, False]),
        ((0.1, 0.2, 0.19, 0.19), [True, False, True]),
        ((0.1, 0.2001, 0.2, 0.2), [True, True, True]),
    ],
)
def test_the_order_of_methods_can_hold_and_fail(gains, holds):
    row = {"cells": 57} | dict(zip(samples.METHODS, gains, strict=True))
    assert verdicts(study.order_claims([row])) == holds


@pytest.mark.parametrize(("possible", "holds"), [(1.0, True), (2.0, False), (-1.0, False)])
def test_three_moves_must_take_nine_tenths_of_a_real_gain(possible, holds):
    rows = [{"density": 5, "limit": 3, "added": 0.95 * np.sign(possible), "possible": possible}]
    assert bool(study.limit_claim(study.gain_taken(rows)).holds) == holds


def test_the_rules_on_savings_can_hold_and_fail():
    def scaled(factor):
        return {
            users: line((2, 6), *(factor * samples.predicted_saving(1 / n, users) for n in (2, 6)))
            for users in (5, 15)
        }

    assert verdicts(study.saving_claims(scaled(1.2), scaled(1))) == [True, True]
    assert verdicts(study.saving_claims(scaled(2), scaled(-1))) == [False, False]
    assert verdicts(study.formula_claim(scaled(k), scaled(1)) for k in (0.9, 0.7)) == [True, False]
    shares = {1: line(("1/2", "2/3"), 0.11, 0.05), 2: line(("1/2", "1/3"), 0.12, 0.3)}
    assert verdicts(study.share_claims(shares)) == [True, False]
    assert not study.protection_claim([{"least_operator": 0.1}, {"least_operator": -0.01}]).holds


@pytest.mark.parametrize(("slope", "holds"), [(-0.01, [True, False]), (0.01, [False, True])])
def test_slaw_savings_must_fall_on_common_waypoints_and_rise_on_own(slope, holds):
    rows = [
        {"places": places, "slaw": setting, "saving": 0.1 + slope * index}
        for places in ("common", "own")
        for index, setting in enumerate(samples.SLAW)
    ]
    assert verdicts(study.slaw_claims(rows, curves(rows, "places", "slaw", "saving"))) == holds


@pytest.mark.parametrize(
    ("errors", "verdict"),
    [((0.01, 0.01), "reproduced"), ((0.1, 0.01), "undetermined"), ((0.1, 0.1), "not reproduced")],
)
def test_resources_must_match_each_share_however_users_are_divided(errors, verdict):
    received = {
        proportionality: {"uniform": line((1, 2, 3), 1 / 3 + error, 1 / 3 - error, 1 / 3)}
        for proportionality, error in enumerate(errors)
    }
    assert study.resources_claim(received).verdict == verdict


def test_users_are_divided_from_equally_to_by_shares():
    divisions = [samples.users_of((0.1, 0.6, 0.3), own) for own in (0, 0.5, 1)]
    assert divisions == [(183, 183, 183), (119, 257, 174), (55, 330, 165)]


def test_peak_rates_are_steps_of_the_mcs_table():
    core = samples.final_step(samples.city([1, 1], 4, cells=6), "gllg", seed=0)
    efficiency = core.links.peak_rate.reshape(-1, 1) / 10
    assert np.abs(efficiency - CQI_EFFICIENCY[1:]).min(axis=1) == pytest.approx(0, abs=1e-5)


def test_percentile_gains_compare_distributions_and_not_users():
    static = np.arange(101.0)
    gains = samples.percentile_gains(static[::-1] + 10, static)
    assert gains == pytest.approx({own: 10 / own for own in samples.PERCENTILES})


def test_sharing_raises_the_quartiles_of_throughput_among_many_small_operators(monkeypatch):
    monkeypatch.setattr(samples, "OPERATORS", (6,))
    monkeypatch.setattr(samples, "DENSITIES", (5,))
    gains = users_study.throughput_gains(samples.by_operators(seed=0))
    assert list(gains) == ["strongest-static", "greedy-static"]
    assert all(own[6, 5][at].mean > 0.25 for own in gains.values() for at in (25, 50, 75))


@pytest.mark.parametrize(
    ("gain", "expected"),
    [
        (lambda n, users, at: n / users, ["reproduced"] * 3),
        (lambda n, users, at: users / n, ["reproduced", "reproduced", "not reproduced"]),
        (
            lambda n, users, at: n / users - 9 * (at > 90),
            ["reproduced", "undetermined", "reproduced"],
        ),
        (lambda n, users, at: n / users - 9 * (at > 50), [*["not reproduced"] * 2, "reproduced"]),
    ],
)
def test_the_rules_on_throughput_can_hold_and_fail(gain, expected):
    gains = {
        (n, users): line(samples.PERCENTILES, *(gain(n, users, at) for at in samples.PERCENTILES))
        for n in (2, 6)
        for users in (5, 15)
    }
    claims = users_study.throughput_claims({"greedy-static": gains})
    assert [claim.verdict for claim in claims] == expected


@pytest.mark.parametrize(
    ("means", "rises"), [((1, 3, 2.9, 5), True), ((1, 3, 2, 5), False), ((1, 1.1), False)]
)
def test_a_trend_tolerates_only_dips_within_its_intervals(means, rises):
    gains = [Interval(mean=mean, low=mean - 0.1, high=mean + 0.1) for mean in means]
    assert users_study.trends_upward(gains) == rises


@pytest.mark.parametrize(
    ("gains", "expected"),
    [
        ([(0.25, 0.3), (0.3, 0.3)], ["reproduced", "not reproduced"]),
        ([(0.3, 0.3), (0.5, 0.5)], ["undetermined", "reproduced"]),
        ([(0.05, 0.05), (0.1, 0.1)], ["not reproduced", "reproduced"]),
    ],
)
def test_the_download_gain_is_undetermined_only_if_some_setting_gives_it(gains, expected):
    shorter = {(n, 5): line((8, 32), *own) for n, own in enumerate(gains, 2)}
    assert [claim.verdict for claim in users_study.download_claims(shorter)] == expected
