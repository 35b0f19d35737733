"""One step of `congestion`, for the copies from `first` up to `last`."""

from enum import IntEnum
from typing import NamedTuple

import numpy as np

from slice_env._jit.arrays import Float32Array, FloatArray
from slice_env._jit.compiled import kernel, vector_kernel
from slice_env._jit.elementary import exp
from slice_env.envs.exponents import exponent_of
from slice_env.envs.observation import split_observation
from slice_env.games.congestion.cluster import ClusterArrays, count_users, slice_cost
from slice_env.games.congestion.response import fill_best_responses

Column = IntEnum("Column", "CAPACITY PRICE CONGESTION OWN_CONGESTION", start=0)
Value = IntEnum("Value", "DEMAND PRICE_WEIGHT OWNER", start=0)
Info = IntEnum("Info", "COST DEMAND CONGESTION SPENDING PROFIT", start=0)
_WIDTH = len(Column)


class Clusters(NamedTuple):
    """All copies of the game. `users` and `load` are from the latest step."""

    demand: FloatArray
    """(envs, slices)"""
    capacity: FloatArray
    """(cells,)"""
    price: FloatArray
    """(envs, cells)"""
    price_weight: FloatArray
    """(envs, slices)"""
    users: FloatArray
    """(envs, slices, cells)"""
    load: FloatArray
    """(envs, cells)"""


@kernel
def play(first: int, last: int, action: Float32Array, game: Clusters, info: FloatArray) -> None:
    """Fill `users` and `load`, and each slice's `info` but for the profit."""
    demand, capacity, price = game.demand, game.capacity, game.price
    price_weight, users, load = game.price_weight, game.users, game.load
    rivals = np.empty(len(capacity))
    for env in range(first, last):
        for index in range(users.shape[1]):
            _spread(action[env, index], demand[env, index], capacity, users[env, index])
        count_users(users[env], load[env], users.shape[1])
        for index in range(users.shape[1]):
            own, weight, spending = users[env, index], price_weight[env, index], 0.0
            for cell in range(len(capacity)):
                rivals[cell] = load[env, cell] - own[cell]
                spending += own[cell] * price[env, cell]
            cost, placed = slice_cost(own, rivals, capacity, price[env], weight), demand[env, index]
            info[env, index, Info.COST], info[env, index, Info.DEMAND] = cost, placed
            info[env, index, Info.CONGESTION] = (
                (cost - weight * spending) / placed if placed else 0.0
            )
            info[env, index, Info.SPENDING] = spending


@vector_kernel
def _spread(action: Float32Array, demand: float, capacity: FloatArray, users: FloatArray) -> None:
    total = 0.0
    for cell in range(len(users)):
        users[cell] = capacity[cell] * exp(exponent_of(np.float64(action[cell])))
    for cell in range(len(users)):
        total += users[cell]
    for cell in range(len(users)):
        users[cell] *= demand / total


@kernel
def fill_regret(first: int, last: int, game: Clusters, regret: FloatArray) -> None:
    responses = np.empty(game.users.shape[1:])
    for env in range(first, last):
        cluster = ClusterArrays(
            game.demand[env], game.capacity, game.price[env], game.price_weight[env]
        )
        fill_best_responses(game.users[env], cluster, responses, regret[env])


@kernel
def observe(
    first: int,
    last: int,
    game: Clusters,
    mean_capacity: float,
    mean_price: float,
    usual_congestion: float,
    observation: Float32Array,
) -> None:
    """An agent past the slices is the owner, who has no users."""
    capacity, price, users, load = game.capacity, game.price, game.users, game.load
    slices, cells = users.shape[1:]
    usual_demand = mean_capacity * cells * usual_congestion
    public, per_user = np.empty((cells, _WIDTH), np.float32), np.empty(cells)
    for env in range(first, last):
        for cell in range(cells):
            per_user[cell] = 1 / (capacity[cell] * usual_congestion)
            public[cell, Column.CAPACITY] = capacity[cell] / mean_capacity
            public[cell, Column.PRICE] = price[env, cell] / mean_price
            public[cell, Column.CONGESTION] = load[env, cell] * per_user[cell]
            public[cell, Column.OWN_CONGESTION] = 0.0
        for agent in range(observation.shape[1]):
            table, values = split_observation(observation[env, agent], cells, _WIDTH)
            for cell in range(cells):
                for column in range(_WIDTH):
                    table[cell, column] = public[cell, column]
            values[Value.DEMAND] = values[Value.PRICE_WEIGHT] = 0.0
            values[Value.OWNER] = agent >= slices
            if agent < slices:
                for cell in range(cells):
                    table[cell, Column.OWN_CONGESTION] = users[env, agent, cell] * per_user[cell]
                weight = game.price_weight[env, agent]
                values[Value.DEMAND] = game.demand[env, agent] / usual_demand
                values[Value.PRICE_WEIGHT] = weight * mean_price / usual_congestion
