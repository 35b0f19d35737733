"""The problems over users' fractions, as the dissertation states them, in a general solver."""

import cvxpy as cp
import numpy as np
import pytest

from slice_env.games import scpa
from tests.scpa.markets import contested_market, plain_reward

pytestmark = pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
ACCURATE = {"solver": "CLARABEL", "tol_gap_abs": 1e-10, "tol_gap_rel": 1e-10, "tol_feas": 1e-10}


def log_equivalent_rate(rate, priority, alpha):
    if alpha == 1:
        return priority @ cp.log(rate)
    if alpha < 1:
        return cp.log(priority @ cp.power(rate, 1 - alpha, approx=False)) / (1 - alpha)
    return cp.log_sum_exp((1 - alpha) * cp.log(rate) + np.log(priority)) / (1 - alpha)


def best_reward(market, weight, index):
    own = market.slice == index
    rival = np.bincount(market.cell[~own], weight[~own], market.cells)
    fraction = cp.Variable(own.sum(), nonneg=True)
    held = np.eye(market.cells)[market.cell[own]].T @ fraction
    rate = cp.multiply(market.peak_rate[own], fraction)
    reward = log_equivalent_rate(rate, market.priority[own], market.alpha[index])
    spent = rival @ (cp.inv_pos(1 - held) - 1)
    return cp.Problem(cp.Maximize(reward), [spent <= market.share[index]]).solve(**ACCURATE)


ALPHAS = [(1, 1), (0.5, 2, 4), (0.05, 0.3), (0.1, 10), (30, 1, 0.7), (30, 20)]


@pytest.mark.parametrize("alpha", ALPHAS)
def test_best_response_earns_what_cvxpy_earns(alpha):
    market = contested_market(1, alpha)
    weight = market.weights()
    _, rate = scpa.best_responses(market, weight)
    expected = [best_reward(market, weight, index) for index in range(market.slices)]
    np.testing.assert_allclose(scpa.rewards(market, rate), expected, atol=1e-6, rtol=0)


@pytest.mark.parametrize("alpha", ALPHAS)
def test_cvxpy_finds_no_gain_at_the_equilibrium(alpha):
    market = contested_market(2, alpha)
    outcome = scpa.nash(market)
    for index, users in enumerate(market.members):
        got = plain_reward(outcome.rate[users], market.priority[users], market.alpha[index])
        assert abs(best_reward(market, outcome.weight, index) - got) < 1e-6


@pytest.mark.parametrize("alpha", ALPHAS)
def test_social_optimum_solves_the_eisenberg_gale_programme(alpha):
    market = contested_market(3, alpha)
    fraction = cp.Variable(market.users, nonneg=True)
    rate = cp.multiply(market.peak_rate, fraction)
    welfare = sum(
        share * log_equivalent_rate(rate[users], market.priority[users], alpha)
        for share, alpha, users in zip(market.share, market.alpha, market.members, strict=True)
    )
    held = np.eye(market.cells)[market.cell].T @ fraction
    expected = cp.Problem(cp.Maximize(welfare), [held <= 1]).solve(**ACCURATE)
    ours = scpa.rewards(market, scpa.allocate(market, scpa.social_optimum(market)))
    assert market.share @ ours == pytest.approx(expected, abs=1e-6)


def test_static_slicing_makes_the_most_of_a_fixed_fraction():
    market = contested_market(4, (0.5, 1, 3))
    ours = scpa.rewards(market, scpa.static_rates(market))
    for index, users in enumerate(market.members):
        fraction = cp.Variable(len(users), nonneg=True)
        rate = cp.multiply(market.peak_rate[users], fraction)
        reward = log_equivalent_rate(rate, market.priority[users], market.alpha[index])
        held = np.eye(market.cells)[market.cell[users]].T @ fraction
        expected = cp.Problem(cp.Maximize(reward), [held <= market.share[index]]).solve(**ACCURATE)
        assert ours[index] == pytest.approx(expected, abs=1e-6)
