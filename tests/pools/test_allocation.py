import numpy as np
import pytest
from hypothesis import given

from slice_env.errors import InputError
from slice_env.games.pools import Constraints, Network, complete_pooling, gps, user_rates
from tests.pools.networks import random_network, random_pools, seeds, symmetric

SMALL = Network([[0.5, 0.1], [0.25, 0.3]], np.ones((2, 2)), [12, 10])


def test_gps_splits_each_cell_by_the_shares_of_the_slices_present():
    rate = user_rates(SMALL, gps(2), [[2, 0], [1, 5]])
    assert rate == pytest.approx(np.array([[4, 0], [4, 2]]))


def test_complete_pooling_spreads_one_budget_over_all_of_a_slices_users():
    rate = user_rates(SMALL, complete_pooling(2), [[2, 0], [1, 10]])  # Weights 0.3 and 0.05.
    assert rate == pytest.approx(np.array([[12 * 0.3 / 0.65, 0], [12 * 0.05 / 0.65, 1]]))


def test_a_slice_with_no_share_in_a_pool_gets_nothing_there():
    network = Network([[0.5, 0], [0.5, 0]], np.ones((2, 2)), [2, 2])
    assert user_rates(network, gps(2), np.ones((2, 2))).tolist() == [[1, 0], [1, 0]]


@given(seeds)
def test_every_cell_with_users_is_used_in_full(seed):
    rng = np.random.default_rng(seed)
    network, users = random_network(rng, 3, 5), rng.poisson(0.7, (4, 3, 5))
    used = (users * user_rates(network, random_pools(rng, 5), users)).sum(axis=1)
    assert used == pytest.approx(network.capacity * users.any(axis=1))


def margin_over_fixed_shares(network, users):
    """What slice 0 gains in one pool over a fixed share of each cell, in the sum of log rates."""
    rate = user_rates(network, complete_pooling(network.cells), users)[..., 0, :]
    own = users[..., 0, :]
    return (own * np.log(rate * own / (network.capacity * network.share[0]))).sum(axis=-1)


def test_a_protected_slice_beats_its_fixed_shares_whatever_its_rival_does():
    rng = np.random.default_rng(0)
    worst = {True: [], False: []}
    for _ in range(200):
        own = rng.integers(1, 12, 3)
        network = Network(
            [own / 20, rng.uniform(0.3, 1) * (1 - own / 20)], np.ones((2, 3)), [1] * 3
        )
        users = np.stack([np.tile(own, (300, 1)), rng.integers(0, 30, (300, 3))], axis=1)
        protected = Constraints(protected=[0]).allow(network, complete_pooling(3))
        worst[protected].append(margin_over_fixed_shares(network, users).min())
    assert len(worst[True]) > 50
    assert min(worst[True]) >= 0
    assert min(worst[False]) < 0


@pytest.mark.parametrize(
    ("pools", "message"),
    [
        ([[0, 1]], "no pool for cell 2"),
        ([[0, 1], [1, 2]], r"pools\[1\] has cell 1, which is already in pools\[0\]"),
        ([[0, 1], [3]], r"pools\[1\]\[0\] is 3, but there are 3 cells"),
        ([[0, 1], [-1]], r"pools\[1\]\[0\] is -1"),
        ([[0, 1, 2], []], r"pools\[1\] is \[\]"),
        ([0, 1, 2], r"pools\[0\] is 0, but must list"),
    ],
)
def test_what_is_not_a_partition_is_refused(pools, message):
    with pytest.raises(InputError, match=message):
        user_rates(symmetric(2, 3, 1.0), pools, np.ones((2, 3)))


@pytest.mark.parametrize(
    ("users", "message"),
    [([1, 2], "users has shape"), ([[1, 0.5], [1, 1]], r"users\[0\]\[1\] is 0.5")],
)
def test_bad_counts_are_refused(users, message):
    with pytest.raises(InputError, match=message):
        user_rates(SMALL, gps(2), users)
