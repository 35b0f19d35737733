"""The `solve` file: a worked answer, the edges, and what is refused."""

import numpy as np
import pytest

from slice_env.errors import InputError
from slice_env.games.nes.case import METHODS, Case

WORKED = {
    "game": "nes",
    "share": [0.3, 0.7],
    "alpha": [1, 1],
    "slice": [0, 0, 0, 0, 1, 1],
    "cell": [0, 0, 1, 1, 0, 1],
    "peak_rate": [10, 40, 4, 20, 30, 15],
    "min_rate": [2, 2, 2, 0, 0, 0],
    "weight": [0.075, 0.075, 0.075, 0.075, 0.35, 0.35],
}


def solve(method, max_rounds=None, **changes):
    return METHODS[method](Case.parse(WORKED | changes, "case.json"), max_rounds)


def test_best_response_gives_up_the_user_who_costs_too_much():
    answer = solve("best-response")
    assert answer["served"].tolist() == [True, True, False, True, True, True]
    np.testing.assert_allclose(answer["weight"][:4], [0.10917, 0.08667, 0, 0.10416], atol=1e-5)
    np.testing.assert_allclose(answer["rate"][:4], [2, 6.351, 0, 4.587], atol=1e-3)
    # One more user could be served, and the two who are could both have twice their rate.
    np.testing.assert_allclose(answer["regret"], [1 + np.log(2), 0], atol=1e-9)


def test_rank_decides_who_is_kept():
    wanted = [4, 0, 1.6, 0, 0, 0]
    first, third = (
        solve("best-response", min_rate=wanted, rank=np.eye(6)[u].tolist()) for u in (0, 2)
    )
    assert first["served"][[0, 2]].tolist() == [True, False]
    assert third["served"][[0, 2]].tolist() == [False, True]


def test_max_rounds_caps_the_dynamics():
    assert solve("nash")["converged"]
    capped = solve("nash", 2)
    assert (capped["rounds"], capped["converged"]) == (2, False)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("wanted", [10.001, 1e30])
def test_a_minimum_above_the_peak_rate_drops_that_user_alone(method, wanted):
    answer = solve(method, min_rate=[wanted, 2, 0, 0, 0, 0], rank=[1, 0, 0, 0, 0, 0])
    assert answer["served"].tolist() == [False] + [True] * 5
    assert answer["rate"][0] == 0


@pytest.mark.parametrize("method", METHODS)
def test_needs_that_fill_a_cell_exactly_are_met(method):
    alone = {"share": [1], "alpha": [2], "slice": [0] * 11, "cell": [7] * 11, "weight": None}
    answer = solve(method, **alone, peak_rate=[3] * 11, min_rate=[0.3] * 10 + [0])
    np.testing.assert_allclose(answer["rate"], [0.3] * 10 + [0], atol=1e-9)
    assert answer["served"].all()


@pytest.mark.parametrize("method", METHODS)
def test_a_slice_may_serve_nobody_or_have_nobody(method):
    answer = solve(method, share=[0.3, 0.7, 0.1], alpha=[1, 2, 0.5], min_rate=[99] * 4 + [1, 1])
    assert answer["served"].tolist() == [False] * 4 + [True] * 2
    assert np.isfinite(answer.get("regret", 0)).all()
    empty = dict.fromkeys(["slice", "cell", "peak_rate", "min_rate", "weight"], ())
    assert solve(method, **empty)["rate"].size == 0


@pytest.mark.parametrize(
    ("wanted", "message"),
    [
        ([2, -1, 0, 0, 0, 0], r"min_rate\[1\] is -1"),
        ([2, 2, np.inf, 0, 0, 0], r"min_rate\[2\] is inf"),
        ([np.nan, 2, 0, 0, 0, 0], r"min_rate\[0\] is nan"),
        ([2, 2], "min_rate has 2 entries, but slice has 6"),
    ],
)
def test_bad_minimum_rates_are_refused_by_name(wanted, message):
    with pytest.raises(InputError, match=f"case.json: {message}"):
        solve("nash", min_rate=wanted)
