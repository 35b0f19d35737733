import numpy as np
import pytest

from slice_env.errors import InputError
from slice_env.games import scpa
from slice_env.games.scpa.case import METHODS, Case

EXAMPLE = {
    "share": [0.6, 0.4],
    "alpha": [1, 2],
    "slice": [0, 0, 0, 1, 1, 1],
    "cell": [0, 0, 1, 0, 1, 1],
    "peak_rate": [10, 40, 20, 30, 5, 15],
    "priority": [0.5, 0.25, 0.25, 0.2, 0.4, 0.4],
}


def solve(method, **changes):
    case = Case.parse({"game": "scpa", **EXAMPLE, **changes}, "case.json")
    return METHODS[method](case, None)


def test_answers_known_from_a_general_solver():
    expected = [0.19744, 0.09872, 0.30384, 0.06121, 0.21478, 0.12400]
    for method in ("nash", "sequential", "simultaneous"):
        np.testing.assert_allclose(solve(method)["weight"], expected, atol=1e-5)
    answer = solve("best-response", weight=[0.3, 0.15, 0.15, 0.08, 0.16, 0.16])
    expected = [0.21237, 0.10618, 0.28145, 0.09628, 0.19255, 0.11117]
    np.testing.assert_allclose(answer["weight"], expected, atol=1e-5)
    np.testing.assert_allclose(answer["regret"], [0.05036, 0.06449], atol=1e-5)


@pytest.mark.parametrize("alpha", [0.05, 1, 30])
def test_a_slice_alone_in_a_cell_gets_all_of_it_for_next_to_nothing(alpha):
    market = scpa.Market([0.5, 0.5], [alpha, 1], [0, 0, 0, 1], [0, 0, 1, 1], [10, 10, 20, 5])
    outcome = scpa.nash(market)
    np.testing.assert_allclose(outcome.rate, [5, 5, 10, 2.5], rtol=1e-9)
    assert 0 < outcome.weight[:2].sum() <= 1e-6 * 0.5


@pytest.mark.parametrize("method", METHODS)
def test_cell_numbers_units_and_empty_slices_change_nothing(method):
    plain = solve(method)["rate"]
    renumbered = solve(method, cell=[7, 7, 10**11, 7, 10**11, 10**11])["rate"]
    in_bits = solve(method, peak_rate=[1e6 * rate for rate in EXAMPLE["peak_rate"]])["rate"]
    np.testing.assert_allclose([renumbered, in_bits / 1e6], [plain, plain], rtol=1e-6)
    idle = solve(method, share=[0.3, 0.2, 0.5], alpha=[1, 2, 1])["rate"]
    np.testing.assert_allclose(idle, plain / 2 if method == "static" else plain, rtol=1e-6)


@pytest.mark.parametrize("method", METHODS)
def test_a_market_without_users_has_an_empty_answer(method):
    assert len(solve(method, slice=[], cell=[], peak_rate=[], priority=[])["rate"]) == 0


def test_a_user_without_priority_gets_nothing_and_costs_nothing():
    answer = solve("nash", priority=[1, 0, 1, 1, 1, 1])
    assert answer["rate"][1] == 0
    assert answer["regret"].max() < 1e-9


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"alpha": [1, 0]}, r"alpha\[1\] is 0, but must be above 0"),
        ({"share": [-1, 1]}, r"share\[0\] is -1"),
        ({"alpha": [1]}, "alpha has 1 entries, but share has 2"),
        ({"slice": [0, 0, 0, 1, 1, 2]}, r"slice\[5\] is 2"),
        ({"cell": [0, 1]}, "cell has 2 entries, but slice has 6"),
        ({"peak_rate": [1, 1, 1, 1, 1, float("nan")]}, r"peak_rate\[5\] is nan"),
        ({"priority": [1, 1, 1, 0, 0, 0]}, "every user of slice 1"),
        ({"weight": [1, 1, 1, 0.1, 0.1, 0.1]}, "sums to 3 for slice 0"),
        ({"wieght": []}, "wieght is not a known key. Did you mean weight"),
    ],
)
def test_bad_cases_are_refused_by_name(changes, message):
    with pytest.raises(InputError, match=f"case.json: .*{message}"):
        solve("nash", **changes)


@pytest.mark.parametrize(
    ("cell", "rate", "rival", "message"),
    [([2], [1], [1, 1], "cell"), ([0], [0], [1], "peak_rate"), ([0], [1], [-1], "rival_load")],
)
def test_best_response_checks_its_arrays(cell, rate, rival, message):
    with pytest.raises(InputError, match=message):
        scpa.best_response(1, 1, cell, rate, [1], rival)
