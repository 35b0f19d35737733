"""The best response at α = 1 agrees with the method for any α."""

import numpy as np
import pytest

from slice_env.games.nes.proportional import proportional_weights
from slice_env.games.nes.response import Bidders, alpha_fair_weights
from slice_env.games.nes.selection import select


@pytest.mark.parametrize("orders_of_magnitude", [1, 12])
@pytest.mark.parametrize(("users", "cells"), [(0, 2), (1, 1), (5, 3), (120, 57)])
def test_from_idle_to_overloaded_and_with_cells_without_rivals(users, cells, orders_of_magnitude):
    rng = np.random.default_rng(users)
    for _ in range(100):
        rival = 10 ** -rng.uniform(0, orders_of_magnitude, cells) * (rng.random(cells) < 0.8)
        need = np.sort(rng.uniform(0, rng.random(), users) * (rng.random(users) < 0.5))
        cell, priority = rng.integers(0, cells, users), rng.dirichlet(np.ones(users + 1))[1:]
        bidders = Bidders(cell, rng.uniform(1, 50, users), priority, need, np.zeros(users))
        kept, (weight, general) = np.empty(users, bool), np.zeros((2, users))
        select(0.3, cell, need, bidders.rank, rival, kept)
        proportional_weights(0.3, cell, priority, need, kept, rival, weight)
        alpha_fair_weights(0.3, 1.0, bidders, kept, rival, general)
        np.testing.assert_allclose(weight, general, rtol=1e-7)
