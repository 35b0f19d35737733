import pytest

from slice_env.errors import InputError
from slice_env.games.pools.case import METHODS, Case
from tests.pools.networks import MIXED_HOTSPOTS

CASE = {
    "game": "pools",
    "share": [[0.2] * 6] * 3,
    "load": (2 * MIXED_HOTSPOTS).tolist(),
    "capacity": [80] * 6,
    "max_pool": 6,
    "protected": [0, 1, 2],
}


def solve(method="greedy", **changes):
    return METHODS[method](Case.parse(CASE | changes, "pools.json"), None)


@pytest.mark.parametrize("method", METHODS)
def test_mixed_hotspots(method):
    answer = solve(method)
    assert answer["pools"] == [[0], [2], [3], [1, 4, 5]]
    assert answer["utility"] == pytest.approx(2.493, abs=0.005)  # The reference is sampled.
    assert answer["gain_over_gps"] == pytest.approx(0.015, abs=5e-4)
    assert answer["gain_over_complete"] > answer["gain_over_gps"]


@pytest.mark.parametrize("method", METHODS)
def test_the_files_constraints_bind(method):
    assert solve(method, edges=[[0, 1], [5, 1]])["pools"] == [[0], [2], [3], [4], [1, 5]]
    assert solve(method, max_pool=1)["gain_over_gps"] == 0


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"edges": [[0, 1], [2, 6]]}, "edges[1][1] is 6, but there are 6 cells"),
        ({"edges": [[0, -1]]}, "edges[0][1] is -1"),
        ({"edges": [[0, 1, 2]]}, "edges[0] is [0, 1, 2], but must be a pair"),
        ({"protected": [3]}, "protected[0] is 3, but there are 3 slices"),
        ({"max_pool": 0}, "max_pool is 0"),
        ({"load": [[1] * 6, [1] * 5, [1] * 6]}, "load[1] has 5 entries, but capacity has 6"),
        ({"load": [[1] * 6]}, "load has 1 entries, but share has 3"),
        ({"load": [[1e12] * 6] * 3}, "load[0][0] is 1e+12, but must be at most"),
        ({"share": [[0.4] * 6] * 3}, "share sums to 1.2 at cell 0"),
        ({"share": [[0] * 6] * 3}, "share is 0 everywhere"),
        ({"share": [], "load": []}, "share must hold a number for each of slices × cells"),
        ({"capacity": [1, 1, 0, 1, 1, 1]}, "capacity[2] is 0"),
        ({"position": [[0, 0]]}, "position has 1 entries, but capacity has 6"),
        ({"position": [[0]] * 6}, "position[0] has 1 entries, but needs 2"),
    ],
)
def test_bad_files_are_refused_by_name(changes, message):
    with pytest.raises(InputError) as refusal:
        Case.parse(CASE | changes, "pools.json")
    assert f"pools.json: {message}" in str(refusal.value)
