import cvxpy as cp
import numpy as np
import pytest
from scipy.optimize import brentq

from slice_env.eval.statistics import Interval
from slice_env.eval.studies.ranges import across
from slice_env.eval.studies.scpa import claims, samples
from slice_env.games import scpa

BOTH = "Shannon", "CQI"
YES, NO, OPEN = "reproduced", "not reproduced", "undetermined"


def market_with(alpha):
    random = np.random.default_rng(0)
    cell, peak_rate = random.integers(4, size=18), random.uniform(1, 30, 18)
    return scpa.Market([0.5, 0.3, 0.2], [alpha] * 3, np.arange(18) % 3, cell, peak_rate)


def utility(market, rate):
    """The text's network utility, from raw α-fair utilities."""
    alpha = market.alpha[0]
    own = np.log(rate) if alpha == 1 else rate ** (1 - alpha) / (1 - alpha)
    return market.share[market.slice] * market.priority @ own


def extra_capacity(market, rate, target):
    return brentq(lambda more: utility(market, rate * (1 + more)) - target, -0.5, 20)


@pytest.mark.parametrize("alpha", [0.25, 1, 3])
def test_gain_and_loss_are_the_extra_capacity_that_evens_out_the_texts_utility(alpha):
    market, fraction = market_with(alpha), cp.Variable(18, nonneg=True)
    rate = cp.multiply(market.peak_rate, fraction)
    own = cp.log(rate) if alpha == 1 else cp.power(rate, 1 - alpha) / (1 - alpha)
    cells = [cp.sum(fraction[market.cell == cell]) <= 1 for cell in range(4)]
    best = cp.Problem(cp.Maximize(market.weights() @ own), cells).solve(cp.CLARABEL)

    found, reached = samples.efficiency(market), scpa.nash(market).rate
    gain = extra_capacity(market, scpa.static_rates(market), utility(market, reached))
    assert found["gain"] == pytest.approx(gain)
    assert found["loss_bound"] == pytest.approx(extra_capacity(market, reached, best), abs=1e-5)


def test_samples_follow_their_seed_and_the_texts_ranges():
    cases = samples.random_cases("CQI", 2, (0, 1))
    assert cases == samples.random_cases("CQI", 2, (0, 1))
    assert cases[0] != cases[1]
    assert 2.5 < cases[0]["users"] / cases[0]["cells"] < 15.5


def test_the_rate_model_changes_the_peak_rates_of_the_same_world():
    shannon, cqi = (samples.draw_markets({}, own, [{}], 200, 1, (0,))[0] for own in BOTH)
    assert np.array_equal(shannon.cell, cqi.cell)
    assert len(set(cqi.peak_rate)) <= 15 < len(set(shannon.peak_rate))
    assert shannon.peak_rate.mean() > cqi.peak_rate.mean()


def test_rounds_are_counted_until_the_first_move_below_each_tolerance():
    market = market_with(3)
    rounds = samples.rounds_to_settle(market)
    assert rounds[1e-2] < rounds[1e-4] < rounds[1e-6]
    weights = [scpa.dynamics(market, max_rounds=rounds[1e-4] - n).weight for n in (2, 1, 0)]
    moves = np.abs(np.diff(weights, axis=0)).max(axis=1) * market.users
    assert moves[0] >= 1e-4 > moves[1]


@pytest.mark.parametrize(
    ("outcomes", "bracketed", "verdict"),
    [
        ([True, True], False, YES),
        ([True, False], False, OPEN),
        ([False, False], True, OPEN),
        ([False, False], False, NO),
    ],
)
def test_an_omitted_setting_excuses_only_a_result_that_turns_on_it(outcomes, bracketed, verdict):
    claim = across("", "", "", "", outcomes, "its loads", bracketed=bracketed)
    assert claim.verdict == verdict
    assert bool(claim.omitted_setting) == (verdict == OPEN)


def lines(names, *values, along=samples.ALPHAS, error=0.0):
    means = [Interval(mean=value, low=value - error, high=value + error) for value in values]
    return {name: dict(zip(along, means, strict=True)) for name in names}


def verdicts(judged):
    return [claim.verdict for claim in judged]


@pytest.mark.parametrize(
    ("low_alphas", "verdict"),
    [
        ((0.55, 0.5, 0.45), YES),
        ((0.9, 0.5, 0.2), OPEN),
        ((0.9, 0.7, 0.2), OPEN),
        ((0.3, 0.2, 0.1), NO),
        ((0.5, 0.5, -0.1), NO),
    ],
)
def test_the_gain_must_peak_near_a_half_whatever_the_least_alpha(low_alphas, verdict):
    assert claims.gain_claim({"CQI": lines([5], *low_alphas, 0.9, 0.9)}).verdict == verdict


@pytest.mark.parametrize(
    ("low_alphas", "verdict"), [((0.04,) * 3, YES), ((0.06, 0.01, 0.01), OPEN), ((0.06,) * 3, NO)]
)
def test_the_loss_is_judged_by_its_upper_bound(low_alphas, verdict):
    bound, loss = lines([5], *low_alphas, 0.2, 0.2), lines([5], 0, 0, 0, 0, 0)
    assert claims.loss_claim({"CQI": bound}, {"CQI": loss}).verdict == verdict


def test_rounds_are_judged_at_every_tolerance():
    def judged(*by_tolerance):
        rounds = {n + 1: {"CQI": lines([5], *own)} for n, own in enumerate(by_tolerance)}
        return verdicts(claims.rounds_claims(rounds))

    assert judged((8, 7, 7, 11, 25), (9, 8, 8, 12, 30)) == [YES, NO]
    assert judged((3, 3, 3, 5, 8), (4, 4, 4, 12, 18)) == [NO, OPEN]


def test_a_cycle_at_every_tolerance_is_not_excused_by_the_tolerance():
    def case(*settled, envy=-0.1, solved=True):
        flags = {f"settled_{limit:g}": limit in settled for limit in samples.TOLERANCES}
        return {"solved": solved, "envy": envy, "least_alpha": 1, "most_alpha": 2} | flags

    usual = case(*samples.TOLERANCES)
    assert verdicts(claims.random_claims([usual, usual | {"envy": 0.01}])) == [YES, NO]
    assert verdicts(claims.random_claims([usual, case(1e-2)])) == [OPEN, YES]
    cycling = claims.random_claims([usual, case()])
    assert verdicts(cycling) == [NO, YES]
    assert "1 of the 1" in cycling[0].cause
    assert not claims.random_claims([usual, case(solved=False)])[0].cause


@pytest.mark.parametrize(
    ("first", "verdict"),
    [
        ((0.15, 0.15, 0.15, 0.2, 0.25, 0.3), YES),
        ((0.01, 0.1, 0.1, 0.1, 0.1, 0.6), OPEN),
        ((0.1, 0.1, -0.01, 0.1, 0.1, 0.1), NO),
    ],
)
def test_protection_compares_the_swing_of_utility_with_the_lead_over_static(first, verdict):
    along = samples.THIRD_ALPHAS
    gain = lines([1], *first, along=along) | lines([2], *[0.4] * 6, along=along)
    assert claims.protection_claim({"CQI": gain}).verdict == verdict


def test_the_gain_must_fall_with_alpha_but_may_tie_at_a_step():
    def judged(*by_rate_model):
        gain = {samples.DEFAULT_DENSITY: dict(zip(BOTH, by_rate_model, strict=True))}
        return verdicts(claims.mobility_claims(gain))

    tied = lines(samples.PATTERNS, 5, 4, 3, 2, 2.01, error=0.1)
    u_shaped = lines(samples.PATTERNS, 5, 3, 2, 3, 4, error=0.1)
    complementary = tied | lines(["mixed", "non-overlapping"], *[6] * 5)
    assert judged(tied, tied) == [NO, YES]
    assert judged(tied, u_shaped) == [NO, OPEN]
    assert judged(complementary, complementary) == [YES, NO]
