import numpy as np
import pytest

from slice_env.eval.studies.findings import Claim
from slice_env.eval.studies.market import claims as rules
from slice_env.eval.studies.market import figure as market_figure
from slice_env.eval.studies.market import samples, study
from slice_env.eval.studies.market.samples import CHANGE, COST, ELASTIC, GAP, USED, UTILITY
from slice_env.games.market import acceptance_probability


def instances(means):
    return np.stack([np.array(means, float)] * 3)


def tenant(used=0.5, deviation=0.1, utility=(0.5, 0.9, 0.9, 1.0)):
    return [used, 40 * used, 4 - sum(utility), deviation, *utility]


def verdicts(claims):
    return [claim.holds for claim in claims]


def test_a_history_tells_each_tenants_accounts_by_service():
    changing = {"users": 4, "service_changes": [{"step": 2, "services": ["m2m"]}]}
    played = samples.history(0, [{"users": 4}, changing], "static", capacity=0.1, pressure_cost=0)
    assert played[..., USED] == pytest.approx(0.5)
    assert played[..., COST] == pytest.approx(20)
    assert played[:, 0, GAP] == pytest.approx(4 - played[:, 0, UTILITY].sum(axis=1))
    assert np.isnan(played[:, 1, ELASTIC]).tolist() == [False] * 2 + [True] * 10
    assert played[2:, 1, GAP] == pytest.approx(4 - 4 * played[2:, 1, samples.M2M])


def test_a_seed_gives_a_user_its_channel_whoever_its_tenant_is():
    rest = [{"users": 1, "services": ["elastic"], "share": 2}]
    whole, split = (
        samples.steady_state(0, [*own, *rest], "static")[-1, ELASTIC]
        for own in ([{"users": 4, "share": 2}], [{"users": 2, "share": 1}] * 2)
    )
    assert whole == pytest.approx(split)


def test_filter_rules_can_fail():
    published = [[1, 1, 1], [0.668, 0.615, 0.614], [0.1, 0.1, 0.1]]
    claims = rules.filter_claims(instances(published))
    assert verdicts(claims) == [True, True]
    assert claims[0].measured.startswith("33.2%")
    assert verdicts(rules.filter_claims(instances([[0, 1, 1]] * 3))) == [False, False]


def test_symmetry_and_load_rules_can_fail():
    light, heavy = tenant(), tenant(deviation=0, utility=(0.1, 0.7, 0.75, 1))
    assert rules.symmetry_claim(instances([[light] * 3, [heavy] * 3])).holds
    assert not rules.symmetry_claim(instances([[light] * 3, [heavy, heavy, tenant(0.6)]])).holds
    assert verdicts(rules.load_claims(instances([light, heavy]))) == [True] * 3
    starved = tenant(utility=(0.5, 0.9, 0.2, 1))
    assert verdicts(rules.load_claims(instances([light, starved]))) == [False] * 3


def test_a_tie_at_no_gap_does_not_count_against_the_filter():
    assert rules.filter_claims(instances([[0, 2, 2], [0, 1, 1], [0, 0, 1]]))[1].holds
    assert not rules.filter_claims(instances([[0, 2, 2], [0.1, 1, 1], [0, 0, 1]]))[1].holds
    assert not rules.filter_claims(instances([[0, 2, 2], [0, 1, 1], [0, 0, 1.5]]))[1].holds


def test_window_rules_can_fail():
    flat = instances([[tenant(), tenant()]] * 3)
    gaining = instances([[tenant(), tenant(part, utility=[part] * 4)] for part in (0.5, 0.6, 0.7)])
    assert verdicts(rules.scarce_window_claims(gaining)) == [True, True]
    assert verdicts(rules.scarce_window_claims(flat)) == [False, False]
    assert rules.ample_window_claim(flat).holds
    assert not rules.ample_window_claim(gaining).holds


def test_a_change_of_mix_must_be_followed_and_settle_but_need_not_forget_the_past():
    def pair(part, utility=0.2):
        return [tenant(part, utility=[utility] * 4), tenant(1 - part, utility=[utility] * 4)]

    def judged(*parts):
        played = [pair(0.5, 0.9)] * CHANGE + [pair(part) for part in parts]
        return verdicts(rules.change_claims(instances([played, [pair(0.3)] * 12])))

    assert judged(0.5, 0.4, 0.4, 0.4, 0.4, 0.4) == [True, True]
    assert judged(0.5, 0.5, 0.5, 0.5, 0.5, 0.5) == [False, True]
    assert judged(0.5, 0.4, 0.2, 0.4, 0.2, 0.4) == [False, True]
    assert not rules.change_claims(instances([[pair(0.5)] * 12] * 2))[1].holds


def test_the_specialising_rule_can_fail():
    assert rules.specialising_claim(instances([tenant(), tenant()])).holds
    assert not rules.specialising_claim(instances([tenant(), tenant(utility=[1] * 4)])).holds
    assert not rules.specialising_claim(instances([tenant(), tenant(used=0.6)])).holds


def published_growth():
    """Means that give Tables V and VI at μ = 2 and ε = 4."""
    growth = np.ones((4, 8))
    utility, growth[1:, COST] = rules.TABLE_V.cumprod(axis=1) ** np.array([[-1 / 2], [-1 / 4]])
    growth[1:, UTILITY] = utility[:, None]
    assert rules.sides(growth, 2, 4) == pytest.approx(rules.TABLE_V)
    assert rules.refusals(growth, 2, 4) == []
    growth[3, ELASTIC] /= 1.5
    return growth


def test_the_tables_hold_on_figures_made_from_them_and_fail_if_costs_stay():
    growth = published_growth()
    assert verdicts(rules.table_claims(instances(growth), 2, 4)) == [True, True, True]
    assert verdicts(rules.table_claims(instances(growth), 1, 8)) == [True, False, False]
    growth[:, COST] = 1
    assert verdicts(rules.table_claims(instances(growth), 2, 4)) == [False] * 3


@pytest.mark.parametrize(("mu", "epsilon"), [(1, 8), (2, 4), (4, 2)])
def test_refusals_are_the_falls_in_the_acceptance_probability(mu, epsilon):
    mean = np.random.default_rng(0).uniform(0.5, 1, (4, 8))
    powers = {"utility_sensitivity": mu, "price_sensitivity": epsilon}
    probability = acceptance_probability(mean[:, COST, None], mean[:, UTILITY], **powers)
    assert len(rules.refusals(mean, mu, epsilon)) == (np.diff(probability, axis=0) < 0).sum() > 0


def test_the_sweep_of_radios_is_centred_on_the_default_and_stronger_ones_leave_less_gap():
    weak, usual, strong = (samples.power_dbm(db) for db in samples.EDGE_SINRS_DB)
    assert usual == pytest.approx(43, abs=0.05)
    gaps = [
        samples.steady_state(0, samples.identical_tenants(3), "static", power_dbm=power)[:, GAP]
        for power in (weak, usual, strong)
    ]
    assert np.all(np.diff(np.sum(gaps, axis=1)) < 0)


@pytest.mark.parametrize(
    ("outcomes", "verdict"),
    [
        ([True, True], "reproduced"),
        ([False, True], "undetermined"),
        ([False] * 2, "not reproduced"),
    ],
)
def test_an_omitted_setting_excuses_only_a_claim_that_holds_somewhere(outcomes, verdict):
    judged = {
        setting: [Claim("A claim", "1", f"{setting} result", "A rule.", holds)]
        for setting, holds in zip(("low", "high"), outcomes, strict=True)
    }
    (claim,) = study.across(judged, "the level")
    assert claim.verdict == verdict
    assert "At low: low result. At high: high result" in claim.measured


def test_every_claim_is_judged_and_tabulated_at_each_of_its_settings():
    def at(settings, means):
        return instances([means] * len(settings))

    radios, pair = samples.EDGE_SINRS_DB, [tenant()] * 2
    found = {
        "filtering": at(radios, [[1] * 3, [0.9] * 3, [0.1] * 3]),
        "loads": at(radios, [[tenant()] * 3] * 2),
        "specialising": at(radios, pair),
        "growth": at(radios, published_growth()),
        "scarce windows": at(samples.SCARCITY, [pair] * 3),
        "ample windows": at(samples.SURPLUS, [pair] * 3),
        "changes": at(samples.SURPLUS, [[pair] * 12] * 2),
    }
    claims, rows = study.judge(found)
    assert len(claims) == 15
    assert [claim.verdict for claim in claims[:2]] == ["not reproduced", "reproduced"]
    held = [row["setting"] for row in rows if "two sides" in row["claim"] and row["holds"]]
    assert held and all("ε = 4" in setting for setting in held)

    found["filtering"][:, -1, 1] = 0.65
    cut = study.judge(found)[0][0]
    assert cut.verdict == "undetermined"
    assert cut.measured.startswith("Holds at 1 of 3 settings (18.5 dB)")
    filtered = market_figure.sweeps(found)["filter"][0].mean[1]
    assert filtered == pytest.approx([0.9, 0.9, 0.65])


def test_a_difference_within_the_sampling_error_does_not_count_against_equality():
    def shortened(*parts):
        return np.array([[[tenant()] * 2] + [[tenant(), tenant(part)]] * 2 for part in parts])

    assert rules.ample_window_claim(shortened(0.4, 0.5, 0.7)).holds
    assert not rules.ample_window_claim(shortened(0.54, 0.55, 0.56)).holds
    uneven = [[[tenant(part), tenant(1 / 3), tenant(2 / 3 - part)]] * 2 for part in (0.2, 0.4, 0.6)]
    assert rules.symmetry_claim(np.array(uneven)).holds
