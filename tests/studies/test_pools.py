import numpy as np
import pytest

from slice_env.eval.statistics import Interval
from slice_env.eval.studies.pools import city as pools_city
from slice_env.eval.studies.pools import city_samples as city
from slice_env.eval.studies.pools import samples, study
from slice_env.games import pools


def test_the_cases_have_the_loads_that_the_text_describes():
    for load in samples.CASES.values():
        assert load.sum(axis=1) == pytest.approx([2, 2, 2], abs=0.01)
    assert samples.CASES["complementary"][1, [1, 4]].sum() / 2 == pytest.approx(0.95)
    assert samples.CASES["aligned"][:, [0, 3]].sum() / 6 == pytest.approx(0.5)
    assert samples.format_partition([[2], [0, 3], [1, 4, 5]]) == "{1,4} {2,5,6} {3}"


@pytest.mark.parametrize(("case", "load"), [("complementary", 4), ("mixed", 3)])
def test_the_peak_savings_that_differ_from_the_text_agree_with_sampling(case, load, monkeypatch):
    monkeypatch.setattr(samples, "LOADS", [load])
    (row,) = samples.by_load(case)
    network = pools.Network(np.full((3, 6), 0.2), load * samples.CASES[case], np.ones(6))
    best, apart = (
        pools.sampled_utility(network, partition).mean
        for partition in (pools.exact_partition(network), pools.gps(6))
    )
    assert row["saving"] == pytest.approx(np.expm1(best - apart), abs=0.003)


def test_one_pool_lasts_until_all_shares_outgrow_a_slices_entropy():
    fraction = samples.PROTECTED_CASES["η = 80%"][0] / 2
    limit = np.exp(-fraction @ np.log(fraction))
    rows = samples.by_share("η = 80%")
    assert [row["pools"] == 1 for row in rows] == [row["total_share"] <= limit for row in rows]
    assert study.protection_claim({"η = 80%": rows}).holds
    assert not study.protection_claim({"uniform": rows}).holds
    assert not study.protection_claim({"η = 80%": rows[:2]}).holds


def row(load, partition, **others):
    same = dict.fromkeys(("partition", "taylor_greedy", "taylor_partition"), partition)
    return {"case": "mixed", "load": load} | same | others


@pytest.mark.parametrize(("switch", "holds"), [(4, False), (11, True), (12, False)])
def test_the_mixed_partition_must_change_at_the_published_load(switch, holds):
    rows = [row(load, study.PARTITIONS["mixed"][load > switch]) for load in samples.LOADS]
    assert study.partition_claim("mixed", rows).holds == holds


def test_the_rules_on_six_cells_can_hold_and_fail():
    missed = row(5, study.ONE_POOL, taylor_greedy="")
    assert [study.greedy_claim([missed] * count).holds for count in (3, 4)] == [True, False]
    for case, holds in (("mixed", [False, True, True]), ("complementary", [True, False, False])):
        peaks = (study.peak_claim(case, [row(5, "", saving=peak)]) for peak in (0.12, 0.22, 0.4))
        assert [claim.holds for claim in peaks] == holds
    split = ([row(load, "", taylor_with_proportional_shares="{1} {2}")] for load in (3, 4))
    assert [study.proportional_claim(rows).holds for rows in split] == [True, False]


def test_the_taylor_form_pools_uniform_cells_at_a_load_where_the_exact_utility_does_not(
    monkeypatch,
):
    monkeypatch.setattr(samples, "LOADS", [2])
    (found,) = samples.by_load("uniform")
    assert (found["taylor_partition"], found["pools"]) == (study.ONE_POOL, 6)
    assert study.partition_claim("uniform", [found]).holds


def test_one_ranking_must_give_the_published_partition_at_every_load():
    rows = [row(2, study.ONE_POOL, taylor_partition=""), row(3, study.ONE_POOL) | {"partition": ""}]
    assert [study.partition_claim("uniform", own).holds for own in (rows[:1], rows)] == [
        True,
        False,
    ]


MAPS = np.random.default_rng(0).dirichlet(np.ones(12), size=4)


@pytest.mark.parametrize("overlap", city.OVERLAPS)
def test_the_overlap_is_the_fraction_of_each_load_at_other_slices_cells(overlap):
    fractions = city.pattern("complementary", MAPS, overlap)
    elsewhere = MAPS.max(axis=0) > MAPS
    assert fractions.sum(axis=1) == pytest.approx(1)
    assert (fractions * elsewhere).sum(axis=1) == pytest.approx(overlap, abs=1e-9)


def test_uniform_loads_are_even_aligned_ones_alike_and_mixed_ones_half_orthogonal():
    mixed = city.pattern("mixed", MAPS, 0)
    assert city.pattern("uniform", MAPS, 0) == pytest.approx(1 / 12)
    assert np.ptp(city.pattern("aligned", MAPS, 0), axis=0).max() == 0
    assert mixed[:2] == pytest.approx(1 / 12)
    assert mixed[2] @ mixed[3] == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize("partition", [pools.gps(12), pools.complete_pooling(12)])
def test_each_slices_log_rate_agrees_with_sampled_users(partition):
    network = city.proportional_network(MAPS)
    users = np.random.default_rng(1).poisson(network.load, (20_000, *MAPS.shape))
    log_rate = np.log(np.where(users > 0, pools.user_rates(network, partition, users), 1))
    sampled = (users * log_rate).sum(axis=(0, 2)) / users.sum(axis=(0, 2))
    assert city.log_rates(network, partition) == pytest.approx(sampled, abs=0.01)


def test_pooling_changes_no_rate_where_slices_never_meet(monkeypatch):
    monkeypatch.setattr(city, "OVERLAPS", (0, 0.4))
    maps = np.random.default_rng(0).dirichlet(np.ones(city.CELLS), size=4)
    gains = [own["gain"] for own in city.proportional_shares(("complementary", maps))]
    assert gains[:4] == pytest.approx([0] * 4, abs=1e-6)
    assert min(gains[4:]) > 0.01


def test_even_loads_are_pooled_completely_where_greedy_stops_short(monkeypatch):
    monkeypatch.setattr(city, "LOADS", (5,))
    rows = city.equal_shares(("uniform", np.ones((4, city.CELLS))))
    assert [own["overlap"] for own in rows] == list(city.OVERLAPS)
    assert all(own["over_complete"] == 0 and own["over_gps"] > 0.05 for own in rows)


def lines(*cases):
    """For each case, its values at 1, 2 and so on."""
    return {
        case: {at: Interval(mean=own, low=own, high=own) for at, own in enumerate(values, 1)}
        for case, values in zip(("uniform", *city.UNEVEN_CASES), cases, strict=True)
    }


def verdicts_by_overlap(judge, good, bad):
    """The sets of verdicts when both overlaps, one or neither have the `good` result."""
    sweeps = ({0: one, 0.4: other} for one, other in ((good, good), (good, bad), (bad, bad)))
    return [{claim.verdict for claim in judge(sweep)} for sweep in sweeps]


VERDICTS = [{"reproduced"}, {"undetermined"}, {"not reproduced"}]
RISING, FALLING = (1, 2, 3, 4), (4, 3, 2, 1)


def test_savings_on_57_cells_are_undetermined_only_if_some_overlap_gives_them():
    good, bad = lines([0.1], [0.5], [0.3], [0.4]), lines([0.3], [0.2], [0.1], [0.2])
    assert verdicts_by_overlap(lambda s: pools_city.saving_claims(s, s), good, bad) == VERDICTS


def test_the_rules_on_proportional_shares_can_hold_and_fail():
    good, bad = lines(*[FALLING] * 4), lines(*[FALLING] * 3, (2, 2, 2, 2))
    assert verdicts_by_overlap(lambda s: [pools_city.log_rate_claim(s, s)], good, bad) == VERDICTS
    good, bad = lines([0], [0], [-0.1], [0]), lines([0], [0.01], [0], [0])
    assert verdicts_by_overlap(lambda s: [pools_city.one_pool_claim(s)], good, bad) == VERDICTS


def test_the_rules_on_slices_gains_can_hold_and_fail():
    good, bad = lines(*[RISING] * 3, FALLING), lines(*[FALLING] * 3, (-1, 2, 3, 4))
    alike_loads_have_no_overlap = [VERDICTS[0], VERDICTS[0] | VERDICTS[1], VERDICTS[2]]
    assert verdicts_by_overlap(pools_city.gain_claims, good, bad) == alike_loads_have_no_overlap
