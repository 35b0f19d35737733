import numpy as np
import pytest

from slice_env.eval.statistics import Interval
from slice_env.eval.studies.nes import claims, samples
from slice_env.eval.studies.nes.samples import Scores, Setting, Tenant
from slice_env.eval.studies.nes.summaries import Service, convergence, service
from slice_env.games import nes

YES, NO, OPEN = "reproduced", "not reproduced", "undetermined"


def around(value, error=0.0):
    return Interval(mean=value, low=value - error, high=value + error)


def lines(places, error=0.0, **values):
    return {
        name: {place: around(value, error) for place, value in zip(places, own, strict=True)}
        for name, own in values.items()
    }


def verdicts(judged):
    return [claim.verdict for claim in judged]


@pytest.mark.parametrize("alpha", [1, 2])
def test_slices_that_never_meet_gain_the_half_of_each_cell_that_static_slicing_wastes(alpha):
    market = nes.Market([0.5, 0.5], [alpha] * 2, [0, 1], [0, 1], [10, 30], min_rate=[1, 0])
    found = samples.utilities(market)
    assert (found["gain"], found["loss"]) == pytest.approx((1, 0), abs=1e-6)


def test_the_optimum_is_proportionally_fair_within_the_guarantees():
    """Cell 0 is split by weight. At cell 1 a guarantee lifts a third to 0.4, which leaves 0.6."""
    users = [0, 0, 0, 0, 1, 1], [0, 0, 0, 1, 0, 1], [10] * 6
    found = samples.utilities(nes.Market([0.5, 0.5], [1, 1], *users, min_rate=[0, 0, 0, 4, 0, 0]))
    expected = np.average(np.log([2, 2, 2, 4, 4, 6]), weights=[1, 1, 1, 1, 2, 2])
    assert found["optimum"] == pytest.approx(expected)


def test_nes_lies_between_static_slicing_and_the_optimum_at_any_mix():
    for guaranteed in (0, 0.5, 1):
        for row in samples.snapshots("CQI", guaranteed, 5, 1, (0,)):
            assert row["static"] < row["nes"] < row["optimum"]
            assert row["loss"] == pytest.approx(np.expm1(row["optimum"] - row["nes"]))


def test_gains_are_measured_on_users_whom_static_slicing_can_serve(monkeypatch):
    monkeypatch.setattr(samples, "utilities", lambda market: {"market": market})
    markets = [row["market"] for row in samples.snapshots("CQI", 1, 5, 1, (0,))]
    assert [market.alpha[0] for market in markets] == [1, 2]
    assert 150 < markets[0].users < 330
    assert np.all(nes.static_rates(markets[0]) >= 0.5 * (1 - 1e-6))


def scores_of(tenants, rate_model="CQI"):
    setting = Setting(tenants, 4, 10, "still", rate_model)
    return setting.score(setting.environment(4), np.ones(2), [(0,), (1,)])


def test_if_nobody_moves_wac_and_static_slicing_block_the_same_users_and_drop_none():
    wac, static = (scores_of([Tenant(name, 2.0)] * 2) for name in ("wac", "static"))
    (blocked, arrivals), (dropped, admitted) = wac.blocking, wac.dropping
    assert np.array_equal(wac[:2], static[:2])
    assert blocked.sum() > 0 == dropped.sum()
    assert np.array_equal(blocked + admitted, arrivals)


def test_shannon_rates_block_fewer_users_than_cqi_rates():
    shannon, cqi = (scores_of([Tenant("wac", 2.0)] * 2, model) for model in ("Shannon", "CQI"))
    assert shannon.blocking[0].sum() < cqi.blocking[0].sum()


def test_each_slice_has_the_rates_of_its_own_users():
    rate = scores_of([Tenant("static", 4.0), Tenant("static", 0.0)]).rate_mbps
    assert rate.shape[:2] == (2, 2)
    assert np.nanmin(rate[:, 0]) >= 4 * (1 - 1e-5) > np.nanmin(rate[:, 1])


def test_a_slice_is_summarised_over_the_users_that_it_kept():
    counts, nobody = np.array([[[1.0, 4.0]] * 2, [[4.0, 4.0]] * 2]), [np.nan] * 3
    rate = np.array([[[1, 4, np.nan], nobody], [[16, np.nan, np.nan], nobody]], np.float32)
    served, empty = (
        service(slice(n, n + 1), np.ones(2), Scores(counts, 0 * counts, rate)) for n in (0, 1)
    )
    assert (served.blocking.mean, served.rate_mbps.mean) == pytest.approx((0.25, 4))
    assert served.percentiles_mbps[49] == 4
    assert (empty.blocking.mean, empty.rate_mbps, empty.percentiles_mbps) == (1, None, [])
    assert "rate_mbps_mean" not in empty.row()


def test_tuning_pools_slices_that_are_alike_and_scores_on_other_episodes(monkeypatch):
    met = []

    def score(self, env, guards, seeds):
        met.append(set(seeds))
        counts = [[guards * [1, 3, 4, 0]], [np.full(4, 100)]]
        return Scores(None, np.broadcast_to(counts, (2, len(seeds), 4)), None)

    monkeypatch.setattr(Setting, "score", score)
    monkeypatch.setattr(Setting, "environment", lambda self, steps: None)
    tenants = [Tenant("wac", 1), Tenant("wac", 1), Tenant("lac", 1), Tenant("wac", 0)]
    guards, _ = samples.tuned(Setting(tenants, 1, 1, "still", "CQI"), 1, 2, 3, (0,))
    assert guards == pytest.approx([31 / 63, 31 / 63, 15 / 63, 1])
    assert len(met[-1]) == 3
    assert met[-1].isdisjoint(set.union(*met[:-1]))


def test_the_error_of_a_round_is_that_of_a_run_stopped_there():
    random = np.random.default_rng(0)
    users = np.arange(30) % 3, random.integers(5, size=30), random.uniform(5, 30, 30)
    market = nes.Market([0.5, 0.3, 0.2], [1] * 3, *users, min_rate=np.full(30, 0.3))
    row, gap = samples.convergence(market), nes.nash(market, max_rounds=2).weight
    gap -= nes.nash(market).weight
    assert row["error_2"] == pytest.approx(np.linalg.norm(gap) / 30**0.5)
    assert row["error_7"] < row["error_2"] / 100


def test_random_cases_follow_their_seed_and_are_played_among_admitted_users():
    cases = samples.random_cases("CQI", 1, (0,))
    assert cases == samples.random_cases("CQI", 1, (0,))
    users = {case["admission"]: case["users"] for case in cases}
    assert users["WAC"] < users["none"] <= 350 * cases[0]["slices"]
    assert users["LAC 0.25"] < users["LAC 1"] <= users["none"]
    assert (cases[0]["admission"], cases[0]["dropped"]) == ("WAC", 0)


@pytest.mark.parametrize(
    ("gain", "loss", "expected"), [(0.5, 0.01, [YES, YES]), (0.1, 0.06, [OPEN, OPEN])]
)
def test_nes_must_beat_static_and_be_near_the_optimum_at_every_mix(gain, loss, expected):
    def by_model(usual, last):
        ends = {"Shannon": usual, "CQI": last}
        return {model: lines(claims.MIXES, nes=[usual] * 4 + [end]) for model, end in ends.items()}

    assert verdicts(claims.utility_claims(by_model(0.5, gain), by_model(0.01, loss))) == expected


@pytest.mark.parametrize(
    ("one", "other", "expected"),
    [
        ((1, 0.5, 0.2, 0.1), (0.9, 0.6, 0.3, 0.2), [OPEN, YES, YES]),
        ((0.5, 0.4, 0.3, 0.2), (0.5, 0.4, 0.3, 0.2), [NO, YES, YES]),
        ((0.7, 0.6, 0.5, 0.4), (0.2, 0.3, 0.1, 0.1), [NO, NO, NO]),
    ],
)
def test_each_rule_on_gains_can_fail(one, other, expected):
    gain = {"CQI": lines(claims.ARRIVALS_PER_S, one=one, other=other)}
    assert verdicts(claims.gain_claims(gain)) == expected


@pytest.mark.parametrize(
    ("lac", "expected"),
    [
        ((0.1, 0.1, 0.305), [YES, YES]),
        ((0.1, 0.1, 0.35), [YES, NO]),
        ((0.1, 0.29, 0.29), [YES, NO]),
        ((0.1, 0.45, 0.45), [NO, NO]),
    ],
)
def test_blocking_must_be_far_lower_at_most_mixes_and_may_tie_at_the_others(lac, expected):
    blocking = lines(claims.GUARANTEED, 0.01, static=[0.5] * 3, wac=[0.3] * 3, lac=lac)
    assert verdicts(claims.blocking_claims({"CQI": blocking})) == expected


def summary(stuck, dropped=0, error=1e-5):
    case = {"users": 100, "dropped": dropped} | {f"error_{n}": error for n in samples.ROUNDS}
    return convergence([case | {"converged": n >= stuck} for n in range(100)])


@pytest.mark.parametrize(
    ("wac", "other", "expected"),
    [
        ({"stuck": 2}, {"stuck": 100, "dropped": 5}, [YES, YES]),
        ({"stuck": 2}, {"stuck": 50, "error": 1e-3}, [OPEN, OPEN]),
        ({"stuck": 6, "error": 1e-3}, {"stuck": 0, "dropped": 5}, [NO, NO]),
    ],
)
def test_only_admission_control_that_drops_at_most_one_percent_is_judged(wac, other, expected):
    summaries = {("CQI", "WAC"): summary(**wac), ("CQI", "LAC 1"): summary(**other)}
    assert verdicts(claims.convergence_claims(summaries)) == expected


def four_slices(blocking, rates=(2.0, 1.5, 1.4, 1.0), lowest=(1.0, 0.5, 0.5, 0.1)):
    return [
        Service(1, around(blocked), around(0), rate and around(rate), [least] if rate else [])
        for blocked, rate, least in zip(blocking, rates, lowest, strict=True)
    ]


@pytest.mark.parametrize(
    ("shannon", "cqi", "expected"),
    [
        ((0.45, 0.18, 0.04, 0), (0.5, 0.17, 0.03, 0), [YES, YES]),
        ((0.3, 0.1, 0, 0), (0.9, 0.5, 0.4, 0), [OPEN, YES]),
        ((0.6, 0.3, 0.2, 0), (0.9, 0.5, 0.6, 0), [NO, OPEN]),
    ],
)
def test_published_blocking_between_the_rate_models_is_undetermined(shannon, cqi, expected):
    four = {"Shannon": four_slices(shannon), "CQI": four_slices(cqi)}
    assert verdicts(claims.four_slice_claims(four)) == expected


@pytest.mark.parametrize(
    ("change", "expected"),
    [
        ({}, [YES, YES, YES]),
        ({"lowest": (0.8, 0.5, 0.5, 0.1)}, [NO, YES, YES]),
        ({"rates": (2.0, 0.9, 0.9, 1.0)}, [YES, NO, YES]),
        ({"rates": (2.0, 1.5, 0.2, 1.0)}, [YES, YES, NO]),
        ({"rates": (None, None, 1.4, 1.0)}, [YES, NO, NO]),
    ],
)
def test_each_rule_on_rate_distributions_can_fail(change, expected):
    four = {"CQI": four_slices(claims.FOUR_BLOCKING, **change)}
    assert verdicts(claims.rate_claims(four)) == expected
