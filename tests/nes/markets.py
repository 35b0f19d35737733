"""Random markets with minimum rates, and the condition of Theorem 16 written plainly."""

import numpy as np
from hypothesis import strategies as st

from slice_env.games.nes import Market
from tests.scpa import markets as elastic


def with_guarantees(market, min_rate, rank=None, priority=None):
    priority = market.priority if priority is None else priority
    users = market.slice, market.cell, market.peak_rate, priority, min_rate, rank
    return Market(market.share, market.alpha, *users)


@st.composite
def markets(draw, **kinds):
    """From idle to overloaded, with elastic users and some who ask for more than their peak."""
    market, rng = draw(elastic.markets(**kinds)), np.random.default_rng(draw(st.integers(0, 2**32)))
    top, inelastic = draw(st.sampled_from([0.5, 3, 12])), draw(st.sampled_from([0.5, 1]))
    wanted = rng.uniform(0, top, market.users) * (rng.random(market.users) < inelastic)
    return with_guarantees(market, wanted)


def rival_load(market, weight, index):
    others = market.slice != index
    return np.bincount(market.cell[others], weight[others], market.cells)


def weight_needed(cell, need, rival):
    held = np.bincount(cell, need, len(rival))
    return np.inf if held.max() >= 1 else rival @ (held / (1 - held))
