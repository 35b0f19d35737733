"""The released tasks, their bounds, and the shipped rules and policies play as they did."""

import json

import pytest

from tests.golden.figures import FIGURES, RECORDED, measured

EXPECTED = json.loads(RECORDED.read_text())


@pytest.mark.parametrize("name", FIGURES | EXPECTED)
def test_a_figure_is_as_recorded(name):
    assert measured(name) == pytest.approx(EXPECTED[name], rel=2e-5, abs=1e-7)
