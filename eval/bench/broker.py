"""The pricing game's step against CartPole, and its NashConv against HiGHS and at scale."""

import time
import tracemalloc
from collections.abc import Callable, Iterator
from functools import partial
from timeit import timeit

import gymnasium
import numpy as np
from gymnasium.vector import VectorEnv

from slice_env._jit.arrays import FloatArray
from slice_env.envs.broker import BrokerSettings
from slice_env.envs.broker.forms import LADDER
from slice_env.eval.bench.broker_programme import Programme
from slice_env.eval.bench.timing import Row, median_seconds, peak_memory
from slice_env.games.broker import Market, States, nash_conv, states_of
from slice_env.views.vector import vector_env

_COPIES, _STEPS = 1024, 500
_TRIOPOLY = "import slice_env; slice_env.evaluate('rule', 'broker', 'triopoly', episodes=1)"


def rows() -> Iterator[Row]:
    duel = vector_env("broker", "duel", _COPIES, threads=1)
    cart_pole = gymnasium.make_vec("CartPole-v1", _COPIES, "vector_entry_point")
    episodes = median_seconds(_player(duel), _player(cart_pole))
    ours, theirs = (seconds / _STEPS / _COPIES for seconds in episodes)
    work = f"broker: a step of duel, for each of {_COPIES:,} copies"
    yield Row(work, "Gymnasium's vector CartPole", ours, theirs, "at most", 5)

    market, price = _duel(8, 8)
    programme = Programme(market, price, 0, LADDER)
    (ours,) = median_seconds(partial(_from_scratch, market, price))
    theirs = timeit(programme.solve, number=1)  # It takes seconds, and has nothing to warm up.
    work = f"broker: NashConv of duel with {_states(market):,} states"
    against = f"HiGHS on one provider's linear program, with {len(LADDER)} prices"
    yield Row(work, against, ours, theirs, "faster", 50)

    sizes = _duel(12, 12), _duel(18, 21)
    small, large = median_seconds(*(partial(_from_scratch, *size) for size in sizes), rounds=5)
    work = f"broker: NashConv with {_states(sizes[1][0]):,} states"
    against = f"duel, with {_states(sizes[0][0]):,}"
    yield Row(work, against, large, small, "at most", 20)
    small, large = (_memory(*size) for size in sizes)
    yield Row(f"{work}, memory", against, large, small, "at most", 13, "B")

    work, start = "broker: evaluate on triopoly, with NashConv and collusion", time.perf_counter()
    peak = peak_memory(_TRIOPOLY)
    yield Row(f"{work}, whole process", "the aim", time.perf_counter() - start, 60, "at most", 1)
    yield Row(f"{work}, peak memory", "the limit", peak, 2e9, "at most", 1, "B")


def _player(envs: VectorEnv) -> Callable[[], None]:
    """Plays as long as an episode of duel at each call, with the resets on the way."""
    envs.reset(seed=0)
    envs.action_space.seed(0)
    actions = envs.action_space.sample()

    def play() -> None:
        for _ in range(_STEPS):
            envs.step(actions)

    return play


def _duel(first: int, second: int) -> tuple[Market, FloatArray]:
    """With these capacities of both resources, and random prices, which have no symmetry to use."""
    market = BrokerSettings(capacity=[[first] * 2, [second] * 2]).market(2)
    states = States(market)
    multiple = np.random.default_rng(0).uniform(0.7, 1.3, states.table_shape)
    return market, multiple * states.value[:, None]


def _states(market: Market) -> int:
    return int(np.prod(States(market).shape))


def _from_scratch(market: Market, price: FloatArray) -> None:
    states_of.cache_clear()
    nash_conv(market, price)


def _memory(market: Market, price: FloatArray) -> int:
    tracemalloc.start()
    try:
        _from_scratch(market, price)
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
