"""The solvers against what shares no code with them: a linear program, enumeration and theory."""

import itertools

import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.special import lambertw, wrightomega
from scipy.stats import binom

from slice_env.eval.bench.broker_programme import Programme
from slice_env.games import broker
from slice_env.games.broker import kernels
from slice_env.games.broker.average_reward import stationary_distribution
from slice_env.games.broker.market import MAX_MULTIPLE, MIN_MULTIPLE
from slice_env.games.broker.occupancies import Occupancies, count_occupancies
from slice_env.games.broker.simple_policies import load_after_sale
from tests.broker.markets import SMALL, UNLIKE, market, random_market, random_prices

LADDER = np.geomspace(MIN_MULTIPLE, MAX_MULTIPLE, 9)


def multiples(market, price):
    return price / np.array(market.value)[:, None]


def with_ladder(market, price):
    ladder = np.broadcast_to(LADDER, (*price.shape, len(LADDER)))
    return np.concatenate([ladder, multiples(market, price)[..., None]], axis=-1)


@pytest.mark.parametrize("seed", range(12))
def test_revenue_and_best_response_are_those_of_the_linear_program(seed):
    game = random_market(seed)
    price, provider = random_prices(game, seed), seed // 3 % game.providers
    response = broker.best_responses(game, price, [provider])
    held = Programme(game, price, provider, multiples(game, price[provider])[..., None]).solve()
    assert response.revenue[0] == pytest.approx(held, abs=1e-6)
    assert broker.revenues(game, price)[provider] == pytest.approx(held, abs=1e-6)
    # With the best response's prices among the rungs, the program can do no better and no worse.
    best = Programme(game, price, provider, with_ladder(game, response.price[0])).solve()
    assert response.revenue[0] + response.regret[0] == pytest.approx(best, abs=1e-6)


def test_finer_ladders_approach_the_best_response_from_below():
    game = market(capacity=[[4, 4], [4, 3]])
    price = random_prices(game)
    response = broker.best_responses(game, price, [0])
    best = response.revenue[0] + response.regret[0]
    coarse, fine = (
        best - Programme(game, price, 0, np.geomspace(0.3, MAX_MULTIPLE, rungs)).solve()
        for rungs in (20, 120)
    )
    assert 0 < fine < 1e-3 * best < coarse


@pytest.mark.parametrize(
    "changes", [{"capacity": [[5, 5]] * 2}, UNLIKE, {"capacity": [[3, 3]] * 3}]
)
def test_the_linear_program_gains_nothing_against_the_equilibrium(changes):
    game = market(**changes)
    equilibrium = broker.nash(game)
    assert equilibrium.converged
    provider, ladder = game.providers - 1, np.array([0.5, 0.97, 1, 1.03, 2])
    near = np.minimum(
        multiples(game, equilibrium.price[provider])[..., None] * ladder, MAX_MULTIPLE
    )
    best = Programme(game, equilibrium.price, provider, near).solve()
    assert best == pytest.approx(equilibrium.revenue[provider], abs=1e-6)
    if len(set(game.capacity)) == 1:
        assert np.ptp(equilibrium.revenue) < 1e-8


def test_with_ample_capacity_prices_are_those_of_static_logit_competition():
    demand = {"need": [[1]], "value": [2.0], "hold_steps": [1.3], "request": [[0.7]]}
    game = market(**demand, capacity=[[14]] * 3, transition=[[1]], spread=0.25)
    # A firm with several products gives all the same price (a Lambert W), and earns that less 0.5.
    for sellers in (1, 3):
        joint = broker.joint_optimum(market(**dict(game) | {"capacity": [[14]] * sellers}))
        margin = 0.5 * lambertw(sellers * np.exp(3)).real
        assert joint.price[:, 0, 0, 0] == pytest.approx(0.5 + margin)
        assert joint.revenue.sum() == pytest.approx(0.7 * margin)
    equilibrium = broker.nash(game)
    price = equilibrium.price[0, 0, 0, 0]
    share = 1 / (3 + np.exp((price - 2) / 0.5))
    assert price == pytest.approx(0.5 / (1 - share))
    assert equilibrium.revenue == pytest.approx(0.7 * share * price)
    assert 2 * broker.myopic_multiples(game)[2] == pytest.approx(price)
    assert broker.best_constants(game) == pytest.approx(price, rel=2e-3)


@pytest.mark.parametrize(
    "spread", [0.15, 6.0]
)  # The second takes prices to the top of their range.
def test_no_numerical_search_beats_the_joint_optimum(spread):
    demand = {"need": [[1]], "value": [1.0], "hold_steps": [8], "request": [[0.8]]}
    game = market(**demand, capacity=[[1], [2]], transition=[[1]], spread=spread)
    shape = broker.states_of(game).table_shape
    search = minimize(
        lambda price: -broker.revenues(game, price.reshape(shape)).sum(),
        np.ones(np.prod(shape)),
        bounds=[(MIN_MULTIPLE, MAX_MULTIPLE)] * np.prod(shape),
        options={"eps": 1e-5, "ftol": 1e-12},
    )
    assert broker.joint_optimum(game).revenue.sum() == pytest.approx(-search.fun, abs=1e-6)


def test_nash_conv_sums_the_regrets_whether_or_not_prices_are_symmetric():
    game = market(capacity=[[4, 4], [3, 3], [4, 4]])
    for price in (random_prices(game), [game.value] * 3):
        regret = broker.best_responses(game, price).regret
        assert broker.nash_conv(game, price) == pytest.approx(regret.sum(), abs=1e-8)
        assert regret.min() > 1e-3


def test_an_unfinished_search_says_so_and_reports_its_true_regret():
    game = market(**SMALL)
    early = broker.nash(game, max_rounds=2)
    assert (early.converged, early.rounds) == (False, 2)
    assert early.regret.sum() == pytest.approx(broker.nash_conv(game, early.price), abs=1e-8)


def test_a_long_stay_and_slow_phases_are_solved():
    game = market(
        **SMALL, hold_steps=[5000, 20, 1e5], transition=[[1 - 1e-5, 1e-5], [1e-4, 1 - 1e-4]]
    )
    response = broker.best_responses(game, [game.value] * 2, [0])
    price = np.stack([response.price[0], broker.states_of(game).table([game.value] * 2)[1]])
    states = broker.states_of(game)
    sale = states.sales(states.weights(price))
    earned = (stationary_distribution(states, sale) * (sale[0] * price[0]).sum(axis=1)).sum()
    assert earned == pytest.approx(response.revenue[0] + response.regret[0], rel=1e-5)


def test_no_other_constant_earns_a_provider_more():
    game = market(**UNLIKE)
    price = broker.best_constants(game)
    earned = broker.revenues(game, price)
    for provider, class_, factor in itertools.product(range(3), range(3), (0.95, 1.05)):
        other = price.copy()
        other[provider, class_] *= factor
        assert broker.revenues(game, other)[provider] <= earned[provider] + 1e-7


def test_thresholds_lie_between_constant_prices_and_the_optimum():
    game = market(capacity=[[12, 12]])
    best, states = broker.best_thresholds(game), broker.states_of(game)
    slices = states.occupancies[0].slices
    admitted = [load_after_sale(game, 0, slices, at) <= best.max_load[at] for at in range(3)]
    price = np.where(admitted, states.table([best.price]), states.price_range[1])
    constant, threshold = (
        broker.revenues(game, each)[0] for each in (broker.best_constants(game), price)
    )
    assert 1.005 * constant < threshold < broker.nash(game).revenue[0]
    assert (
        best.max_load[1] == 1 > best.max_load[2]
    )  # The class that pays least for a step gives way.


@pytest.mark.parametrize("seed", range(6))
def test_occupancies_are_counted_and_numbered_as_enumeration_does(seed):
    game = random_market(3 * seed)
    need, capacity = np.array(game.need), 2 * np.array(game.capacity[0])
    counts = itertools.product(range(capacity.max() + 1), repeat=game.classes)
    listed = np.array([slices for slices in counts if (slices @ need <= capacity).all()])
    occupancies = Occupancies(capacity, need)
    np.testing.assert_array_equal(occupancies.slices, listed)
    np.testing.assert_array_equal(occupancies.index(listed), np.arange(len(listed)))
    assert count_occupancies(capacity, need, 10**6) == (len(listed), True)


def test_departures_are_binomial_in_a_large_provider_too():
    matrix = Occupancies([2000], np.array([[1]])).departures(0, 4.0)
    expected = binom.pmf(np.arange(2001), 1500, 0.75)
    np.testing.assert_allclose(matrix[[1500]].toarray()[0], expected, atol=1e-12)
    assert matrix.nnz < 2001 * 400


def test_the_kernels_wright_omega_is_scipys():
    z = np.concatenate([np.linspace(-40, 40, 801), [500.0, 1e5]])
    np.testing.assert_allclose(list(map(kernels.wright_omega, z)), wrightomega(z), 1e-10, 1e-12)
