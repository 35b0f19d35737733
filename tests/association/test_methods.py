import numpy as np
import pytest

from slice_env.errors import InputError
from slice_env.games.association import (
    Network,
    centralized,
    exact,
    gllg,
    greedy,
    largest_gain,
    static_slicing,
    strongest,
    upper_bound,
)
from tests.association import plain

METHODS = [strongest, greedy, largest_gain, gllg, centralized, exact]
SMALL = [
    plain.instance(seed, users=3 + seed % 6, cells=2 + seed % 3, spread=(0.1, 0.5, 2)[seed // 20])
    for seed in range(60)
]
OPTIMA = [plain.optimum(case) for case in SMALL]


def random_start(case, seed):
    random = np.random.default_rng(seed)
    return np.array([random.choice(np.flatnonzero(row)) for row in case.peak_rate])


@pytest.mark.parametrize("method", METHODS)
def test_rates_and_utility_are_those_of_the_cells(method):
    for case in SMALL[::4]:
        found = method(case.network)
        assert found.rate == pytest.approx(plain.rates(case.weight, case.peak_rate, found.cell))
        assert found.utility == pytest.approx(case.weight @ np.log(found.rate))


def test_strongest_takes_the_highest_peak_rate():
    for case in SMALL:
        assert np.array_equal(strongest(case.network).cell, case.peak_rate.argmax(axis=1))


def test_exact_agrees_with_enumeration():
    assert [exact(case.network).utility for case in SMALL] == pytest.approx(OPTIMA, abs=1e-12)


def test_exact_counts_only_users_with_a_choice():
    case = plain.instance(0, users=200, cells=4)
    case.peak_rate[5:][case.peak_rate[5:] < case.peak_rate[5:].max(axis=1, keepdims=True)] = 0
    assert exact(case.network).utility == pytest.approx(plain.optimum(case))


@pytest.mark.parametrize(("users", "cells"), [(16, 57), (23, 2), (20, 4), (5000, 57)])
def test_exact_refuses_a_large_network(users, cells):
    with pytest.raises(InputError, match=rf"{users} users .* {cells} cells .* Use centralized"):
        exact(plain.instance(0, users, cells, reach=1).network)


@pytest.mark.parametrize("method", [greedy, largest_gain])
def test_greedy_ends_in_equilibrium_within_log_e_of_the_optimum(method):
    for seed, (case, best) in enumerate(zip(SMALL, OPTIMA, strict=True)):
        found = method(case.network, random_start(case, seed))
        assert found.converged
        assert plain.gains(case.weight, case.peak_rate, found.cell).max() <= 1 + 1e-9
        assert best - 1 <= found.utility <= best + 1e-12


@pytest.mark.parametrize("method", [greedy, largest_gain])
def test_an_equilibrium_can_lie_log_2_below_the_optimum(method):
    network = Network([1, 1], [0, 1], [[10, 5], [5, 10]])
    stuck = method(network, start=[1, 0])
    assert (stuck.cell.tolist(), stuck.moves, stuck.converged) == ([1, 0], 0, True)
    assert exact(network).utility - stuck.utility == pytest.approx(np.log(2))


def test_largest_gain_always_moves_the_user_who_gains_most():
    case = plain.instance(1, users=37, cells=9, reach=0.4)
    start = random_start(case, 1)
    cell, moves = start.copy(), 0
    while (gain := plain.gains(case.weight, case.peak_rate, cell)).max() > 1:
        user, cell_taken = np.unravel_index(gain.argmax(), gain.shape)
        cell[user], moves = cell_taken, moves + 1
        assert np.array_equal(largest_gain(case.network, start, max_moves=moves).cell, cell)
    assert largest_gain(case.network, start).moves == moves > 10


@pytest.mark.parametrize("method", [greedy, largest_gain])
def test_a_cap_on_moves_is_kept_and_reported(method):
    case = plain.instance(2, users=30, cells=5)
    start = random_start(case, 2)
    needed = method(case.network, start).moves
    for cap in (0, 1, needed - 1, needed):
        found = method(case.network, start, max_moves=cap)
        assert (found.moves, found.converged) == (cap, cap == needed)


@pytest.mark.parametrize("delta", [0.01, 0.1, 1.0])
def test_centralized_is_within_log_2_and_its_discretisation(delta):
    for case, best in zip(SMALL[::2], OPTIMA[::2], strict=True):
        found = centralized(case.network, delta).utility
        assert best - np.log(2) - np.log1p(delta) <= found <= best + 1e-12
        assert upper_bound(case.network, delta) >= best - 1e-12


def test_no_slice_is_worse_off_than_under_static_slicing():
    """Theorem 1, which holds for every association."""
    for seed, case in enumerate(SMALL):
        cell = random_start(case, seed)
        pinned = case._replace(peak_rate=case.peak_rate * np.eye(case.peak_rate.shape[1])[cell])
        gain = np.log(case.network.evaluate(cell).rate / static_slicing(pinned.network).rate)
        assert np.all(np.bincount(case.slice, gain) >= -1e-12)


@pytest.mark.parametrize("method", METHODS[:2] + METHODS[-1:])
def test_static_slicing_is_each_slice_alone_on_its_fraction(method):
    case = plain.instance(3, users=12, cells=3, spread=0.3)
    found = static_slicing(case.network, method)
    for owner, share in enumerate(case.share / case.share.sum()):
        own = case.slice == owner
        alone = method(Network([1], np.zeros(own.sum()), share * case.peak_rate[own]))
        assert np.array_equal(found.cell[own], alone.cell)
        assert found.rate[own] == pytest.approx(alone.rate)


def test_candidate_lists_stand_for_the_full_table():
    case = plain.instance(4, users=10, cells=4)
    order = np.random.default_rng(0).permuted(np.tile(np.arange(4), (10, 1)), axis=1)
    listed = np.take_along_axis(case.peak_rate, order, axis=1)
    network = Network(case.share, case.slice, listed, candidates=order)
    assert np.array_equal(exact(network).cell, exact(case.network).cell)


def test_priorities_divide_a_share():
    network = Network([3, 1], [0, 0, 1], [[8], [8], [8]], priority=[2, 1, 5])
    assert strongest(network).rate == pytest.approx([4, 2, 2])


@pytest.mark.parametrize("method", METHODS)
def test_edge_cases(method):
    nobody = method(Network([1], [], []))
    assert (nobody.cell.size, nobody.utility) == (0, 0)
    empty_slice_and_cell = method(Network([1, 1], [1], [[0, 4, 0]]))
    assert (empty_slice_and_cell.cell.tolist(), empty_slice_and_cell.rate.tolist()) == ([1], [4])
    ties = method(Network([1], [0] * 6, np.ones((6, 3))))
    assert method is strongest or np.bincount(ties.cell).tolist() == [2, 2, 2]


@pytest.mark.parametrize("method", METHODS[1:])
@pytest.mark.parametrize("scale", [1e-22, 1e22])
def test_extreme_scales_keep_the_guarantees(method, scale):
    for seed in range(5):
        case = plain.instance(seed, spread=4)
        case = case._replace(share=np.array([1, 1e-6, 1e-11]), peak_rate=scale * case.peak_rate)
        best = plain.optimum(case)
        assert best - 1 <= method(case.network).utility <= best + 1e-9
