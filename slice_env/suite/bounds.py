"""What the tasks' bounds share. Each gives the agents' mean return in the episode of each seed."""

from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple, cast

import numpy as np

from slice_env._jit.arrays import BoolArray, FloatArray, IntArray
from slice_env.envs.make import make_core
from slice_env.envs.on_world import WorldCore
from slice_env.envs.packets import PacketsCore

if TYPE_CHECKING:
    from slice_env.task import Task

_FINAL_STEP_SIZE = 0.02  # relative to the first


def zero_loss(task: "Task", seeds: range) -> FloatArray:
    """A loss is never negative, and nor is regret, which is 0 at an equilibrium."""
    return np.zeros(len(seeds))


def oracle(task: "Task", seeds: range) -> FloatArray:
    """The returns of the baseline `oracle` of `packets`, which has hindsight of one step."""
    core, returns = cast(PacketsCore, make_core(task)), np.zeros(len(seeds))
    for index, seed in enumerate(seeds):
        core.reset(seed)
        while not core.finished:
            core.step(core.oracle_actions(0)[None])
            returns[index] += core.reward.mean()
    return returns


def dual_ascent(
    lagrangian: Callable[[FloatArray, FloatArray], float],
    price: FloatArray,
    iterations: int,
    *,
    step_size: float,
    momentum: float = 0.0,
    price_offset: float = 0.0,
    max_subgradient: float = 1.0,
) -> float:
    """A lower bound on a least cost, in which resources with a capacity of 1 are priced.

    `lagrangian(price, usage)` returns the users' least cost at these prices, and fills in what they
    then use. By weak duality any prices give a bound, and projected subgradient ascent from `price`
    tightens it. Each step is in proportion to the price plus `price_offset`.
    """
    usage, direction, best = np.empty_like(price), np.zeros_like(price), -np.inf
    for iteration in range(iterations):
        best = max(best, lagrangian(price, usage) - price.sum())
        direction += (1 - momentum) * (usage - 1 - direction)
        step = step_size * _FINAL_STEP_SIZE ** (iteration / iterations) * (price_offset + price)
        price = np.maximum(price + step * direction.clip(-1, max_subgradient), 0.0)
    return float(best)


class Future(NamedTuple):
    """The users of an episode in which the game removes nobody. Each has a row."""

    key: np.ndarray
    slice: IntArray
    priority: FloatArray
    arrival: IntArray
    present: BoolArray
    """(users, steps)"""
    cell: IntArray
    """(users, steps, candidates), like `peak_rate`. Both are 0 while a user is absent."""
    peak_rate: FloatArray


def future_of(core: WorldCore, seed: int) -> Future:
    """Advance the world of a core of one copy through an episode, without playing it."""
    core.reset(seed)
    world, steps, rows = core.world, core.scenario.steps, []
    for step in range(steps):
        if step:
            world.advance(core.keys, 0, 1, step)
        slot = np.flatnonzero(world.users.active[0])
        about = world.users.key[0, slot], slot // core.slots, world.users.priority[0, slot]
        link = world.radio.cell[0].T[slot], world.radio.peak_rate[0].T[slot]
        rows.append((*about, np.full(len(slot), step), *link))
    key, slice_, priority, when, *links = map(np.concatenate, zip(*rows, strict=True))
    keys, first, user = np.unique(key, return_index=True, return_inverse=True)
    tables = []
    for values in (np.ones(len(user), np.bool_), *links):
        tables.append(np.zeros((len(keys), steps, *values.shape[1:]), values.dtype))
        tables[-1][user, when] = values
    return Future(keys, slice_[first], priority[first], when[first], *tables)
