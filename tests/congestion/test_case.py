import numpy as np
import pytest

from slice_env.errors import InputError
from slice_env.games.congestion import Cluster, costs, exponential_learning, head_capacity, nash
from slice_env.games.congestion.case import METHODS, Case

TWO_SLICES = {
    "game": "congestion",
    "demand": [60, 40],
    "capacity": [50, 100, 25],
    "price": [12, 10, 4],
    "price_weight": [0.05, 0.01],
}
LONE = Cluster([10], [5, 5], [0, 0], [0])


def solve(method, max_rounds=None, **changes):
    return METHODS[method](Case.parse(TWO_SLICES | changes, "case.json"), max_rounds)


@pytest.mark.parametrize("method", ["nash", "best-response-dynamics", "exponential"])
def test_the_known_equilibrium(method):
    answer = solve(method)
    expected = np.array([[13.714, 33.429, 12.857], [12.571, 23.143, 4.286]])
    assert answer["allocation"] == pytest.approx(expected, abs=1e-3)
    assert answer["cost"] == pytest.approx([62.4514, 26.6343], abs=1e-3)
    assert answer["converged"] is True


def test_the_known_optimum():
    assert solve("social-optimum")["cost"].sum() == pytest.approx(86.9214, abs=1e-4)


@pytest.mark.parametrize("method", ["best-response-dynamics", "exponential"])
def test_max_rounds_stops_the_dynamics(method):
    answer = solve(method, 2)
    assert (answer["rounds"], answer["converged"]) == (2, False)


@pytest.mark.parametrize("method", METHODS)
def test_no_users_cost_nothing(method):
    answer = solve(method, demand=[0, 0])
    assert not answer["allocation"].any()
    assert answer["cost"].tolist() == [0, 0]
    assert answer["converged"]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"capacity": [50, 0, 25]}, r"capacity\[1\] is 0, but must be above 0"),
        ({"demand": [60, -1]}, r"demand\[1\] is -1, but must be at least 0"),
        ({"demand": [1e200, 1]}, r"demand\[0\] is 1e\+200"),
        ({"demand": []}, "demand is"),
        ({"price": [1, 2]}, "price has 2 entries, but capacity has 3"),
        ({"price_weight": [1]}, "price_weight has 1 entries"),
        ({"decay": 0.6}, "decay shrinks a given step"),
    ],
)
def test_a_bad_file_is_refused_by_name(changes, message):
    with pytest.raises(InputError, match=f"^case.json: {message}"):
        solve("nash", **changes)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Cluster([1], [0], [0], [0]), r"capacity\[0\] is 0"),
        (lambda: Cluster([], [1], [0], []), "at least one slice"),
        (lambda: costs(LONE, [[5, 4]]), r"allocation\[0\] places 9 users"),
        (lambda: costs(LONE, [5, 5]), "allocation has shape"),
        (lambda: nash(LONE, max_rounds=-1), "max_rounds -1"),
        (lambda: exponential_learning(LONE, step=0), "step is 0"),
        (lambda: head_capacity([[100]], access_rate=0), "access_rate is 0"),
        (lambda: head_capacity([[]]), "no columns"),
    ],
)
def test_bad_arguments_are_refused_by_name(call, message):
    with pytest.raises(InputError, match=message):
        call()
