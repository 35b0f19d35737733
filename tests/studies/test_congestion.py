import numpy as np
import pytest

from slice_env.eval.studies.congestion import samples, study
from slice_env.eval.studies.sweeps import Sweep
from slice_env.games.congestion import Cluster

SEED = (0, 0)
YES, NO, OPEN = "reproduced", "not reproduced", "undetermined"


def sweep(means, points=None):
    exact = np.tile(np.array(means, float), (3, 1, 1))
    return Sweep("y", "x", points or range(exact.shape[2]), "abcd"[: len(means)], exact)


def verdicts(claims):
    return [claim.verdict for claim in claims]


def test_an_instance_has_the_papers_size_and_keeps_its_heads_across_settings():
    whole, subset = samples.cluster(SEED), samples.cluster(SEED, heads=20, access_rate=0.4)
    assert whole.shape == (20, 100)
    assert whole.demand.sum() == 5000 * 4
    assert 0 < whole.price_weight.max() <= 5e-4
    assert subset.capacity == pytest.approx(2 * whole.capacity[:20])
    assert np.array_equal(subset.price, whole.price[:20])


def test_congestion_and_spending_of_a_slice_that_only_uses_the_cheap_head():
    game = Cluster([10], [20, 20], [1, 100], [1])
    assert samples.congestion_and_spending(game) == pytest.approx((0.25, 0.5, 10))


def test_less_power_makes_capacities_smaller_and_less_even():
    weak, strong = (samples.cluster(SEED, power_dbm=power).capacity for power in (20, 40))
    assert np.all(weak < strong)
    assert weak.std() / weak.mean() > 2 * strong.std() / strong.mean()


def test_the_sweep_of_price_weights_starts_from_even_congestion_at_every_power():
    of_heads, of_users, spending = np.moveaxis(samples.price_weights(SEED), -1, 0)
    for power, level in zip(samples.POWERS_DBM, of_heads[:, 0, 0], strict=True):
        game = samples.cluster(SEED, heads=20, sinr_db=-5, power_dbm=power)
        assert level == pytest.approx(game.demand.sum() / game.capacity.sum())
    assert of_users[..., 0] == pytest.approx(of_heads[..., 0])
    assert np.all(np.diff(spending) < 1e-3)


@pytest.mark.parametrize("step", [0.001, 0.01])
def test_adaptive_prices_from_empty_heads_gain_the_step_times_the_load(step):
    uniform = samples.profit(SEED, 10, "uniform")
    assert samples.profit(SEED, 20, "uniform") == pytest.approx(2 * uniform)
    loaded, empty = (samples.profit(SEED, 10, "adaptive", start, step) for start in samples.STARTS)
    assert empty - loaded == pytest.approx(step * 200 * uniform / 10, rel=0.2)


def test_anarchy_rules_can_fail():
    low = [[1.001] * 2, [1.002] * 2]
    peak, flat = sweep([[1.02, 1.1, 1.05, 1]]), sweep([[1, 1.1, 1.05]])
    assert verdicts(study.anarchy_claims(sweep(low), peak)) == [YES] * 3
    assert verdicts(study.anarchy_claims(sweep([[1.2] * 2, low[0]]), flat)) == [NO] * 3


@pytest.mark.parametrize("curve", [[1.1, 1.05, 1], [1, 1.05, 1.1], [1, 1.1, 1.01, 1.08, 1]])
def test_anarchy_must_have_one_peak_inside_the_range(curve):
    assert not study.anarchy_claims(sweep([[1, 1], [1, 1]]), sweep([curve]))[2].holds


def test_rounds_are_judged_on_the_steps_that_converge():
    few, many = [40, 20, 10, np.nan], [80, 40, 20, 10]
    claims = study.rounds_claims(sweep([few, few, many, many]))
    assert verdicts(claims) == [YES, YES]
    assert "50% of runs do not converge" in claims[0].measured


def test_rounds_that_fall_over_only_some_steps_are_undetermined():
    few, many = [40, 20, 50], [80, 40, 20]
    claims = study.rounds_claims(sweep([few, few, many, many], (1, 2, 4)))
    assert verdicts(claims) == [OPEN, OPEN]
    assert "1 to 4" in claims[0].omitted_setting
    assert verdicts(study.rounds_claims(sweep([[4, 5, 6]] * 2 + [[1, 2, 3]] * 2))) == [NO, NO]


def test_load_rules_can_fail():
    decreasing, increasing = sweep([[2, 1], [4, 3]]), sweep([[3, 4], [1, 2]])
    assert verdicts(study.load_claims([decreasing] * 3, [increasing] * 3)) == [YES] * 3
    assert verdicts(study.load_claims([increasing] * 3, [decreasing] * 3)) == [NO] * 3


def test_price_weights_are_judged_at_every_power_and_range():
    up, late, down = sweep([[1, 2, 3]]), sweep([[1, 1, 3]]), sweep([[3, 2, 1]])
    by_power = [[up] * 3, [up, up, down], [late] * 3, [down] * 3]
    assert verdicts(map(study.congestion_by_weight_claim, by_power)) == [YES, OPEN, OPEN, NO]
    assert verdicts(map(study.cost_by_weight_claim, by_power)) == [NO, OPEN, NO, YES]


@pytest.mark.parametrize(
    ("loaded", "empty", "verdict"),
    [([6, 11, 21], [9, 19, 29], YES), ([6, 10, 21], [9, 19, 29], OPEN), ([5] * 3, [9] * 3, NO)],
)
def test_adaptive_pricing_must_lead_at_every_price_from_every_start(loaded, empty, verdict):
    fixed = np.array([[[5.0, 10, 20], [4, 8, 16]]] * 3)
    adaptive = np.array([[[loaded] * 3, [empty] * 3]] * 3, float)
    assert study.profit_claim(fixed, adaptive).verdict == verdict
