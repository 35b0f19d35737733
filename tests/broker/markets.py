"""Markets for the tests."""

import numpy as np

from slice_env import Scenario, load_scenario
from slice_env.envs.broker import BrokerSettings
from slice_env.games import broker

DUEL = {
    key: value for key, value in load_scenario("duel").games["broker"].items() if "names" not in key
}
SMALL = {"capacity": [[6, 6], [6, 6]]}
UNLIKE = {"capacity": [[6, 4], [3, 6], [2, 2]]}


def market(**changes):
    return broker.Market(**DUEL | changes)


def scenario(steps=40, **changes):
    table = DUEL | changes
    return Scenario(steps=steps, slices=[{}] * len(table["capacity"]), games={"broker": table})


def market_of(name):
    built_in = load_scenario(name)
    return BrokerSettings(**built_in.games["broker"]).market(len(built_in.slices))


def random_market(seed):
    """It has at most a few hundred states. Its phases may be periodic, or be left for good."""
    rng = np.random.default_rng(seed)
    providers, classes, phases = 1 + seed % 3, rng.integers(1, 4), rng.integers(1, 4)
    need = rng.integers(0, 3, (classes, 2))
    need[np.arange(classes), rng.integers(2, size=classes)] = rng.integers(2, 4, classes)
    capacity = rng.integers(0, [9, 6, 4][providers - 1], (providers, 2))
    capacity[0] = np.maximum(capacity[0], need.max(axis=0))
    transition = rng.dirichlet(np.ones(phases), phases)
    if seed % 4 == 0:
        transition = np.roll(np.eye(phases), 1, axis=1)
    elif seed % 4 == 1:
        transition = np.triu(transition) / np.triu(transition).sum(axis=1, keepdims=True)
    return broker.Market(
        capacity=capacity.tolist(),
        need=need.tolist(),
        value=rng.uniform(0.5, 4, classes).tolist(),
        hold_steps=rng.choice([1, 2.5, 10, 60], classes).tolist(),
        request=rng.dirichlet(np.ones(classes + 1), phases)[:, 1:].tolist(),
        transition=transition.tolist(),
        spread=rng.choice([0.05, 0.15, 0.5, 6.0]),
    )


def random_prices(market, seed=0):
    states = broker.states_of(market)
    return states.value[:, None] * np.random.default_rng(seed).uniform(0.5, 1.4, states.table_shape)
