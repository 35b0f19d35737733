import math

import pytest

from slice_env.errors import InputError
from slice_env.games.association import Network, centralized, greedy
from slice_env.games.association.case import METHODS, Case

CROSSED = {
    "game": "association",
    "share": [0.5, 0.5],
    "slice": [0, 1],
    "peak_rate": [[10, 5], [5, 10]],
    "cell": [1, 0],
}


def solve(method, max_rounds=None, **changes):
    return METHODS[method](Case.parse(CROSSED | changes, "case.json"), max_rounds)


@pytest.mark.parametrize("method", METHODS)
def test_answers_to_the_worst_case(method):
    stays = method in ("greedy", "largest-gain")
    answer = solve(method)
    assert answer["cell"].tolist() == ([1, 0] if stays else [0, 1])
    assert answer["utility"] == pytest.approx(math.log(5 if stays or "static" in method else 10))
    assert answer["converged"] is True
    assert answer["moves"] == (2 if method == "static-greedy" else 0)


def test_centralized_comes_with_the_upper_bound():
    assert solve("centralized")["upper_bound"] == pytest.approx(math.log(10), abs=2e-3)


@pytest.mark.parametrize("method", ["greedy", "largest-gain", "static-greedy"])
def test_max_rounds_caps_the_moves(method):
    answer = solve(method, 1, peak_rate=[[10, 1], [1, 10]])
    assert (answer["moves"], answer["converged"]) == (1, False)


def test_the_limit_of_gllg_is_a_key():
    table = [[10, 9], [10, 0]]
    assert [solve("gllg", peak_rate=table, max_reassociations=m)["moves"] for m in (0, 3)] == [0, 1]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"peak_rate": [[10, 5], [0, 0]]}, r"user 1 is in reach of no cell: peak_rate\[1\]"),
        ({"peak_rate": [[], []]}, "user 0 is in reach of no cell"),
        ({"peak_rate": [[10, 5], [5]]}, r"peak_rate\[1\] has 1 entries, but peak_rate\[0\] has 2"),
        ({"peak_rate": [[10, 5]]}, "peak_rate has 1 entries, but slice has 2"),
        ({"peak_rate": [[10, -5], [5, 10]]}, r"peak_rate\[0\]\[1\] is -5"),
        ({"peak_rate": [[10, 1e308], [5, 10]]}, r"peak_rate\[0\]\[1\] is 1e\+308"),
        ({"peak_rate": [[10, 0], [5, 10]]}, r"cell\[0\] is 1, but that cell is out of the user's"),
        ({"cell": [2, 0]}, r"cell\[0\] is 2, but there are 2 cells"),
        ({"cell": [0]}, "cell has 1 entries"),
        ({"slice": [0, 2]}, r"slice\[1\] is 2, but there are 2 slices"),
        ({"share": []}, "share is empty"),
        ({"share": [1, 1e-30]}, r"share\[1\] is 1e-30"),
        ({"priority": [1]}, "priority has 1 entries"),
    ],
)
def test_a_bad_file_is_refused_by_name(changes, message):
    with pytest.raises(InputError, match=f"^case.json: {message}"):
        Case.parse(CROSSED | changes, "case.json")


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Network([1], [0], [[1, 2]], candidates=[[3, 3]]), "has cell 3 twice"),
        (lambda: Network([1], [0], [[1, 2]], candidates=[[3]]), "candidates has shape"),
        (lambda: Network([1], [0], [[1]], candidates=[[-1]]), r"candidates\[0\]\[0\] is -1"),
        (lambda: Network([1], [0.5], [[1]]), r"slice\[0\] is 0.5"),
        (lambda: Network([1], [0], [1]), "peak_rate has shape"),
        (lambda: Network([1], [0], [[math.nan]]), "is nan"),
        (lambda: Network("half", [0], [[1]]), "share must be an array of numbers"),
        (lambda: greedy(Network([1], [0], [[1]]), max_moves=-1), "max_moves is -1"),
        (lambda: centralized(Network([1], [0], [[1]]), delta=0), "delta is 0"),
    ],
)
def test_bad_arguments_are_refused_by_name(call, message):
    with pytest.raises(InputError, match=message):
        call()
