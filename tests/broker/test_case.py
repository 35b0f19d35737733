"""`slice-env solve`, and the input that is refused."""

import json
from pathlib import Path

import numpy as np
import pytest

import slice_env
from slice_env import InputError
from slice_env.games import broker
from tests.broker.markets import DUEL, market, market_of, scenario

CASE = {"game": "broker", **DUEL, "price": [DUEL["value"]] * 2}


@pytest.fixture
def solve(command):
    def run(method, *options, **changes):
        Path("case.json").write_text(json.dumps(CASE | changes))
        return command("solve", "case.json", "--method", method, "--json", *options)

    return run


def test_the_methods_give_the_known_answers(solve):
    response = json.loads(solve("best-response").out)
    assert response["revenue"] == pytest.approx([0.227346] * 2, abs=1e-6)
    assert response["regret"] == pytest.approx([0.084620] * 2, abs=1e-6)
    assert json.loads(solve("evaluation").out)["revenue"] == pytest.approx(response["revenue"])
    equilibrium = json.loads(solve("nash").out)
    assert equilibrium["revenue"] == pytest.approx([0.223629] * 2, abs=1e-6)
    assert equilibrium["converged"] and max(equilibrium["regret"]) < 1e-8
    assert sum(json.loads(solve("joint-optimum").out)["revenue"]) == pytest.approx(
        0.516719, abs=1e-6
    )
    assert not json.loads(solve("nash", "--max-rounds", 3).out)["converged"]


@pytest.mark.parametrize(
    ("price", "message"),
    [
        (None, "price is missing"),
        ([[1, 3, 1]], "price has 1 entries, but capacity has 2"),
        ([[1, 3, 1], [1, 3]], "price[1] has 2 entries"),
        ([[1, 3, 1], [1, 30, 1]], "price[1][1] is 30, but must be from 0.1353 to 7.389 times"),
    ],
)
def test_faulty_prices_are_refused(solve, price, message):
    refused = solve("best-response", price=price)
    assert refused.code == 2 and message in " ".join(refused.err.split())


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (
            {"request": [[0.5, 0.3, 0.3], [0, 0, 0]]},
            r"request\[0\] sums to 1.1, but must sum to at most 1",
        ),
        (
            {"transition": [[0.5, 0.5], [0.5, 0.6]]},
            r"transition\[1\] sums to 1.1, but must sum to 1",
        ),
        ({"transition": [[1, 0], [0, 1]]}, r"2 closed classes of phases, such as \[0\] and \[1\]"),
        ({"need": [[3, 1], [2, 13], [1, 3]]}, r"need\[1\] is \[2, 13\], which fits no provider"),
        ({"capacity": [[12, 0], [0, 12]]}, r"need\[0\] is \[3, 1\], which fits no provider"),
        ({"need": [[3, 1], [0, 0], [1, 3]]}, r"need\[1\] is all 0"),
        ({"capacity": [[12, 12], [12]]}, r"capacity\[1\] has 1 entries, but need\[0\] has 2"),
        (
            {"capacity": [[12, 12.5], [12, 12]]},
            r"capacity\[0\]\[1\] is 12.5, but must be a valid integer",
        ),
        ({"value": [1, 3]}, "value has 2 entries, but need has 3"),
        ({"transition": [[1]]}, "transition has 1 entries, but request has 2"),
        ({"hold_steps": [20, 0.5, 40]}, r"hold_steps\[1\] is 0.5, but must be at least 1"),
        ({"spread": 0}, "spread is 0, but must be at least 0.002"),
        ({"sprad": 1}, "Did you mean spread"),
    ],
)
def test_a_faulty_market_is_refused_in_a_scenario_and_in_python(changes, message):
    with pytest.raises(InputError, match=f"games.broker: .*{message}"):
        slice_env.parallel_env("broker", scenario(**changes))
    with pytest.raises(InputError, match=message):
        market(**changes)


def test_every_provider_needs_a_name_and_a_capacity():
    with pytest.raises(InputError, match=r"capacity has 2 rows, but the scenario has 3 \[\[slices"):
        slice_env.parallel_env("broker", scenario().replace(slices=[{}] * 3))


@pytest.mark.parametrize(
    ("capacity", "count"),
    [
        ([[12, 12]] * 5, f"has {2 * 52**5:,} states"),
        ([[600, 600]], "occupancies of one provider"),
        ([[10**7, 10**7]] * 2, "has at least"),
        ([[12, 12]] * 300, r"has over 10\^515 states"),
    ],
)
def test_too_many_states_are_refused_with_their_count_before_any_is_built(capacity, count):
    game = market(capacity=capacity)
    with pytest.raises(InputError, match=count):
        broker.nash(game)


def test_the_built_in_scenarios_have_their_stated_sizes():
    duel, solo, triopoly = map(market_of, ("duel", "solo", "triopoly"))
    assert broker.states_of(duel).shape == (2, 52**2)
    assert (solo.providers, solo.resources, solo.classes) == (1, 3, 4)
    assert np.prod(broker.states_of(solo).shape) == 13_730
    assert len(set(triopoly.capacity)) == 3
    assert np.prod(broker.states_of(triopoly).table_shape[1:]) > 10**6
    assert slice_env.parallel_env("broker", {"slices": [{}] * 2}).core.market == duel
