"""The speed of user association, on users and channels from the default world."""

from collections.abc import Callable

import numpy as np

from slice_env._jit.arrays import FloatArray, IntArray
from slice_env.eval.bench.timing import Row, median_seconds
from slice_env.games.association import Gllg, Network, centralized, greedy
from slice_env.scenario import Scenario
from slice_env.world.world import World

_SLICES, _CANDIDATES, _CELLS, _USERS = 5, 4, 57, 570
_SHARE = np.ones(_SLICES)
_EVENTS = 3 * _USERS
# The target is no growth, with a margin for timing noise and for a larger network's smaller
# fraction of edge cells.
_MAX_GROWTH = 1.5


def rows() -> list[Row]:
    network, few = _network(_USERS), _network(100)
    small_s, large_s, greedy_s = median_seconds(_events(1), _events(10), lambda: greedy(network))
    small_s, large_s = small_s / _EVENTS, large_s / _EVENTS
    (central,) = median_seconds(lambda: centralized(few), rounds=3)
    event = "A GLLG event at {} cells and {} users"
    small, large = event.format(_CELLS, _USERS), event.format(10 * _CELLS, 10 * _USERS)
    return [
        Row(small, "Distributed Greedy from scratch", small_s, greedy_s, "faster", 20),
        Row(large, "the same at a tenth of the size", large_s, small_s, "at most", _MAX_GROWTH),
        Row("The centralised association of 100 users", "a fixed limit", central, 2, "at most", 1),
    ]


def _events(scale: int) -> Callable[[], None]:
    """Users all over the network each leave, join again and move a step, by calls from Python."""
    cells, users = scale * _CELLS, scale * _USERS
    before, after = _reports(cells, users)
    online = Gllg(_SHARE, _owners(users), cells, candidates=_CANDIDATES)
    for user in range(users):
        online.join(user, *before[user])
    chosen = np.random.default_rng(0).permutation(users)[:_USERS].tolist()
    script = [(user, *before[user], *after[user]) for user in chosen]

    def play() -> None:
        for user, cell, peak_rate, next_cell, next_peak_rate in script:
            online.leave(user)
            online.join(user, cell, peak_rate)
            online.move(user, next_cell, next_peak_rate)

    return play


def _network(users: int) -> Network:
    cell, peak_rate = zip(*_reports(_CELLS, users)[0], strict=True)
    return Network(_SHARE, _owners(users), np.array(peak_rate), candidates=np.array(cell))


def _reports(cells: int, users: int) -> list[list[tuple[IntArray, FloatArray]]]:
    """Each user's candidate cells and peak rates, at two steps in a row."""
    settings = {
        "network": {"rings": 8, "count": cells},
        "radio": {"shadowing_db": 8},
        "slices": [{"users": users // _SLICES}] * _SLICES,
    }
    world, steps = World(Scenario.parse(settings, "benchmark"), 1, _CANDIDATES), []
    for clock in range(2):
        world.advance(np.zeros(1, np.uint64), 0, 1, clock)
        lists = world.radio.cell[0].T.copy(), world.radio.peak_rate[0].T.copy()
        steps.append(list(zip(*lists, strict=True)))
    return steps


def _owners(users: int) -> IntArray:
    return np.repeat(np.arange(_SLICES), users // _SLICES)
